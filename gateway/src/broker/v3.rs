//! MQTT 3.1.1, on its client library, which calls it version 4.
//!
//! It has no expiry and no subscription ids, and a broker cannot say that it refuses a message.

use std::future::ready;
use std::time::Duration;

use rumqttc_v4::{
    AsyncClient, ConnectReturnCode, ConnectionError, EventLoop, LastWill, MqttOptions, Outgoing,
    Packet, Publish, PublishOptions, QoS, SubscribeNoticeError,
};

use super::liveness::Liveness;
use super::protocol::{
    Accepted, Event, Hello, KEEP_ALIVE_SECONDS, Limits, Receiver, Sender, Version,
};
use super::{Delivery, Fault, Filter, Message, Receipt, oversize};

/// The most that a packet's length can say.
const PACKET_BYTES: usize = (1 << 28) - 1;
/// The library gives up on any write that takes this long. `Inbox` judges a slow broker instead.
const WRITE_SECONDS: u64 = 24 * 3600;

pub(super) async fn connect(hello: &Hello<'_>) -> Result<Accepted, Fault> {
    let liveness = Liveness::new();
    let connector = hello.broker.connector(Version::V3, &liveness)?;
    let mut options = MqttOptions::new(hello.client_id, hello.broker.address());
    options
        .set_socket_connector(move |address, _| connector.clone().connect(address))
        .set_keep_alive(KEEP_ALIVE_SECONDS)
        .set_clean_session(true)
        .set_max_packet_size(PACKET_BYTES, PACKET_BYTES);
    match hello.broker.login.clone() {
        Some((user, Some(password))) => options.set_credentials(user, password),
        Some((user, None)) => options.set_username(user),
        None => &mut options,
    };
    if let Some((topic, payload)) = hello.last_will.cloned() {
        options.set_last_will(LastWill::new(topic, payload, QoS::AtLeastOnce, true));
    }
    let in_flight = options.inflight().into();
    let limits = Limits { packet_bytes: PACKET_BYTES, in_flight, has_subscription_ids: false };
    let (client, mut events) = AsyncClient::builder(options).unbounded().build();
    events.network_options.set_connection_timeout(WRITE_SECONDS);
    events.poll().await.map_err(fault)?;
    Ok(Accepted {
        sender: Box::new(client),
        receiver: Receiver::V3(events.into()),
        limits,
        liveness,
    })
}

pub(super) async fn next(events: &mut EventLoop) -> Result<Event, Fault> {
    use rumqttc_v4::Event::{Incoming, Outgoing as Sent};
    Ok(match events.poll().await.map_err(fault)? {
        Incoming(Packet::Publish(it)) => message(it).map_or(Event::Other, Event::Message),
        Incoming(Packet::SubAck(_)) => Event::Subscribed,
        Incoming(Packet::UnsubAck(_)) => Event::Unsubscribed,
        Incoming(Packet::PingResp) => Event::PingAnswered,
        Sent(Outgoing::PingReq) => Event::PingSent,
        Sent(Outgoing::Disconnect) => Event::Disconnected,
        _ => Event::Other,
    })
}

fn message(publish: Publish) -> Option<Message> {
    Some(Message {
        topic: str::from_utf8(&publish.topic).ok()?.into(),
        payload: oversize::check(publish.payload),
        is_retained: publish.retain,
        life: None,
        subscription_ids: Vec::new(),
    })
}

fn fault(error: ConnectionError) -> Fault {
    use ConnectReturnCode::*;
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            Fault::login_rejected()
        }
        ConnectionError::ConnectionRefused(RefusedProtocolVersion) => {
            Fault::permanent("it speaks neither MQTT 5 nor MQTT 3.1.1")
        }
        ConnectionError::ConnectionRefused(BadClientId) => Fault::permanent(
            "it does not accept the client id; some brokers take only 23 characters, \
             which leaves 5 for --name",
        ),
        ConnectionError::MqttState(cause) => Fault::temporary(cause),
        ConnectionError::Io(cause) => cause.into(),
        other => Fault::temporary(other),
    }
}

impl Sender for AsyncClient {
    fn publish(
        &self,
        topic: &str,
        payload: Vec<u8>,
        retain: bool,
        _life: Option<Duration>,
    ) -> Result<Receipt, String> {
        let options = PublishOptions::at_least_once().retain(retain);
        let notice = self.try_publish_tracked(topic, payload, options);
        let notice = notice.map_err(|cause| cause.to_string())?;
        Ok(Box::pin(async {
            notice.wait_completion_async().await.map_or(Delivery::Unknown, |()| Delivery::Confirmed)
        }))
    }

    fn subscribe(&self, filter: &Filter) -> Receipt {
        let Ok(notice) = self.try_subscribe_tracked(filter.text.as_str(), QoS::AtLeastOnce) else {
            return Box::pin(ready(Delivery::Unknown));
        };
        Box::pin(async {
            match notice.wait_completion_async().await {
                Ok(()) => Delivery::Confirmed,
                Err(SubscribeNoticeError::V4SubAckFailure(_)) => {
                    Delivery::Refused("it gives no reason".into())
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
