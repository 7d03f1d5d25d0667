//! Publishes exported tuples as retained topics, with their availability and Home Assistant entities.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use peis_kernel::{Address, Error, Event, Node, Subscription, Tuple};
use tokio_stream::{StreamExt, StreamMap};

use super::compact::CompactValues;
use super::{MqttBridge, discovery, first_covering, topics};
use crate::broker::{Client, Delivery, Receipt};

/// Unconfirmed publications. Past these, newer values replace older ones, and commands still pass.
const IN_FLIGHT: usize = 8;

/// The exported tuples that hold a string. What MQTT writes to them is kept as a string, even `123`.
pub(super) type StringTuples = RefCell<BTreeSet<Address>>;

pub(super) struct Exports<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    client: &'a Client,
    subscriptions: StreamMap<usize, Subscription>,
    /// The tuples that are published, each with its entities' configurations by topic.
    published: BTreeMap<Address, BTreeMap<String, String>>,
    string_tuples: &'a StringTuples,
    compact: CompactValues,
    /// Retained topics from before this connection.
    old_topics: BTreeSet<String>,
    unconfirmed: VecDeque<Receipt>,
}

impl<'a> Exports<'a> {
    pub(super) fn new(
        bridge: &'a MqttBridge,
        node: &'a Node,
        client: &'a Client,
        old_topics: Vec<String>,
        string_tuples: &'a StringTuples,
    ) -> Result<Self, Error> {
        let subscriptions = bridge
            .exports
            .iter()
            .enumerate()
            .map(|(index, pattern)| Ok((index, node.watch(pattern)?)));
        Ok(Self {
            bridge,
            node,
            client,
            subscriptions: subscriptions.collect::<Result<_, Error>>()?,
            published: BTreeMap::new(),
            string_tuples,
            compact: CompactValues::default(),
            old_topics: old_topics.into_iter().collect(),
            unconfirmed: VecDeque::new(),
        })
    }

    /// The bridge says that it is online only when all that the broker retains is true.
    pub(super) async fn run(&mut self) {
        let mut unsynced = self.subscriptions.len();
        while unsynced > 0 {
            unsynced -= usize::from(self.follow_one_event().await);
        }
        self.clear_old_topics().await;
        self.announce(None, "online").await;
        self.confirm(0).await;
        self.bridge.log.tell(format_args!("connected to {}", self.bridge.broker));
        loop {
            self.follow_one_event().await;
        }
    }

    /// Says whether the event was a synced mark.
    async fn follow_one_event(&mut self) -> bool {
        let (index, event) = tokio::select! {
            Some(next) = self.subscriptions.next() => next,
            tuples = self.compact.redescribed() => {
                for tuple in tuples {
                    self.publish(&tuple).await;
                }
                return false;
            }
        };
        match event {
            Event::Set(tuple) if self.exporter(tuple.address()) == Some(index) => {
                self.publish(&tuple).await
            }
            Event::Removed { address, .. } if self.exporter(&address) == Some(index) => {
                self.clear(&address).await
            }
            Event::Refused { .. } => self.bridge.log.warn(&event),
            Event::Synced => return true,
            _ => {}
        }
        false
    }

    /// The index of the pattern that exports a tuple. Of patterns that overlap, it is the first.
    fn exporter(&self, address: &Address) -> Option<usize> {
        first_covering(&self.bridge.exports, address, self.node.name())
    }

    async fn publish(&mut self, tuple: &Tuple) {
        let address = tuple.address();
        let is_new = !self.published.contains_key(address);
        self.published.entry(address.clone()).or_default();
        match tuple.value().as_str() {
            Some(_) => self.string_tuples.borrow_mut().insert(address.clone()),
            None => self.string_tuples.borrow_mut().remove(address),
        };
        let json = self.compact.json_of(self.node, tuple).await;
        let payload = json.unwrap_or_else(|| topics::payload_of(tuple.value()));
        // An empty payload would clear the topic.
        let payload = if payload.is_empty() { "\"\"".into() } else { payload };
        self.retain(&topics::state_topic(address), payload, tuple.expires_in()).await;
        if let Some(prefix) = &self.bridge.discovery_prefix {
            let is_writable =
                first_covering(&self.bridge.writable, address, self.node.name()).is_some();
            self.configure(
                address,
                discovery::configs(prefix, self.node.name(), tuple, is_writable),
            )
            .await;
            if is_new {
                self.announce(Some(address), "online").await;
            }
        }
    }

    /// An entity stays when its value goes, so that Home Assistant keeps what the user set for it.
    /// Only one that changes its kind is removed.
    async fn configure(&mut self, address: &Address, configs: Vec<(String, String)>) {
        for (topic, config) in configs {
            if self.published.get(address).and_then(|known| known.get(&topic)) == Some(&config) {
                continue;
            }
            for other_kind in discovery::other_kinds(&topic) {
                self.published.get_mut(address).and_then(|known| known.remove(&other_kind));
                if self.old_topics.remove(&other_kind) {
                    self.retain(&other_kind, Vec::new(), None).await;
                }
            }
            self.retain(&topic, config.clone().into(), None).await;
            self.old_topics.insert(topic.clone());
            self.published.entry(address.clone()).or_default().insert(topic, config);
        }
    }

    async fn clear(&mut self, address: &Address) {
        if self.bridge.discovery_prefix.is_some() {
            self.announce(Some(address), "offline").await;
        }
        self.retain(&topics::state_topic(address), Vec::new(), None).await;
        self.published.remove(address);
        self.compact.forget(address);
        self.string_tuples.borrow_mut().remove(address);
    }

    /// Clears the tuples that went while the bridge or the broker was away.
    async fn clear_old_topics(&mut self) {
        let availability = topics::availability_topic(self.node.name().as_str(), None);
        let mut gone = BTreeSet::new();
        for topic in self.old_topics.extract_if(.., |topic| topics::is_ours(topic)) {
            // An availability topic ends in the same path as its tuple's state topic.
            let below = topic.strip_prefix(&availability).map(|below| format!("peis{below}"));
            let address = topics::address_of(below.as_ref().unwrap_or(&topic));
            let is_exported = |address: &Address| {
                first_covering(&self.bridge.exports, address, self.node.name()).is_some()
            };
            gone.extend(address.filter(|address| {
                (below.is_some() || is_exported(address)) && !self.published.contains_key(address)
            }));
        }
        for address in gone {
            match self.exporter(&address) {
                Some(_) => self.clear(&address).await,
                // It is no longer ours, and may be another bridge's.
                None => self.announce(Some(&address), "offline").await,
            }
        }
    }

    /// A broker sends no will after a clean end, so the bridge says the same itself.
    pub(super) async fn withdraw(&mut self) {
        self.announce(None, "offline").await;
        for address in Vec::from_iter(self.published.keys().cloned()) {
            self.clear(&address).await;
        }
        self.confirm(0).await;
    }

    async fn announce(&mut self, of: Option<&Address>, state: &str) {
        self.retain(&topics::availability_topic(self.node.name().as_str(), of), state.into(), None)
            .await;
    }

    /// Publishes a retained value. One that cannot be sent clears the topic, whose old value is stale.
    async fn retain(&mut self, topic: &str, payload: Vec<u8>, life: Option<Duration>) {
        let mut sent = self.client.retain(topic, payload, life).await;
        if let Err(cause) = &sent {
            self.bridge.log.warn(format_args!("{topic} is not published: {cause}"));
            sent = self.client.retain(topic, Vec::new(), None).await;
        }
        self.unconfirmed.extend(sent);
        self.confirm(IN_FLIGHT.min(self.client.most_in_flight()) - 1).await;
    }

    /// Waits until at most this many publications are unconfirmed.
    async fn confirm(&mut self, most: usize) {
        while self.unconfirmed.len() > most
            && let Some(receipt) = self.unconfirmed.pop_front()
        {
            if let Delivery::Refused(cause) = receipt.await {
                self.bridge.log.warn(format_args!("exported topics are refused: {cause}"));
            }
        }
    }
}
