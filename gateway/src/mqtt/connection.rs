//! One connection to the broker. Each has a new client, so nothing that was queued is sent on the next.

use std::cell::{Cell, RefCell};
use std::pin::{Pin, pin};
use std::time::Duration;

use peis_kernel::{Error, Handler, Node};
use rumqttc::{AsyncClient, ConnectionError, Event, LastWill, Outgoing, Packet, QoS};
use tokio::time::timeout;

use super::broker::Fault;
use super::client::Client;
use super::events::Events;
use super::exports::Exports;
use super::filters::Filter;
use super::incoming::Incoming;
use super::liveness::Liveness;
use super::{MqttBridge, commands, discovery, topics};

/// How long the bridge may take over its last messages.
const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub(super) enum Ending {
    Stopped,
    Lost(String),
}

pub(super) struct Connection<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    client: Client<'a>,
    events: Events,
    /// The retained topics that an earlier run may have left.
    old_topics: Vec<String>,
}

impl<'a> Connection<'a> {
    pub(super) async fn open(
        bridge: &'a MqttBridge,
        node: &'a Node,
        too_large: &'a Cell<usize>,
    ) -> Result<Self, Fault> {
        // With the same id, a new connection ends the old one, whose will then comes first. So the
        // id must outlast a restart, yet differ from that of a namesake in another ecology.
        let (id, liveness) =
            (format!("peis-{}-{}", node.name(), node.ecology_id()), Liveness::new());
        let mut options = bridge.broker.options(&id, &liveness)?;
        let availability = topics::availability_topic(node.name().as_str(), None);
        options.set_last_will(LastWill::new(availability, "offline", QoS::AtLeastOnce, true, None));
        let (inner, mut events) = AsyncClient::builder(options).unbounded().build();
        let limits = match events.poll().await {
            Ok(Event::Incoming(Packet::ConnAck(accepted))) => accepted.properties,
            Ok(_) => None,
            // The client cannot read an older broker's refusal.
            Err(ConnectionError::MqttState(cause)) => {
                return Err(Fault::temporary(format_args!("{cause}; does it speak MQTT 5?")));
            }
            Err(error) => return Err(error.into()),
        };
        let (client, events) =
            (Client::new(inner, limits, too_large), Events::new(events, liveness));
        let mut connection = Self { bridge, node, client, events, old_topics: Vec::new() };
        if !bridge.exports.is_empty() {
            connection.find_old_topics().await?;
        }
        Ok(connection)
    }

    /// The broker sends what it retains before it confirms the end of the subscription.
    async fn find_old_topics(&mut self) -> Result<(), Fault> {
        let prefix = self.bridge.discovery_prefix.as_ref();
        let configs = prefix.map(|prefix| discovery::all_configs(prefix, self.node.name()));
        for filter in configs.into_iter().chain([topics::all_ours()]) {
            let _closed = self.client.inner.try_subscribe(filter.clone(), QoS::AtLeastOnce);
            loop {
                match self.events.next(&self.client).await? {
                    Event::Incoming(Packet::SubAck(_)) => {
                        drop(self.client.inner.try_unsubscribe(filter.clone()))
                    }
                    Event::Incoming(Packet::UnsubAck(_)) => break,
                    Event::Incoming(Packet::Publish(message)) if message.retain => {
                        self.old_topics.push(String::from_utf8_lossy(&message.topic).into());
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    pub(super) async fn run(
        self,
        filters: &[Filter],
        handler: &mut Handler,
        stop: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<Ending, Error> {
        let Self { bridge, node, client, mut events, old_topics } = self;
        let with_ids = if client.has_subscription_ids() { filters } else { &[] };
        let string_tuples = RefCell::default();
        let incoming = RefCell::new(Incoming::new(bridge, node, with_ids, &string_tuples));
        let mut exports = Exports::new(bridge, node, &client, old_topics, &string_tuples)?;
        let ending = {
            let mut receiving = pin!(receive(&mut events, &client, &incoming));
            let ending = tokio::select! {
                cause = &mut receiving => Ending::Lost(cause),
                () = stop => Ending::Stopped,
                () = commands::pass_on(handler, &client, &incoming) => Ending::Stopped,
                () = async {
                    client.subscribe(filters, &bridge.log).await;
                    exports.run().await;
                } => Ending::Stopped,
            };
            if let Ending::Stopped = ending {
                let shutdown = async {
                    exports.withdraw().await;
                    let _closed = client.inner.try_disconnect();
                };
                let _will_says_it =
                    timeout(SHUTDOWN_TIME, async { tokio::join!(shutdown, receiving) }).await;
            }
            ending
        };
        incoming.borrow_mut().remove_all();
        Ok(ending)
    }
}

/// Handles what the broker sends, and says why that has ended.
async fn receive(
    events: &mut Events,
    client: &Client<'_>,
    incoming: &RefCell<Incoming<'_>>,
) -> String {
    loop {
        match events.next(client).await {
            Ok(Event::Incoming(Packet::Publish(message))) => incoming.borrow_mut().take(&message),
            Ok(Event::Outgoing(Outgoing::Disconnect)) => return "the bridge stops".into(),
            Ok(_) => tokio::task::coop::consume_budget().await,
            Err(fault) => return fault.cause,
        }
    }
}
