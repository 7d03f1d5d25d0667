//! MQTT 5, on its client library.

use std::future::ready;
use std::time::Duration;

use rumqttc_v5::{
    AsyncClient, ConnectReturnCode, ConnectionError, EventLoop, LastWill, MqttOptions, Outgoing,
    Packet, Publish, PublishNoticeError, PublishOptions, PublishProperties, QoS, StateError,
    SubscribeFilterInput, SubscribeNoticeError, SubscribeProperties,
};

use super::liveness::Liveness;
use super::protocol::{
    Accepted, Event, Hello, KEEP_ALIVE_SECONDS, Limits, Receiver, Sender, Version,
};
use super::{Delivery, Fault, Filter, Message, Receipt, oversize};

/// Mosquitto's answer past its `message_size_limit`, which it does not announce. The library cannot read it.
const TOO_LARGE: u8 = 149;
/// Unconfirmed publications. The client sets room aside for each, 16 MiB for as many as MQTT allows.
const MOST_IN_FLIGHT: u16 = 1024;

pub(super) async fn connect(hello: &Hello<'_>) -> Result<Accepted, Fault> {
    let liveness = Liveness::new();
    let connector = hello.broker.connector(Version::V5, &liveness)?;
    let mut options = MqttOptions::new(hello.client_id, hello.broker.address());
    options
        .set_socket_connector(move |address, _| connector.clone().connect(address))
        .set_keep_alive(KEEP_ALIVE_SECONDS)
        .set_clean_start(true)
        .set_receive_maximum(Some(u16::MAX))
        .set_outgoing_inflight_upper_limit(MOST_IN_FLIGHT)
        // `SizeLimited` is the limit.
        .set_unlimited_incoming_packet_size();
    match hello.broker.login.clone() {
        Some((user, Some(password))) => options.set_credentials(user, password),
        Some((user, None)) => options.set_username(user),
        None => &mut options,
    };
    if let Some((topic, payload)) = hello.last_will.cloned() {
        options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true, None));
    }
    let (client, mut events) = AsyncClient::builder(options).unbounded().build();
    let stated = match events.poll().await.map_err(fault)? {
        rumqttc_v5::Event::Incoming(Packet::ConnAck(accepted)) => accepted.properties,
        _ => None,
    };
    let stated = stated.as_ref();
    let limits = Limits {
        packet_bytes: stated.and_then(|it| it.max_packet_size).unwrap_or(u32::MAX) as usize,
        in_flight: stated
            .and_then(|it| it.receive_max)
            .unwrap_or(u16::MAX)
            .clamp(1, MOST_IN_FLIGHT)
            .into(),
        has_subscription_ids: stated.and_then(|it| it.subscription_identifiers_available)
            != Some(0),
    };
    Ok(Accepted {
        sender: Box::new(client),
        receiver: Receiver::V5(events.into()),
        limits,
        liveness,
    })
}

pub(super) async fn next(events: &mut EventLoop) -> Result<Event, Fault> {
    use rumqttc_v5::Event::{Incoming, Outgoing as Sent};
    use rumqttc_v5::mqttbytes::Error::InvalidConnectReturnCode;
    Ok(match events.poll().await {
        Ok(Incoming(Packet::Publish(it))) => message(it).map_or(Event::Other, Event::Message),
        Ok(Incoming(Packet::SubAck(_))) => Event::Subscribed,
        Ok(Incoming(Packet::UnsubAck(_))) => Event::Unsubscribed,
        Ok(Incoming(Packet::PingResp)) => Event::PingAnswered,
        Ok(Sent(Outgoing::PingReq)) => Event::PingSent,
        Ok(Sent(Outgoing::Disconnect)) => Event::Disconnected,
        Ok(_) => Event::Other,
        Err(ConnectionError::MqttState(StateError::Deserialization(InvalidConnectReturnCode(
            TOO_LARGE,
        )))) => Event::PayloadRefused,
        Err(error) => return Err(fault(error)),
    })
}

fn message(publish: Publish) -> Option<Message> {
    let properties = publish.properties.unwrap_or_default();
    Some(Message {
        topic: str::from_utf8(&publish.topic).ok()?.into(),
        payload: oversize::check(publish.payload),
        is_retained: publish.retain,
        life: properties.message_expiry_interval.map(|it| Duration::from_secs(it.into())),
        subscription_ids: properties.subscription_identifiers,
    })
}

fn fault(error: ConnectionError) -> Fault {
    use ConnectReturnCode::*;
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            Fault::login_rejected()
        }
        ConnectionError::ConnectionRefused(
            RefusedProtocolVersion | UnsupportedProtocolVersion | MalformedPacket | ProtocolError,
        ) => Fault::misunderstood("it does not speak MQTT 5"),
        // The library cannot read an older broker's refusal.
        ConnectionError::MqttState(cause) => Fault::misunderstood(cause),
        ConnectionError::Io(cause) => cause.into(),
        ConnectionError::Timeout(_) => Fault::silence(),
        other => Fault::temporary(other),
    }
}

impl Sender for AsyncClient {
    fn publish(
        &self,
        topic: &str,
        payload: Vec<u8>,
        retain: bool,
        life: Option<Duration>,
    ) -> Result<Receipt, String> {
        let seconds = life.map(|life| life.as_secs_f64().ceil().max(1.0) as u32);
        let properties =
            PublishProperties { message_expiry_interval: seconds, ..Default::default() };
        let options = PublishOptions::at_least_once().retain(retain).properties(properties);
        let notice = self.try_publish_tracked(topic, payload, options);
        let notice = notice.map_err(|cause| cause.to_string())?;
        Ok(Box::pin(async {
            match notice.wait_completion_async().await {
                Ok(()) => Delivery::Confirmed,
                Err(PublishNoticeError::V5PubAck(reason)) => {
                    Delivery::Refused(format!("the broker says {reason:?}"))
                }
                Err(_) => Delivery::Unknown,
            }
        }))
    }

    fn subscribe(&self, filter: &Filter) -> Receipt {
        let input = SubscribeFilterInput::new(&filter.text, QoS::AtLeastOnce)
            .no_local(true)
            .preserve_retain(filter.keeps_retain_flag);
        let properties = SubscribeProperties { id: filter.id, user_properties: Vec::new() };
        let Ok(notice) = self.try_subscribe_many_with_properties_tracked([input], properties)
        else {
            return Box::pin(ready(Delivery::Unknown));
        };
        Box::pin(async {
            match notice.wait_completion_async().await {
                Ok(()) => Delivery::Confirmed,
                Err(SubscribeNoticeError::V5SubAckFailure(reasons)) => {
                    Delivery::Refused(format!("{reasons:?}"))
                }
                Err(_) => Delivery::Unknown,
            }
        })
    }

    fn unsubscribe(&self, filter: &str) -> Receipt {
        let Ok(notice) = self.try_unsubscribe_tracked(filter) else {
            return Box::pin(ready(Delivery::Unknown));
        };
        Box::pin(async {
            notice.wait_async().await.map_or(Delivery::Unknown, |_| Delivery::Confirmed)
        })
    }

    fn disconnect(&self) {
        let _closed = self.try_disconnect();
    }
}
