//! What MQTT 5 and MQTT 3.1.1 have in common, in types that belong to neither client library.

use std::pin::Pin;
use std::time::Duration;
use std::{fmt, io};

use bytes::Bytes;

use super::liveness::Liveness;
use super::oversize::TooLarge;
use super::{Broker, Delivery, v3, v5};

/// The broker gives up a silent client after one and a half times this.
pub(super) const KEEP_ALIVE_SECONDS: u16 = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Version {
    V5,
    V3,
}

/// What a client says when it connects. The session starts clean and ends with its connection, so
/// that nothing is resent.
pub(super) struct Hello<'a> {
    pub(super) broker: &'a Broker,
    pub(super) client_id: &'a str,
    /// A topic, and what the broker retains on it if the connection breaks.
    pub(super) last_will: Option<&'a (String, String)>,
}

/// A connection that the broker has accepted.
pub(super) struct Accepted {
    pub(super) sender: Box<dyn Sender>,
    pub(super) receiver: Receiver,
    pub(super) limits: Limits,
    pub(super) liveness: Liveness,
}

pub(super) struct Limits {
    pub(super) packet_bytes: usize,
    /// Publications beyond so many unconfirmed ones wait inside the client.
    pub(super) in_flight: usize,
    pub(super) has_subscription_ids: bool,
}

/// The broker's answer to a request. The request is sent whether or not this is awaited.
pub(crate) type Receipt = Pin<Box<dyn Future<Output = Delivery> + Send + Sync>>;

/// Queues requests, all with QoS 1.
pub(super) trait Sender: Send + Sync {
    fn publish(
        &self,
        topic: &str,
        payload: Vec<u8>,
        retain: bool,
        life: Option<Duration>,
    ) -> Result<Receipt, String>;
    fn subscribe(&self, filter: &Filter) -> Receipt;
    fn unsubscribe(&self, filter: &str) -> Receipt;
    fn disconnect(&self);
}

pub(super) enum Receiver {
    V5(Box<rumqttc_v5::EventLoop>),
    V3(Box<rumqttc_v4::EventLoop>),
}

impl Receiver {
    /// Sends what is queued, and reads. Not cancel-safe.
    pub(super) async fn next(&mut self) -> Result<Event, Fault> {
        match self {
            Self::V5(events) => v5::next(events).await,
            Self::V3(events) => v3::next(events).await,
        }
    }
}

pub(super) enum Event {
    Message(Message),
    Subscribed,
    Unsubscribed,
    PingSent,
    PingAnswered,
    Disconnected,
    /// The broker hangs up because of a payload's size.
    PayloadRefused,
    Other,
}

/// What to subscribe to. MQTT 3.1.1 has only the text.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Filter {
    pub(crate) text: String,
    /// A number that comes with each message for this filter.
    pub(crate) id: Option<usize>,
    /// Whether a live message counts as retained too, if its sender has asked to retain it.
    pub(crate) keeps_retain_flag: bool,
}

impl From<&str> for Filter {
    fn from(text: &str) -> Self {
        Self { text: text.into(), id: None, keeps_retain_flag: false }
    }
}

/// A message from the broker.
#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) topic: String,
    /// An empty one removes the topic's value.
    pub(crate) payload: Result<Bytes, TooLarge>,
    /// Whether it is an old message, which the broker replays for a new subscription.
    pub(crate) is_retained: bool,
    /// How long it has left, if it expires.
    pub(crate) life: Option<Duration>,
    pub(crate) subscription_ids: Vec<usize>,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
#[doc(hidden)]
pub struct Fault {
    pub(super) cause: String,
    pub(super) kind: FaultKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum FaultKind {
    Temporary,
    /// A setting is wrong, so that waiting will not help.
    Permanent,
    /// The broker was reached, and may not know this version of the protocol.
    Misunderstood,
}

impl Fault {
    pub fn is_permanent(&self) -> bool {
        self.kind == FaultKind::Permanent
    }

    pub fn temporary(cause: impl fmt::Display) -> Self {
        Self { cause: cause.to_string(), kind: FaultKind::Temporary }
    }

    pub(super) fn permanent(cause: impl fmt::Display) -> Self {
        Self { cause: cause.to_string(), kind: FaultKind::Permanent }
    }

    pub(super) fn misunderstood(cause: impl fmt::Display) -> Self {
        Self { cause: cause.to_string(), kind: FaultKind::Misunderstood }
    }

    pub(super) fn login_rejected() -> Self {
        Self::permanent("it does not accept the user name and password")
    }

    pub(super) fn silence() -> Self {
        Self::temporary("it does not answer")
    }
}

/// A fault in making the socket passes through the client library inside an [`io::Error`].
impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::misunderstood)
    }
}
