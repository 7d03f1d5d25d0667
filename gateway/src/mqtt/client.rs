//! The sending side of a connection.

use std::cell::Cell;
use std::time::Duration;

use rumqttc::{
    AsyncClient, ConnAckProperties, ConnectionError, PublishNotice, PublishOptions,
    PublishProperties, QoS, StateError, SubscribeFilterInput, SubscribeProperties,
};
use tokio::sync::{Mutex, MutexGuard};

use super::broker::Fault;
use super::filters::Filter;
use crate::Log;

/// Bytes of a publication besides its topic and payload, at most.
const HEADER_BYTES: usize = 20;
/// Mosquitto's answer past its `message_size_limit`, which it does not announce. The client cannot read it.
const TOO_LARGE: u8 = 149;

pub(super) struct Client<'a> {
    pub(super) inner: AsyncClient,
    limits: Option<ConnAckProperties>,
    /// The largest payload that was sent on this connection.
    largest: Cell<usize>,
    /// The smallest payload that has made the broker hang up, on any connection.
    too_large: &'a Cell<usize>,
    turn: Mutex<()>,
}

impl<'a> Client<'a> {
    pub(super) fn new(
        inner: AsyncClient,
        limits: Option<ConnAckProperties>,
        too_large: &'a Cell<usize>,
    ) -> Self {
        Self { inner, limits, largest: Cell::new(0), too_large, turn: Mutex::new(()) }
    }

    pub(super) fn has_subscription_ids(&self) -> bool {
        self.limits.as_ref().and_then(|it| it.subscription_identifiers_available) != Some(0)
    }

    /// Publications beyond so many unconfirmed ones wait inside the client.
    pub(super) fn most_in_flight(&self) -> usize {
        self.limits.as_ref().and_then(|it| it.receive_max).unwrap_or(u16::MAX).max(1).into()
    }

    /// A command holds this from its echo until it is queued, so that no export gets in its way.
    pub(super) async fn turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().await
    }

    /// Retain flags come as published, and our own messages do not.
    pub(super) async fn subscribe(&self, filters: &[Filter], log: &Log) {
        for Filter { text, id } in filters {
            let input = SubscribeFilterInput::new(text, QoS::AtLeastOnce)
                .no_local(true)
                .preserve_retain(true);
            let id = id.filter(|_| self.has_subscription_ids());
            let properties = SubscribeProperties { id, user_properties: Vec::new() };
            if let Ok(notice) =
                self.inner.subscribe_many_with_properties_tracked([input], properties).await
                && let Err(cause) = notice.wait_completion_async().await
            {
                log.warn(format_args!("the broker does not let {text} be read: {cause}"));
            }
        }
    }

    /// At least once. The broker drops the message after its life, in whole seconds.
    pub(super) fn publish(
        &self,
        topic: &str,
        payload: Vec<u8>,
        retain: bool,
        life: Option<Duration>,
    ) -> Result<PublishNotice, String> {
        let limit = self.limits.as_ref().and_then(|it| it.max_packet_size).unwrap_or(u32::MAX);
        if topic.len() + payload.len() + HEADER_BYTES > limit as usize {
            return Err(format!("the broker takes at most {limit} bytes"));
        } else if payload.len() >= self.too_large.get() {
            return Err(format!("the broker has refused {} bytes", self.too_large.get()));
        }
        self.largest.set(self.largest.get().max(payload.len()));
        let seconds = life.map(|life| life.as_secs_f64().ceil().max(1.0) as u32);
        let properties =
            PublishProperties { message_expiry_interval: seconds, ..Default::default() };
        let options = PublishOptions::at_least_once().retain(retain).properties(properties);
        self.inner.try_publish_tracked(topic, payload, options).map_err(|cause| cause.to_string())
    }

    /// Sends a request that changes nothing. The future says whether the broker answers.
    pub(super) fn echo(&self) -> impl Future<Output = bool> + use<> {
        let sent = self.inner.try_unsubscribe_tracked("peis/echo");
        async {
            match sent {
                Ok(notice) => notice.wait_async().await.is_ok(),
                Err(_) => false,
            }
        }
    }

    /// Why the connection has ended. A payload that ended it is not tried again.
    pub(super) fn explain(&self, error: ConnectionError) -> Fault {
        use rumqttc::mqttbytes::Error::InvalidConnectReturnCode;
        let ConnectionError::MqttState(StateError::Deserialization(InvalidConnectReturnCode(
            TOO_LARGE,
        ))) = error
        else {
            return error.into();
        };
        let bytes = self.largest.get().max(1);
        self.too_large.set(bytes);
        Fault::temporary(format_args!("{bytes} bytes are past its message_size_limit"))
    }
}
