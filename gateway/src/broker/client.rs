//! The sending side of a connection.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};
use tokio::task::JoinHandle;

use super::protocol::{Limits, Sender};
use super::{Delivery, Fault, Filter, Receipt};
use crate::Log;

/// Bytes of a publication besides its topic and payload, at most.
const HEADER_BYTES: usize = 20;

/// Sends on one connection, for as long as its inbox is polled. Cloning is cheap.
#[derive(Clone)]
pub(crate) struct Client(Arc<Shared>);

struct Shared {
    sender: Box<dyn Sender>,
    limits: Limits,
    /// The largest payload that was sent on this connection.
    largest: AtomicUsize,
    /// The smallest payload that has made the broker hang up, on any connection.
    too_large: Arc<AtomicUsize>,
    turn: Mutex<()>,
    log: Log,
}

impl Client {
    pub(super) fn new(
        sender: Box<dyn Sender>,
        limits: Limits,
        too_large: Arc<AtomicUsize>,
        log: Log,
    ) -> Self {
        let (largest, turn) = Default::default();
        Self(Arc::new(Shared { sender, limits, largest, too_large, turn, log }))
    }

    pub(crate) fn has_subscription_ids(&self) -> bool {
        self.0.limits.has_subscription_ids
    }

    /// Publications beyond so many unconfirmed ones wait inside the client.
    pub(crate) fn most_in_flight(&self) -> usize {
        self.0.limits.in_flight
    }

    /// Subscribes at once, and warns if the broker refuses. The handle waits for its answer.
    pub(crate) fn subscribe(&self, filter: impl Into<Filter>) -> JoinHandle<()> {
        let (filter, log) = (filter.into(), self.0.log.clone());
        let receipt = self.0.sender.subscribe(&filter);
        tokio::spawn(async move {
            if let Delivery::Refused(cause) = receipt.await {
                log.warn(format_args!("the broker does not let {} be read: {cause}", filter.text));
            }
        })
    }

    /// Publishes a retained value, which the broker drops after its life. An empty one clears the topic.
    pub(crate) async fn retain(
        &self,
        topic: &str,
        payload: Vec<u8>,
        life: Option<Duration>,
    ) -> Result<Receipt, String> {
        let _turn = self.turn().await;
        self.publish(topic, payload, true, life)
    }

    /// Ends the connection once all that was sent is confirmed. The broker then drops the last will.
    pub(crate) fn disconnect(&self) {
        self.0.sender.disconnect();
    }

    /// A command holds this from its echo until it is queued, so that nothing gets in its way.
    pub(super) async fn turn(&self) -> MutexGuard<'_, ()> {
        self.0.turn.lock().await
    }

    pub(super) fn publish(
        &self,
        topic: &str,
        payload: Vec<u8>,
        retain: bool,
        life: Option<Duration>,
    ) -> Result<Receipt, String> {
        let (limit, too_large) = (self.0.limits.packet_bytes, self.0.too_large.load(Relaxed));
        if topic.len() + payload.len() + HEADER_BYTES > limit {
            return Err(format!("the broker takes at most {limit} bytes"));
        } else if payload.len() >= too_large {
            return Err(format!("the broker has refused {too_large} bytes"));
        }
        self.0.largest.fetch_max(payload.len(), Relaxed);
        self.0.sender.publish(topic, payload, retain, life)
    }

    pub(super) fn unsubscribe(&self, filter: &str) -> Receipt {
        self.0.sender.unsubscribe(filter)
    }

    /// Sends a request that changes nothing, to learn whether the broker answers.
    pub(super) fn echo(&self) -> Receipt {
        self.unsubscribe("peis/echo")
    }

    /// Notes that a payload has ended the connection, so that none of its size is tried again.
    pub(super) fn blame_largest_payload(&self) -> Fault {
        let bytes = self.0.largest.load(Relaxed).max(1);
        self.0.too_large.store(bytes, Relaxed);
        Fault::temporary(format_args!("{bytes} bytes are past its message_size_limit"))
    }
}
