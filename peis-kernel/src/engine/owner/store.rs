//! The tuples of one namespace, and the counter that orders all changes to them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use crate::model::Selector;
use crate::time::Moment;
use crate::{Key, Removal, RunId, Tuple};

/// The request that leased a tuple.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Lease {
    pub(super) writer: RunId,
    pub(super) request: u64,
}

/// One step in a namespace's history.
#[derive(Clone)]
pub(super) struct Change {
    pub(super) key: Key,
    pub(super) counter: u64,
    pub(super) before: Option<Tuple>,
    pub(super) after: Result<Tuple, Removal>,
}

#[derive(Default)]
pub(super) struct Store {
    tuples: BTreeMap<Key, Tuple>,
    expiries: BTreeSet<(Moment, Key)>,
    pub(super) leases: BTreeMap<Key, Lease>,
    counter: u64,
    bytes: usize,
}

impl Store {
    pub(super) fn get(&self, key: &Key) -> Option<&Tuple> {
        self.tuples.get(key)
    }

    pub(super) fn len(&self) -> usize {
        self.tuples.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// The counter of the last change.
    pub(super) fn counter(&self) -> u64 {
        self.counter
    }

    /// Looks only at the keys that start as the pattern does.
    pub(super) fn matching<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = &'a Tuple> {
        let stem = selector.key.stem();
        let is_exact = stem == selector.key.text();
        let prefix = if stem.is_empty() { String::new() } else { format!("{stem}.") };
        let below = self.tuples.range::<str, _>((Bound::Included(&*prefix), Bound::Unbounded));
        let below =
            below.take_while(move |(key, _)| !is_exact && key.as_str().starts_with(&prefix));
        let candidates = self.tuples.get(stem).into_iter().chain(below.map(|(_, tuple)| tuple));
        candidates.filter(|tuple| selector.key.matches(tuple.key()) && selector.passes(tuple))
    }

    /// Stores a tuple, whose version must have the next counter.
    pub(super) fn put(&mut self, tuple: Tuple) -> Change {
        let key = tuple.key().clone();
        let before = self.tuples.insert(key.clone(), tuple.clone());
        before.iter().for_each(|before| self.uncount(before));
        self.bytes += tuple.size();
        self.expiries.extend(tuple.0.expires.map(|expires| (expires, key.clone())));
        self.counter += 1;
        Change { key, counter: self.counter, before, after: Ok(tuple) }
    }

    pub(super) fn remove(&mut self, key: &Key, reason: Removal) -> Option<Change> {
        let before = self.tuples.remove(key)?;
        self.uncount(&before);
        self.counter += 1;
        let (key, before) = (key.clone(), Some(before));
        Some(Change { key, counter: self.counter, before, after: Err(reason) })
    }

    pub(super) fn next_expiry(&self) -> Option<&(Moment, Key)> {
        self.expiries.first()
    }

    fn uncount(&mut self, tuple: &Tuple) {
        self.bytes -= tuple.size();
        if let Some(expires) = tuple.0.expires {
            self.expiries.remove(&(expires, tuple.key().clone()));
        }
    }
}
