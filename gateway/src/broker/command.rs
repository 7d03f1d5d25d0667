//! Publishes a command once, and never late.

use std::time::Duration;

use peis_kernel::Proposal;
use tokio::time::timeout;

use super::inbox::uptime;
use super::{Client, is_topic};

/// Why a command is refused while there is no connection.
pub(crate) const AWAY: &str = "the broker is away";

/// A message that makes a device act, and so must not be kept, repeated or delayed.
pub(crate) struct Command {
    topic: String,
    payload: Vec<u8>,
    /// The uptime by which the broker must have shown that it is there.
    echo_deadline: Duration,
    /// The uptime after which it is not sent, and a broker no longer passes it on.
    deadline: Duration,
}

impl Command {
    pub(crate) fn new(topic: String, payload: Vec<u8>, time_left: Duration) -> Self {
        let now = uptime();
        Self { topic, payload, echo_deadline: now + time_left / 2, deadline: now + time_left }
    }

    /// One that keeps to a write's deadline, and to its value's expiry.
    pub(crate) fn of_write(topic: String, payload: Vec<u8>, write: &Proposal) -> Self {
        let mut command = Self::new(topic, payload, write.time_left());
        if let Some(life) = write.expires_in() {
            command.deadline = command.deadline.min(uptime().saturating_add(life));
        }
        command
    }
}

/// What became of a request.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Delivery {
    /// The broker has it.
    Confirmed,
    /// It was never sent, or the broker has said no.
    Refused(String),
    /// It was sent, and the connection ended before the answer.
    Unknown,
}

impl Delivery {
    /// Tells the node whose write was the command.
    pub(crate) fn answer(self, write: Proposal) {
        match self {
            Self::Confirmed => _ = write.consume(),
            Self::Refused(reason) => write.refuse(&reason),
            Self::Unknown => write.give_up(),
        }
    }
}

/// Reports how a command stands when it is dropped, so also if the connection ends.
struct Report<F: FnOnce(Delivery)> {
    to: Option<F>,
    so_far: Delivery,
}

impl<F: FnOnce(Delivery)> Drop for Report<F> {
    fn drop(&mut self) {
        if let Some(to) = self.to.take() {
            to(self.so_far.clone());
        }
    }
}

impl Client {
    /// Publishes a command. Commands are sent in the order in which they are first polled.
    ///
    /// `answer` is called exactly once, even if the future is dropped.
    pub(crate) fn command<F: FnOnce(Delivery)>(
        &self,
        command: Command,
        answer: F,
    ) -> impl Future<Output = ()> + use<F> {
        let report = Report { to: Some(answer), so_far: Delivery::Refused(AWAY.into()) };
        self.clone().deliver(command, report)
    }

    async fn deliver(self, command: Command, mut report: Report<impl FnOnce(Delivery)>) {
        if !is_topic(&command.topic) {
            report.so_far = Delivery::Refused(format!("{:?} is not a topic", command.topic));
            return;
        }
        let left_until = |deadline: Duration| deadline.saturating_sub(uptime());
        let turn = self.turn().await;
        // What is written to a frozen broker's socket would be delivered whenever it thaws.
        if timeout(left_until(command.echo_deadline), self.echo()).await != Ok(Delivery::Confirmed)
        {
            return;
        }
        let life = left_until(command.deadline);
        if life.is_zero() {
            report.so_far = Delivery::Refused("its time ran out before it could be sent".into());
            return;
        }
        report.so_far = Delivery::Unknown;
        let sent = self.publish(&command.topic, command.payload, false, Some(life));
        drop(turn);
        report.so_far = match sent {
            Ok(receipt) => receipt.await,
            Err(cause) => Delivery::Refused(cause),
        };
    }
}
