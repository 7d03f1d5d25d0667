//! All of this node's subscriptions, kept in step with who is present.

use std::collections::BTreeMap;

use super::subscription::{Start, Subscription};
use crate::engine::ids::{ChannelId, SubscriptionId};
use crate::engine::index::PatternIndex;
use crate::engine::mesh::{Goal, Mesh, SearchId};
use crate::engine::output::Signal;
use crate::engine::transport::{ClientEvent, Transport};
use crate::time::{Alarm, Moment};
use crate::wire::{Answer, Tell};
use crate::{Address, Event, Name, Pattern, RunId, Tuple, Version};

/// How an owner comes to be a source of a subscription.
#[derive(Clone, Copy, PartialEq)]
enum Arrival {
    /// It was present when the subscription began.
    AlreadyPresent,
    /// This run was present before, was lost, and is back.
    Returned,
    /// This run is heard of for the first time.
    NewRun,
}

#[derive(Default)]
pub(crate) struct Subscriptions {
    all: BTreeMap<SubscriptionId, Subscription>,
    channels: BTreeMap<ChannelId, (SubscriptionId, Name)>,
    /// Those with no filters, whose caches can answer a read.
    readable: PatternIndex<SubscriptionId>,
    expiry: Alarm,
    last_id: u64,
}

impl Subscriptions {
    /// Subscribes. The synced mark waits for any of `on_host` that turn out to be alive.
    pub(crate) fn add(
        &mut self,
        net: &mut Transport,
        pattern: Pattern,
        every: bool,
        on_host: Vec<Name>,
    ) -> SubscriptionId {
        self.last_id += 1;
        let id = SubscriptionId(self.last_id);
        let (owners, search) = match &pattern.owner {
            Some(owner) => (vec![owner.clone()], net.mesh.search_for(owner)),
            None => {
                let own = Some(&net.mesh.identity().name).filter(|_| !net.mesh.is_leaf());
                (
                    net.mesh.present().keys().chain(own).cloned().collect(),
                    net.mesh.search(on_host, Goal::Everyone),
                )
            }
        };
        if !pattern.selector.has_filters() {
            self.readable.insert(&pattern.selector.key, id);
        }
        self.all.insert(id, Subscription::new(pattern, every, search));
        for owner in owners {
            if let Some(run) = net.holder(&owner) {
                self.add_source(net, id, &owner, run, Arrival::AlreadyPresent);
            }
        }
        self.change(net, id, |subscription, _| subscription.mark_if_synced());
        id
    }

    pub(crate) fn remove(&mut self, net: &mut Transport, id: SubscriptionId) {
        let Some(subscription) = self.all.remove(&id) else { return };
        self.readable.remove(&subscription.pattern.selector.key, id);
        for channel in subscription.sources.values().filter_map(|source| source.channel) {
            self.channels.remove(&channel);
            net.close(channel);
        }
    }

    fn add_source(
        &mut self,
        net: &mut Transport,
        id: SubscriptionId,
        owner: &Name,
        run: RunId,
        arrival: Arrival,
    ) {
        let Some(subscription) = self.all.get_mut(&id) else { return };
        if subscription.sources.contains_key(owner) {
            return;
        }
        subscription.add_source(owner, run);
        // An owner that a search turns up was there from the start too, so the synced mark awaits it.
        let was_there =
            |start: &&mut Start| arrival == Arrival::AlreadyPresent || start.search.is_some();
        let start = subscription.start.as_mut().filter(was_there);
        let is_awaited = start.is_some_and(|start| start.awaited.insert(owner.clone()));
        self.open(net, id, owner, !is_awaited && arrival == Arrival::NewRun);
    }

    fn open(&mut self, net: &mut Transport, id: SubscriptionId, owner: &Name, from_birth: bool) {
        let channel = self
            .all
            .get_mut(&id)
            .and_then(|subscription| subscription.open(net, owner, from_birth));
        self.channels.extend(channel.map(|channel| (channel, (id, owner.clone()))));
    }

    pub(crate) fn owner_arrived(
        &mut self,
        net: &mut Transport,
        owner: &Name,
        run: RunId,
        is_new: bool,
    ) {
        let arrival = if is_new { Arrival::NewRun } else { Arrival::Returned };
        for id in self.select(|subscription| {
            subscription.pattern.owner.as_ref().is_none_or(|wanted| wanted == owner)
        }) {
            self.add_source(net, id, owner, run, arrival);
        }
    }

    pub(crate) fn owner_left(&mut self, net: &mut Transport, owner: &Name, run: RunId) {
        for id in self.select(|subscription| {
            subscription.sources.get(owner).is_some_and(|source| source.run == run)
        }) {
            let left =
                self.change(net, id, |subscription, mesh| subscription.owner_left(owner, mesh));
            if let Some(channel) = left.flatten() {
                self.channels.remove(&channel);
            }
        }
    }

    pub(crate) fn searched(&mut self, net: &mut Transport, search: SearchId) {
        for id in self.select(|subscription| {
            subscription.start.as_ref().is_some_and(|start| start.search == Some(search))
        }) {
            self.change(net, id, |subscription, _| {
                subscription.start.iter_mut().for_each(|start| start.search = None);
                subscription.mark_if_synced();
            });
        }
    }

    pub(crate) fn handle(&mut self, net: &mut Transport, event: ClientEvent) {
        let Some((id, owner)) = self.channels.get(&event.channel()).cloned() else { return };
        match event {
            ClientEvent::Told { channel, mut records, clock } => {
                if records.iter().any(|(tell, _)| matches!(tell, Tell::Overloaded)) {
                    self.channels.remove(&channel);
                    net.close(channel);
                }
                self.change(net, id, |subscription, mesh| {
                    for (tell, body) in &mut records {
                        subscription.receive(&owner, tell, std::mem::take(body), &clock, mesh);
                    }
                });
            }
            ClientEvent::HasRoom(_) => {}
            ClientEvent::Reset(channel) => {
                self.channels.remove(&channel);
                if let Some(source) = self
                    .all
                    .get_mut(&id)
                    .and_then(|subscription| subscription.sources.get_mut(&owner))
                {
                    (source.was_interrupted, source.is_synced) = (source.counter > 0, false);
                }
                self.open(net, id, &owner, false);
            }
        }
    }

    pub(crate) fn next_event(&mut self, net: &mut Transport, id: SubscriptionId) -> Option<Event> {
        let subscription = self.all.get_mut(&id)?;
        let event = subscription.pop(net.now());
        if subscription.regulate(net) {
            let unopened =
                subscription.sources.iter().filter(|(_, source)| source.channel.is_none());
            for owner in unopened.map(|(owner, _)| owner.clone()).collect::<Vec<_>>() {
                self.open(net, id, &owner, false);
            }
        }
        event
    }

    pub(crate) fn next_plain_event(&mut self, id: SubscriptionId) -> Option<Event> {
        self.all.get_mut(&id)?.pop_plain()
    }

    /// The answer that the owner would give, if a subscription knows it. The newest cache decides.
    pub(crate) fn read(&self, address: &Address) -> Option<Answer<Tuple>> {
        let covering = self.readable.candidates(&address.key).into_iter().filter_map(|id| {
            let subscription =
                self.all.get(&id).filter(|subscription| subscription.pattern.covers(address))?;
            subscription
                .sources
                .get(&address.owner)?
                .read(&address.key)
                .filter(|_| !subscription.is_paused)
        });
        let newest = covering.max_by_key(|cached| cached.tuple().map(|tuple| tuple.counter()))?;
        Some(newest.map(Tuple::clone))
    }

    /// Keeps reads of this tuple off the caches until those have reached this version.
    pub(crate) fn raise_floors(&mut self, address: &Address, version: Version) {
        self.readable.visit(&address.key, |id| {
            let source = self
                .all
                .get_mut(&id)
                .and_then(|subscription| subscription.sources.get_mut(&address.owner));
            if let Some(source) = source.filter(|source| source.run == version.run) {
                source.raise_floor(&address.key, version.counter);
            }
        });
    }

    pub(crate) fn alarm(&self) -> Moment {
        self.expiry.at()
    }

    pub(crate) fn advance(&mut self, net: &mut Transport) {
        let now = net.now();
        if self.expiry.rings(now) {
            for id in self.select(|subscription| subscription.next_expiry() != Moment::NEVER) {
                self.change(net, id, |subscription, _| subscription.expire(now));
            }
        }
    }

    /// The patterns, for `kernel.subscriptions`.
    pub(crate) fn describe(&self) -> serde_json::Value {
        self.all.values().map(|subscription| subscription.pattern.to_string()).collect()
    }

    /// Changes a subscription, then wakes its reader and sees to its pauses and expiries.
    fn change<R>(
        &mut self,
        net: &mut Transport,
        id: SubscriptionId,
        change: impl FnOnce(&mut Subscription, &Mesh) -> R,
    ) -> Option<R> {
        let subscription = self.all.get_mut(&id)?;
        let had_events = subscription.has_events();
        let result = change(subscription, &net.mesh);
        if !had_events && subscription.has_events() {
            net.wake(Signal::Subscription(id));
        }
        if !subscription.is_paused {
            subscription.regulate(net);
        }
        self.expiry.set(subscription.next_expiry());
        Some(result)
    }

    fn select(&self, chosen: impl Fn(&Subscription) -> bool) -> Vec<SubscriptionId> {
        self.all
            .iter()
            .filter(|(_, subscription)| chosen(subscription))
            .map(|(id, _)| *id)
            .collect()
    }
}
