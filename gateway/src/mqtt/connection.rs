//! One connection to the broker. Each has a new client, so nothing outlives it.

use std::cell::RefCell;
use std::pin::{Pin, pin};
use std::time::Duration;

use peis_kernel::{Error, Handler, Node};
use rumqttc::{
    AsyncClient, ConnAckProperties, Event, EventLoop, LastWill, Outgoing, Packet, PublishNotice,
    PublishOptions, PublishProperties, QoS, SubscribeFilterInput, SubscribeProperties,
};
use rustix::time::{ClockId, clock_gettime};
use tokio::time::timeout;

use super::broker::Fault;
use super::exports::Exports;
use super::incoming::Incoming;
use super::{MqttBridge, commands, discovery, topics};

/// How long the bridge may take over its last messages.
const FAREWELL: Duration = Duration::from_secs(2);
/// Messages that waited this long for a stalled bridge are too old to obey.
const STALL: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(250);
/// Bytes of a publication besides its topic and payload, at most.
const HEADER_BYTES: usize = 20;

pub(super) enum Ending {
    Stopped,
    Lost(String),
}

pub(super) struct Connection<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    client: Client,
    events: EventLoop,
    /// The retained topics that an earlier run may have left.
    leftovers: Vec<String>,
}

/// The sending side.
pub(super) struct Client {
    inner: AsyncClient,
    limits: Option<ConnAckProperties>,
}

impl<'a> Connection<'a> {
    pub(super) async fn open(bridge: &'a MqttBridge, node: &'a Node) -> Result<Self, Fault> {
        // With the same id, a new connection ends the old one, whose will then comes first.
        let mut options = bridge.broker.options(&format!("peis-{}", node.name()))?;
        let availability = topics::availability_topic(node.name().as_str(), None);
        options.set_last_will(LastWill::new(availability, "offline", QoS::AtLeastOnce, true, None));
        let (inner, mut events) = AsyncClient::builder(options).unbounded().build();
        let limits = match events.poll().await? {
            Event::Incoming(Packet::ConnAck(accepted)) => accepted.properties,
            _ => None,
        };
        let mut connection =
            Self { bridge, node, client: Client { inner, limits }, events, leftovers: Vec::new() };
        if !bridge.exports.is_empty() {
            connection.find_leftovers().await?;
        }
        Ok(connection)
    }

    /// The broker sends what it retains before it confirms the end of the subscription.
    async fn find_leftovers(&mut self) -> Result<(), Fault> {
        let prefix = self.bridge.discovery_prefix.as_ref();
        let configs = prefix.map(|prefix| discovery::all_configs(prefix, self.node.name()));
        for filter in configs.into_iter().chain([topics::all_ours()]) {
            let _closed = self.client.inner.try_subscribe(filter.clone(), QoS::AtLeastOnce);
            loop {
                match self.events.poll().await? {
                    Event::Incoming(Packet::SubAck(_)) => {
                        drop(self.client.inner.try_unsubscribe(filter.clone()))
                    }
                    Event::Incoming(Packet::UnsubAck(_)) => break,
                    Event::Incoming(Packet::Publish(message)) if message.retain => {
                        self.leftovers.push(String::from_utf8_lossy(&message.topic).into());
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    pub(super) async fn run(
        self,
        handler: &mut Handler,
        stop: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<Ending, Error> {
        let Self { bridge, node, client, mut events, leftovers } = self;
        let incoming = RefCell::new(Incoming::new(bridge, node));
        let mut exports = Exports::new(bridge, node, &client, leftovers)?;
        let ending = {
            let mut receiving = pin!(receive(&mut events, &incoming));
            let ending = tokio::select! {
                cause = &mut receiving => Ending::Lost(cause),
                () = stop => Ending::Stopped,
                () = commands::pass_on(handler, &client, &incoming) => Ending::Stopped,
                () = async {
                    let filters = incoming.borrow().filters();
                    client.subscribe(filters, bridge).await;
                    exports.run().await;
                } => Ending::Stopped,
            };
            if let Ending::Stopped = ending {
                let farewell = async {
                    exports.withdraw().await;
                    let _closed = client.inner.try_disconnect();
                };
                let _will_says_it =
                    timeout(FAREWELL, async { tokio::join!(farewell, receiving) }).await;
            }
            ending
        };
        incoming.borrow_mut().remove_all();
        Ok(ending)
    }
}

/// Handles what the broker sends, and says why that has ended.
async fn receive(events: &mut EventLoop, incoming: &RefCell<Incoming<'_>>) -> String {
    let uptime = || Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default();
    let (mut ticks, mut last_turn) = (tokio::time::interval(TICK), uptime());
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        // The client's future is not cancel-safe, so it lives across ticks.
        let mut next = pin!(events.poll());
        let event = loop {
            let event = tokio::select! {
                event = &mut next => Some(event),
                _ = ticks.tick() => None,
            };
            if uptime() - std::mem::replace(&mut last_turn, uptime()) > STALL {
                return "this process was stalled, and what waited for it is too old".into();
            }
            if let Some(event) = event {
                break event;
            }
        };
        match event {
            Ok(Event::Incoming(Packet::Publish(message))) => incoming.borrow_mut().take(&message),
            Ok(Event::Outgoing(Outgoing::Disconnect)) => return "the bridge stops".into(),
            Ok(_) => tokio::task::coop::consume_budget().await,
            Err(error) => return Fault::from(error).cause,
        }
    }
}

impl Client {
    /// Each filter's id is its place, from 1. Retain flags come as published, and our own messages do not.
    async fn subscribe(&self, filters: Vec<String>, bridge: &MqttBridge) {
        let has_ids =
            self.limits.as_ref().and_then(|it| it.subscription_identifiers_available) != Some(0);
        for (filter, id) in filters.into_iter().zip(1..) {
            let input = SubscribeFilterInput::new(&filter, QoS::AtLeastOnce)
                .no_local(true)
                .preserve_retain(true);
            let properties =
                SubscribeProperties { id: has_ids.then_some(id), user_properties: Vec::new() };
            if let Ok(notice) =
                self.inner.subscribe_many_with_properties_tracked([input], properties).await
                && let Err(cause) = notice.wait_completion_async().await
            {
                bridge.log.warn(format_args!("the broker does not let {filter} be read: {cause}"));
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
        }
        let seconds = life.map(|life| life.as_secs_f64().ceil().max(1.0) as u32);
        let properties =
            PublishProperties { message_expiry_interval: seconds, ..Default::default() };
        let options = PublishOptions::at_least_once().retain(retain).properties(properties);
        self.inner.try_publish_tracked(topic, payload, options).map_err(|cause| cause.to_string())
    }

    /// Whether the broker answers, to a request that changes nothing.
    pub(super) async fn echo(&self) -> bool {
        match self.inner.try_unsubscribe_tracked("peis/echo") {
            Ok(notice) => notice.wait_async().await.is_ok(),
            Err(_) => false,
        }
    }
}
