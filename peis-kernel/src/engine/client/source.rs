//! What one subscription holds of one owner's namespace: a cache that can also answer reads.
//!
//! A read must never go back in time, yet the reply to a write can overtake the subscription. So
//! each reply sets a *floor* for its key, and the cache is not read until it has reached that.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::ids::ChannelId;
use crate::wire::Answer;
use crate::{Key, RunId, Tuple};

/// Keys for which the cache may lag behind our own requests. Past that, it is not read.
const FLOORS: usize = 4096;

pub(super) struct Source {
    pub(super) run: RunId,
    /// None while a full inbox keeps it from opening.
    pub(super) channel: Option<ChannelId>,
    pub(super) cache: BTreeMap<Key, Tuple>,
    /// During a snapshot, the cached keys that it has not named yet.
    pub(super) unconfirmed: BTreeSet<Key>,
    pub(super) is_synced: bool,
    /// The newest change heard of, and whether later ones may have been missed.
    pub(super) counter: u64,
    pub(super) was_interrupted: bool,
    /// Whether the current snapshot repeats the values that the reader already has.
    pub(super) repeats: bool,
    /// For each key, a counter that a reply has revealed and the cache has yet to reach.
    floors: BTreeMap<Key, u64>,
    /// The highest floor for which there was no room.
    unlisted_floor: u64,
}

impl Source {
    pub(super) fn new(run: RunId) -> Self {
        Self {
            run,
            channel: None,
            cache: BTreeMap::new(),
            unconfirmed: BTreeSet::new(),
            is_synced: false,
            counter: 0,
            was_interrupted: false,
            repeats: false,
            floors: BTreeMap::new(),
            unlisted_floor: 0,
        }
    }

    pub(super) fn begin_snapshot(&mut self, counter: u64) {
        self.unconfirmed = self.cache.keys().cloned().collect();
        (self.is_synced, self.was_interrupted, self.counter) = (false, false, counter);
        self.floors.retain(|_, floor| *floor > counter);
        if self.unlisted_floor <= counter {
            self.unlisted_floor = 0;
        }
    }

    /// Returns the tuple that it replaces.
    #[inline]
    pub(super) fn store(&mut self, tuple: &Tuple) -> Option<Tuple> {
        match self.cache.get_mut(tuple.key()) {
            Some(cached) => Some(std::mem::replace(cached, tuple.clone())),
            None => self.cache.insert(tuple.key().clone(), tuple.clone()),
        }
    }

    /// The owner has told of this change.
    pub(super) fn note_change(&mut self, key: &Key, counter: u64) {
        self.counter = self.counter.max(counter);
        self.unconfirmed.remove(key);
        if self.floors.get(key).is_some_and(|floor| *floor <= counter) {
            self.floors.remove(key);
        }
    }

    /// A reply has told of this change, perhaps before the subscription does.
    pub(super) fn raise_floor(&mut self, key: &Key, counter: u64) {
        if self.cache.get(key).is_some_and(|cached| cached.counter() >= counter) {
            return;
        }
        match self.floors.len() < FLOORS {
            true => drop(self.floors.insert(key.clone(), counter)),
            false => self.unlisted_floor = self.unlisted_floor.max(counter),
        }
    }

    /// Found or not found, if the cache is as good as the owner's answer.
    pub(super) fn read(&self, key: &Key) -> Option<Answer<&Tuple>> {
        let cached = self.cache.get(key);
        let is_current = self.is_synced
            && !self.floors.contains_key(key)
            && cached.map_or(0, Tuple::counter) >= self.unlisted_floor;
        is_current.then(|| cached.map_or(Answer::NotFound, Answer::Found))
    }
}
