//! Connects to a broker in the newest version that it speaks, and again after each outage.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use peis_kernel::Node;
use tokio::time::{Instant, sleep, timeout};

use super::protocol::{Accepted, FaultKind, Hello};
use super::{Broker, Client, Fault, Inbox, v3, v5};
use crate::{GatewayError, Log};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A broker that has not answered in MQTT 5 after this is asked in 3.1.1. If it answers that, it has
/// as long again for the first.
const V5_PATIENCE: Duration = Duration::from_millis(500);

/// Makes one connection after another.
pub(crate) struct Dialer {
    broker: Broker,
    client_id: String,
    last_will: Option<(String, String)>,
    log: Log,
    pause: Duration,
    last_connected: Option<Instant>,
    /// The size of the smallest payload that made the broker hang up.
    too_large: Arc<AtomicUsize>,
}

impl Dialer {
    pub(crate) fn new(broker: Broker, node: &Node, log: Log) -> Self {
        Self {
            broker,
            // With the same id, a new connection ends the old one, whose will then comes first. So the
            // id must outlast a restart, yet differ from that of a namesake in another ecology.
            client_id: format!("peis-{}-{}", node.name(), node.ecology_id()),
            last_will: None,
            log,
            pause: Duration::ZERO,
            last_connected: None,
            too_large: Arc::new(usize::MAX.into()),
        }
    }

    /// Has the broker retain this message if a connection breaks.
    pub(crate) fn last_will(mut self, topic: String, payload: &str) -> Self {
        self.last_will = Some((topic, payload.into()));
        self
    }

    /// Waits for a connection, through any outage.
    ///
    /// It fails only if the login or the broker's certificate is rejected before the first connection.
    pub(crate) async fn connect(&mut self) -> Result<(Client, Inbox), GatewayError> {
        loop {
            sleep(self.pause).await;
            self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            match self.attempt().await {
                Ok(Accepted { sender, receiver, limits, liveness }) => {
                    self.last_connected = Some(Instant::now());
                    let client =
                        Client::new(sender, limits, self.too_large.clone(), self.log.clone());
                    return Ok((client.clone(), Inbox::new(receiver, liveness, client)));
                }
                Err(fault)
                    if fault.kind == FaultKind::Permanent && self.last_connected.is_none() =>
                {
                    return Err(GatewayError::Link(format!("{}: {fault}", self.broker)));
                }
                Err(fault) => self.log.warn(format_args!("waiting for {}: {fault}", self.broker)),
            }
        }
    }

    /// Reports the end of a connection.
    pub(crate) fn lost(&mut self, fault: &Fault) {
        self.log.tell(format_args!("lost {}: {fault}", self.broker));
        // A connection that ends at once must not reset the back-off.
        if self.last_connected.is_some_and(|since| since.elapsed() > LONGEST_PAUSE) {
            self.pause = FIRST_PAUSE;
        }
    }

    async fn attempt(&self) -> Result<Accepted, Fault> {
        let (broker, client_id) = (&self.broker, &self.client_id);
        let hello = Hello { broker, client_id, last_will: self.last_will.as_ref() };
        tokio::select! {
            biased;
            outcome = in_time(v5::connect(&hello)) => match outcome {
                Err(Fault { kind: FaultKind::Misunderstood, .. }) => {}
                outcome => return outcome,
            },
            () = self.answers_only_v3() => {}
        }
        let accepted = in_time(v3::connect(&hello)).await?;
        self.log.tell(format_args!("{broker} does not answer in MQTT 5, so MQTT 3.1.1 is used"));
        Ok(accepted)
    }

    /// Some older brokers misread MQTT 5, and wait for more bytes. A broker that is slow or frozen is
    /// just as silent, but it then answers in both versions, or in neither.
    async fn answers_only_v3(&self) {
        sleep(V5_PATIENCE).await;
        // Under the same id, the probe would end the connection that is being made.
        let client_id = &self.client_id.replacen("peis", "ping", 1);
        match v3::connect(&Hello { broker: &self.broker, client_id, last_will: None }).await {
            Ok(_) | Err(Fault { kind: FaultKind::Permanent, .. }) => {}
            Err(_) => std::future::pending().await,
        }
        sleep(V5_PATIENCE).await;
    }
}

async fn in_time(
    connecting: impl Future<Output = Result<Accepted, Fault>>,
) -> Result<Accepted, Fault> {
    timeout(CONNECT_TIMEOUT, Box::pin(connecting)).await.unwrap_or_else(|_| Err(Fault::silence()))
}
