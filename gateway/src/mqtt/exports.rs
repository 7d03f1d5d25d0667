//! Publishes exported tuples as retained topics, with their availability and Home Assistant entities.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Address, Error, Event, Node, Subscription, Tuple};
use tokio_stream::{StreamExt, StreamMap};

use super::controls::Controls;
use super::discovery::Subject;
use super::discovery::values::Shape;
use super::leftovers::Leftovers;
use super::owners::{self, Owner, Owners};
use super::retained::Retained;
use super::{MqttBridge, first_covering, topics};
use crate::broker::Client;

/// The exported tuples that hold a string. What MQTT writes to them is kept as a string, even `123`.
pub(super) type StringTuples = RefCell<BTreeSet<Address>>;

pub(super) struct Exports<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    subscriptions: StreamMap<usize, Subscription>,
    unsynced: usize,
    published: BTreeMap<Address, Published>,
    string_tuples: &'a StringTuples,
    owners: Owners,
    controls: Controls<'a>,
    retained: Retained<'a>,
    leftovers: Leftovers,
}

struct Published {
    tuple: Tuple,
    /// That for which its entities were made. None if it has no availability topic either.
    shape: Option<Shape>,
}

impl<'a> Exports<'a> {
    pub(super) fn new(
        bridge: &'a MqttBridge,
        node: &'a Node,
        client: &'a Client,
        mut leftovers: Leftovers,
        string_tuples: &'a StringTuples,
    ) -> Result<Self, Error> {
        let subscriptions = bridge
            .exports
            .iter()
            .enumerate()
            .map(|(index, pattern)| Ok((index, node.watch(pattern)?)));
        let configs = std::mem::take(&mut leftovers.configs);
        Ok(Self {
            bridge,
            node,
            subscriptions: subscriptions.collect::<Result<_, Error>>()?,
            unsynced: bridge.exports.len(),
            published: BTreeMap::new(),
            string_tuples,
            owners: Owners::default(),
            controls: Controls::new(bridge, node)?,
            retained: Retained::new(client, node.name(), &bridge.log, configs),
            leftovers,
        })
    }

    /// The bridge says that it is online only when all that the broker retains is true.
    pub(super) async fn run(&mut self) {
        while self.unsynced > 0 || !self.controls.is_synced() {
            self.follow_one_change().await;
        }
        let is_present =
            |it: &Address| self.published.contains_key(it) || self.controls.is_offered(it);
        let leftovers = std::mem::take(&mut self.leftovers);
        leftovers.clear(self.bridge, self.node.name(), &mut self.retained, is_present).await;
        self.retained.set_available(None, true).await;
        self.retained.confirm(0).await;
        self.bridge.log.tell(format_args!("connected to {}", self.bridge.broker));
        loop {
            self.follow_one_change().await;
        }
    }

    /// A broker sends no will after a clean end, so the bridge says the same itself.
    pub(super) async fn withdraw(&mut self) {
        self.retained.set_available(None, false).await;
        for address in Vec::from_iter(self.published.keys().cloned()) {
            self.clear(&address).await;
        }
        self.retained.confirm(0).await;
    }

    async fn follow_one_change(&mut self) {
        tokio::select! {
            Some((index, event)) = self.subscriptions.next() => self.follow(index, event).await,
            description = self.owners.redescribed() => self.publish_again(&description).await,
            change = self.controls.next() => {
                let gone = self.controls.apply(change, &mut self.owners, &mut self.retained).await;
                gone.iter().for_each(|offer| self.forget_owner_if_unused(offer));
            }
        }
    }

    /// Of patterns that overlap, only the first one's events count.
    async fn follow(&mut self, index: usize, event: Event) {
        let counts = |address| {
            first_covering(&self.bridge.exports, address, self.node.name()) == Some(index)
        };
        match &event {
            Event::Set(tuple) if counts(tuple.address()) => self.publish(tuple).await,
            Event::Removed { address, .. } if counts(address) => self.clear(address).await,
            Event::Refused { .. } => self.bridge.log.warn(&event),
            Event::Synced => self.unsynced = self.unsynced.saturating_sub(1),
            _ => {}
        }
    }

    async fn publish(&mut self, tuple: &Tuple) {
        let (address, owner) = (tuple.address(), self.owners.of(self.node, tuple).await);
        // What came from Home Assistant goes back to its broker only if the user has named the gateway.
        let is_named =
            || self.bridge.exports.iter().any(|it| it.owner().is_some() && it.covers(address));
        if owner.is_home_assistant() && !is_named() {
            return;
        }
        let has_entities = self.bridge.discovery_prefix.is_some() && !topics::is_of_a_task(address);
        let shape = has_entities.then(|| Shape::of(tuple.value()));
        match tuple.value().as_str() {
            Some(_) => self.string_tuples.borrow_mut().insert(address.clone()),
            None => self.string_tuples.borrow_mut().remove(address),
        };
        let published = Published { tuple: tuple.clone(), shape: shape.clone() };
        match (self.published.insert(address.clone(), published), shape) {
            (old, Some(shape)) if old.as_ref().is_none_or(|old| !old.is_like(tuple, &shape)) => {
                self.publish_with_entities(tuple, &shape).await
            }
            _ => publish_state(&mut self.retained, owner, tuple).await,
        }
    }

    async fn publish_with_entities(&mut self, tuple: &Tuple, shape: &Shape) {
        let Some(prefix) = &self.bridge.discovery_prefix else { return };
        let (address, owner) = (tuple.address(), self.owners.of(self.node, tuple).await);
        let (bridge, retained) = (self.node.name(), &mut self.retained);
        let subject = Subject { prefix, bridge, address, device: owner.device.as_ref() };
        let is_writable = first_covering(&self.bridge.writable, address, bridge).is_some();
        let entities = match owner.has_written(tuple) && !owner.is_home_assistant() {
            true => subject.value_entities(shape, owner.port(tuple), is_writable),
            false => Vec::new(),
        };
        // An entity for a text would show any payload, so it must not see one that is no text.
        match (shape, subject.text_entity(retained.configs())) {
            (Shape::Fields(_), Some(topic)) => retained.withdraw(&topic).await,
            (Shape::Null | Shape::Other, Some(_)) => {
                retained.set_available(Some(address), false).await
            }
            _ => {}
        }
        publish_state(retained, owner, tuple).await;
        let mut has_changed = false;
        for entity in entities {
            has_changed |= retained.announce(entity).await;
        }
        // An entity that has changed does not read its retained state again.
        if has_changed {
            publish_state(retained, owner, tuple).await;
        }
        let fits = !matches!(shape, Shape::Null | Shape::Other)
            || subject.text_entity(retained.configs()).is_none();
        retained.set_available(Some(address), fits).await;
    }

    /// A new description may give a unit, a range, or the type of a compact value.
    async fn publish_again(&mut self, description: &Tuple) {
        // Tuples of an earlier run, and expired ones, may be here until their removals are read.
        let is_current = |tuple: &Tuple| {
            tuple.version().run() == description.version().run()
                && tuple.expires_in().is_none_or(|left| !left.is_zero())
        };
        let current = self.published.values().filter(|it| is_current(&it.tuple));
        for (tuple, shape) in Vec::from_iter(current.map(|it| (it.tuple.clone(), it.shape.clone())))
        {
            match shape {
                Some(shape) => self.publish_with_entities(&tuple, &shape).await,
                None if owners::is_compact(&tuple) => self.publish(&tuple).await,
                None => {}
            }
        }
        self.controls.announce_all(description.owner(), &mut self.owners, &mut self.retained).await;
    }

    async fn clear(&mut self, address: &Address) {
        if let Some(published) = self.published.remove(address) {
            if published.shape.is_some() {
                self.retained.set_available(Some(address), false).await;
            }
            self.retained.clear(&topics::state_topic(address)).await;
            self.string_tuples.borrow_mut().remove(address);
        }
        self.forget_owner_if_unused(address);
    }

    fn forget_owner_if_unused(&mut self, gone: &Address) {
        if !self.controls.has_same_owner(gone) && !owners::has_same_owner(&self.published, gone) {
            self.owners.forget(&gone.owner);
        }
    }
}

impl Published {
    /// Whether its entities serve for a newer value too.
    fn is_like(&self, newer: &Tuple, shape: &Shape) -> bool {
        self.shape.as_ref() == Some(shape) && self.tuple.version().run() == newer.version().run()
    }
}

async fn publish_state(retained: &mut Retained<'_>, owner: &Owner, tuple: &Tuple) {
    let payload = owner.json_of(tuple).unwrap_or_else(|| topics::payload_of(tuple.value()));
    let payload = if payload.is_empty() { topics::EMPTY_TEXT.into() } else { payload };
    retained.set(&topics::state_topic(tuple.address()), payload, tuple.expires_in()).await;
}
