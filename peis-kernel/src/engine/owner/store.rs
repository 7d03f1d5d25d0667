//! The tuples of one namespace, and the counter that orders all changes to them.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use std::ops::Bound;
use std::sync::Arc;

use bytes::Bytes;

use crate::model::{KeyPattern, Selector, TupleData};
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

type Keys<'a> = Box<dyn Iterator<Item = &'a Key> + 'a>;

#[derive(Default)]
pub(super) struct Store {
    tuples: foldhash::HashMap<Key, Tuple>,
    /// The same keys in order, for patterns that start with some parts.
    keys: BTreeSet<Key>,
    /// Each key under the hash of each of its parts, for patterns with a wildcard before those.
    by_part: BTreeSet<(u64, Option<Key>)>,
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

    /// Looks only at the keys that start as the pattern does, or that have its rarest later part.
    pub(super) fn matching<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = &'a Tuple> {
        let pattern = &selector.key;
        let part_lists = || pattern.later_literals().map(|part| self.with_part(part));
        let lists = || Vec::from_iter([self.below_stem(pattern)].into_iter().chain(part_lists()));
        // They are walked side by side until one ends, so that a long one costs no more than that.
        let mut racing = lists();
        let shortest = (0..racing.len()).cycle().find(|&list| racing[list].next().is_none());
        let keys = lists().swap_remove(shortest.unwrap_or_default());
        let tuples = keys.filter(|key| pattern.matches(key)).filter_map(|key| self.get(key));
        tuples.filter(|tuple| selector.passes(tuple))
    }

    fn with_part<'a>(&'a self, part: &str) -> Keys<'a> {
        let hash = hash_of(part);
        let listed = self.by_part.range((hash, None)..).take_while(move |entry| entry.0 == hash);
        Box::new(listed.filter_map(|(_, key)| key.as_ref()))
    }

    fn below_stem<'a>(&'a self, pattern: &KeyPattern) -> Keys<'a> {
        let stem = pattern.stem();
        let is_exact = stem == pattern.text();
        let prefix = if stem.is_empty() { String::new() } else { format!("{stem}.") };
        let below = self.keys.range::<str, _>((Bound::Included(&*prefix), Bound::Unbounded));
        let below = below.take_while(move |key| !is_exact && key.as_str().starts_with(&prefix));
        Box::new(self.keys.get(stem).into_iter().chain(below))
    }

    /// Stores a tuple, whose version must have the next counter.
    pub(super) fn put(&mut self, tuple: Tuple) -> Change {
        let key = tuple.key().clone();
        let before =
            self.tuples.get_mut(&key).map(|stored| std::mem::replace(stored, tuple.clone()));
        if let Some(before) = &before {
            self.uncount(before);
        } else {
            self.tuples.insert(key.clone(), tuple.clone());
            self.keys.insert(key.clone());
            self.by_part.extend(listings(&key));
        }
        self.bytes += tuple.size();
        if let Some(expires) = tuple.0.expires {
            self.expiries.insert((expires, key.clone()));
        }
        self.counter += 1;
        Change { key, counter: self.counter, before, after: Ok(tuple) }
    }

    /// Moves these bytes into a tuple that does not expire, and gives it the next counter.
    #[inline]
    pub(super) fn revise(
        &mut self,
        key: &Key,
        bytes: &mut Bytes,
        change_the_rest: impl FnOnce(&mut TupleData),
    ) -> Option<&Tuple> {
        let tuple = self.tuples.get_mut(key).filter(|tuple| tuple.0.expires.is_none())?;
        self.bytes = self.bytes - tuple.size() + bytes.len();
        self.counter += 1;
        let data = Arc::make_mut(&mut tuple.0);
        (data.value.bytes, data.version.counter) = (std::mem::take(bytes), self.counter);
        change_the_rest(data);
        Some(tuple)
    }

    pub(super) fn remove(&mut self, key: &Key, reason: Removal) -> Option<Change> {
        let before = self.tuples.remove(key)?;
        self.uncount(&before);
        self.keys.remove(key);
        for listing in listings(key) {
            self.by_part.remove(&listing);
        }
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

fn hash_of(part: &str) -> u64 {
    foldhash::quality::FixedState::default().hash_one(part)
}

fn listings(key: &Key) -> impl Iterator<Item = (u64, Option<Key>)> {
    key.parts().map(|part| (hash_of(part), Some(key.clone())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Value;
    use crate::engine::owner::Owner;

    #[test]
    fn a_pattern_finds_what_plain_matching_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = |parts: &[&str]| {
            let chosen = (0..random.usize(1..5)).map(|_| parts[random.usize(0..parts.len())]);
            chosen.collect::<Vec<_>>().join(".")
        };
        let owner = Owner::new("n".parse().unwrap(), RunId::random(), Moment(0));
        let mut store = Store::default();
        for _ in 0..500 {
            let [added, removed] = [(); 2].map(|()| text(&["a", "a-b", "b", "c"]).parse().unwrap());
            store.put(owner.draft(added, Value::text(""), Moment(0)).into());
            store.remove(&removed, Removal::Deleted);
            let pattern: KeyPattern = text(&["a", "b", "c", "*", "**"]).parse().unwrap();
            let expected = Vec::from_iter(store.keys.iter().filter(|key| pattern.matches(key)));
            let selector = pattern.into();
            assert_eq!(Vec::from_iter(store.matching(&selector).map(Tuple::key)), expected);
        }
        while let Some(key) = store.keys.first().cloned() {
            store.remove(&key, Removal::Deleted);
        }
        assert!(store.by_part.is_empty() && store.tuples.is_empty());
    }
}
