//! The receiving side of a connection, which gives up on a silent broker.

use std::pin::{Pin, pin};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use tokio::time::{Instant, Interval, MissedTickBehavior};

use super::liveness::Liveness;
use super::protocol::{Event, Receiver};
use super::{Client, Fault, Message};

const TICK: Duration = Duration::from_millis(250);
/// Messages that waited this long for a stalled gateway are too old to obey.
const STALL: Duration = Duration::from_secs(2);
/// A broker that is quiet for longer than the keep-alive is asked for an echo, and later given up.
const QUIET: Duration = Duration::from_millis(3500);
const SILENT: Duration = Duration::from_secs(6);
/// The answer to a ping can wait behind a long message or a backlog, and the client hangs up if it
/// is still missing when the next ping is due. Any write puts that off, so an echo goes out this often.
const ECHO_PERIOD: Duration = Duration::from_millis(500);

/// Receives on one connection. It also does the client's sending, so it must be polled all the time.
pub(crate) struct Inbox {
    client: Client,
    /// The library's read cannot be cancelled, so it is kept here between calls.
    reading: Reading,
}

type Reading = Pin<Box<dyn Future<Output = (Events, Result<Event, Fault>)> + Send>>;

impl Inbox {
    pub(super) fn new(receiver: Receiver, liveness: Liveness, client: Client) -> Self {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let events = Events {
            receiver,
            client: client.clone(),
            liveness,
            ticks,
            last_polled: uptime(),
            asked: Instant::now(),
            is_ping_open: false,
            unanswered_echoes: 0,
        };
        Self { client, reading: events.read() }
    }

    /// The next message, or why the connection has ended. Cancel-safe.
    pub(crate) async fn next(&mut self) -> Result<Message, Fault> {
        loop {
            if let Event::Message(message) = self.next_event().await? {
                return Ok(message);
            }
        }
    }

    /// Hands over each message that the broker retains under a filter. Call it before subscribing.
    pub(crate) async fn read_retained(
        &mut self,
        filter: &str,
        mut take: impl FnMut(Message),
    ) -> Result<(), Fault> {
        self.client.subscribe(filter);
        // The broker sends what it retains before it confirms the end of the subscription.
        loop {
            match self.next_event().await? {
                Event::Subscribed => drop(self.client.unsubscribe(filter)),
                Event::Unsubscribed => return Ok(()),
                Event::Message(message) if message.is_retained => take(message),
                _ => {}
            }
        }
    }

    async fn next_event(&mut self) -> Result<Event, Fault> {
        // The library reads in batches, and hands those out without yielding.
        tokio::task::coop::consume_budget().await;
        let (events, event) = self.reading.as_mut().await;
        // After an error the library would connect again, and resend what was not confirmed.
        self.reading = match event {
            Ok(_) => events.read(),
            Err(_) => Box::pin(std::future::pending()),
        };
        event
    }
}

/// The time since boot. Unlike `Instant`, it includes time spent in suspend.
pub(super) fn uptime() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default()
}

struct Events {
    receiver: Receiver,
    client: Client,
    liveness: Liveness,
    ticks: Interval,
    /// The uptime at which this was last polled. A long gap means that the process was stalled.
    last_polled: Duration,
    /// When the last ping or echo was sent.
    asked: Instant,
    is_ping_open: bool,
    unanswered_echoes: usize,
}

impl Events {
    fn read(mut self) -> Reading {
        Box::pin(async move {
            let event = self.next().await;
            (self, event)
        })
    }

    async fn next(&mut self) -> Result<Event, Fault> {
        let mut next = pin!(self.receiver.next());
        loop {
            let event = tokio::select! {
                event = &mut next => Some(event),
                _ = self.ticks.tick() => None,
            };
            if uptime() - std::mem::replace(&mut self.last_polled, uptime()) > STALL {
                return Err(Fault::temporary(
                    "this process was stalled, and what waited for it is too old",
                ));
            }
            let (now, last_heard) = (Instant::now(), self.liveness.last());
            if now - last_heard > SILENT {
                return Err(Fault::silence());
            }
            match event {
                Some(Ok(Event::PingSent)) => (self.is_ping_open, self.asked) = (true, now),
                Some(Ok(Event::PingAnswered)) => self.is_ping_open = false,
                _ => {}
            }
            if (self.is_ping_open || now - last_heard > QUIET) && now - self.asked > ECHO_PERIOD {
                (self.asked, self.unanswered_echoes) = (now, self.unanswered_echoes + 1);
                drop(self.client.echo());
            }
            return match event {
                None => continue,
                Some(Ok(Event::Unsubscribed)) if self.unanswered_echoes > 0 => {
                    self.unanswered_echoes -= 1;
                    Ok(Event::Other)
                }
                Some(Ok(Event::PayloadRefused)) => Err(self.client.blame_largest_payload()),
                Some(Ok(Event::Disconnected)) => Err(Fault::temporary("the gateway stops")),
                Some(event) => event,
            };
        }
    }
}
