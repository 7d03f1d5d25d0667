//! One subscription: it turns what its owners tell into one stream of events.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::source::Source;
use crate::engine::backlog::{Backlog, Effect};
use crate::engine::ids::ChannelId;
use crate::engine::mesh::{Mesh, SearchId};
use crate::engine::transport::{PeerClock, Transport};
use crate::time::Moment;
use crate::wire::{Ask, Tell};
use crate::{Address, Event, Key, Name, Pattern, Removal, RunId, Tuple};

/// With this many events or bytes unread, an *every* subscription stops taking more from owners.
const FULL_EVENTS: usize = 2048;
const FULL_BYTES: usize = 8 << 20;

/// What the synced mark still waits for.
pub(super) struct Start {
    pub(super) search: Option<SearchId>,
    pub(super) awaited: BTreeSet<Name>,
}

pub(super) struct Subscription {
    pub(super) pattern: Pattern,
    pub(super) every: bool,
    pub(super) sources: BTreeMap<Name, Source>,
    pub(super) start: Option<Start>,
    pub(super) is_paused: bool,
    /// Owners that came and went unheard while it was paused.
    unheard: u64,
    /// In *every* mode, the last change heard of from each run that left and may come back.
    departed: BTreeMap<RunId, u64>,
    inbox: Backlog<Address, Event>,
    expiries: BTreeSet<(Moment, Address)>,
}

impl Subscription {
    pub(super) fn new(pattern: Pattern, every: bool, search: Option<SearchId>) -> Self {
        Self {
            pattern,
            every,
            sources: BTreeMap::new(),
            start: Some(Start { search, awaited: BTreeSet::new() }),
            is_paused: false,
            unheard: 0,
            departed: BTreeMap::new(),
            inbox: Backlog::new(!every),
            expiries: BTreeSet::new(),
        }
    }

    pub(super) fn add_source(&mut self, owner: &Name, run: RunId) {
        let mut source = Source::new(run);
        if let Some(counter) = self.departed.remove(&run) {
            (source.counter, source.was_interrupted) = (counter, true);
        }
        self.sources.insert(owner.clone(), source);
    }

    /// Opens the channel to one source.
    pub(super) fn open(
        &mut self,
        net: &mut Transport,
        owner: &Name,
        from_birth: bool,
    ) -> Option<ChannelId> {
        let source = self.sources.get_mut(owner)?;
        source.was_interrupted |= self.is_paused;
        source.channel = (!self.is_paused).then(|| {
            let (reader, selector) =
                (net.mesh.identity().name.clone(), self.pattern.selector.clone());
            let subscribe = Ask::Subscribe { reader, selector, every: self.every, from_birth };
            net.open(source.run, subscribe, self.pattern.owner.is_some())
        });
        source.channel
    }

    pub(super) fn receive(
        &mut self,
        owner: &Name,
        tell: &Tell,
        body: Bytes,
        clock: &PeerClock,
        mesh: &Mesh,
    ) {
        let now = mesh.now;
        let Some(source) = self.sources.get_mut(owner) else { return };
        match *tell {
            Tell::Set(ref head) if self.pattern.selector.key.matches(&head.key) => {
                let is_known = head.counter <= source.counter
                    && source
                        .cache
                        .get(&head.key)
                        .is_some_and(|cached| cached.counter() == head.counter);
                source.note_change(&head.key, head.counter);
                if is_known && !source.repeats {
                    return;
                }
                let tuple = head.to_tuple(owner, source.run, body, |at| clock.to_ours(at, now));
                if tuple.has_expired(now) {
                    return self.remove(owner, &head.key, Removal::Expired);
                }
                let before = source.store(&tuple);
                self.report(tuple, before);
            }
            Tell::Removed { ref key, counter, reason } => {
                source.note_change(key, counter);
                self.remove(owner, key, reason);
            }
            Tell::Snapshot { counter, missed } => {
                let unseen =
                    if source.was_interrupted { counter.saturating_sub(source.counter) } else { 0 };
                let missed = missed.saturating_add(unseen);
                source.begin_snapshot(counter);
                source.repeats = self.every && missed > 0;
                if source.repeats {
                    self.inbox.push(Effect::Marks, 0, Event::Lagged { missed });
                }
            }
            Tell::Synced => {
                source.is_synced = true;
                for key in std::mem::take(&mut source.unconfirmed) {
                    self.remove(owner, &key, Removal::Deleted);
                }
                self.stop_awaiting(owner);
            }
            Tell::Overloaded => {
                self.inbox.push(Effect::Marks, 0, Event::Refused { owner: owner.clone() });
                self.owner_left(owner, mesh);
            }
            Tell::Set(_) | Tell::Reply { .. } | Tell::LeaseEnded { .. } => {}
        }
    }

    #[inline]
    fn report(&mut self, tuple: Tuple, before: Option<Tuple>) {
        before.iter().for_each(|before| self.forget_expiry(before));
        if let Some(expires) = tuple.0.expires {
            self.expiries.insert((expires, tuple.address().clone()));
        }
        let effect = match self.every {
            true => Effect::Marks,
            false => Effect::Sets { key: tuple.address().clone(), is_new: before.is_none() },
        };
        self.inbox.push(effect, tuple.size(), Event::Set(tuple));
    }

    fn remove(&mut self, owner: &Name, key: &Key, reason: Removal) {
        if let Some(tuple) = self.sources.get_mut(owner).and_then(|source| source.cache.remove(key))
        {
            self.report_removal(&tuple, reason);
        }
    }

    fn report_removal(&mut self, tuple: &Tuple, reason: Removal) {
        self.forget_expiry(tuple);
        let address = tuple.address().clone();
        self.inbox.push(
            Effect::Removes { key: address.clone() },
            0,
            Event::Removed { address, reason },
        );
    }

    fn forget_expiry(&mut self, tuple: &Tuple) {
        if let Some(expires) = tuple.0.expires {
            self.expiries.remove(&(expires, tuple.address().clone()));
        }
    }

    /// Returns the channel that the owner had.
    pub(super) fn owner_left(&mut self, owner: &Name, mesh: &Mesh) -> Option<ChannelId> {
        let source = self.sources.remove(owner)?;
        self.departed.extend(self.every.then_some((source.run, source.counter)));
        self.departed.retain(|run, _| mesh.identity_of(*run).is_some());
        source.cache.values().for_each(|tuple| self.report_removal(tuple, Removal::OwnerLeft));
        self.unheard += u64::from(source.channel.is_none());
        self.stop_awaiting(owner);
        source.channel
    }

    fn stop_awaiting(&mut self, owner: &Name) {
        if let Some(start) = &mut self.start {
            start.awaited.remove(owner);
        }
        self.mark_if_synced();
    }

    pub(super) fn mark_if_synced(&mut self) {
        if self.start.take_if(|start| start.search.is_none() && start.awaited.is_empty()).is_some()
        {
            self.inbox.push(Effect::Marks, 0, Event::Synced);
        }
    }

    pub(super) fn next_expiry(&self) -> Moment {
        self.expiries.first().map_or(Moment::NEVER, |(at, _)| *at)
    }

    pub(super) fn expire(&mut self, now: Moment) {
        while self.next_expiry() <= now
            && let Some((_, address)) = self.expiries.pop_first()
        {
            self.remove(&address.owner, &address.key, Removal::Expired);
        }
    }

    pub(super) fn has_events(&self) -> bool {
        !self.inbox.is_empty()
    }

    /// The next event. A value that expired while it waited is skipped; its removal follows.
    pub(super) fn pop(&mut self, now: Moment) -> Option<Event> {
        let is_live = |event: &Event| !matches!(event, Event::Set(tuple) if tuple.has_expired(now));
        std::iter::from_fn(|| self.inbox.pop()).find(is_live)
    }

    /// The next event, unless it could have expired, or the sources could resume.
    #[inline]
    pub(super) fn pop_plain(&mut self) -> Option<Event> {
        match self.inbox.first() {
            Some(Event::Set(tuple)) if tuple.0.expires.is_none() && !self.is_paused => {
                self.inbox.pop()
            }
            _ => None,
        }
    }

    fn is_full(&self) -> bool {
        let share = if self.is_paused { 2 } else { 1 };
        self.inbox.len() >= FULL_EVENTS / share || self.inbox.bytes() >= FULL_BYTES / share
    }

    /// Pauses or resumes the sources as the inbox fills or drains, and says whether it resumed.
    pub(super) fn regulate(&mut self, net: &mut Transport) -> bool {
        let is_full = self.is_full();
        if !self.every || is_full == self.is_paused {
            return false;
        }
        self.is_paused = is_full;
        self.sources
            .values()
            .filter_map(|source| source.channel)
            .for_each(|channel| net.set_paused(channel, is_full));
        if self.unheard > 0 {
            self.inbox.push(
                Effect::Marks,
                0,
                Event::Lagged { missed: std::mem::take(&mut self.unheard) },
            );
        }
        !is_full
    }
}
