//! The queue of changes that wait for one reader.
//!
//! In *every* mode it keeps them all. In *latest* mode a newer value of a key replaces the one that
//! waits, so a slow reader costs memory for each key, not for each change.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::Hash;

/// Up to this length, a removal stays beside the values before and after it.
const SHORT: usize = 64;
/// A drained queue gives back its room beyond so many items.
const KEPT_ROOM: usize = 4096;

/// What an item does to its reader's picture of the tuples.
pub(crate) enum Effect<K> {
    /// `is_new` says that a reader who has taken everything before does not hold the key.
    Sets {
        key: K,
        is_new: bool,
    },
    Removes {
        key: K,
    },
    /// It concerns no key, as the synced mark does, and is never skipped.
    Marks,
}

impl<K> Effect<K> {
    fn key(&self) -> Option<&K> {
        match self {
            Self::Sets { key, .. } | Self::Removes { key } => Some(key),
            Self::Marks => None,
        }
    }
}

struct Item<K, T> {
    effect: Effect<K>,
    bytes: usize,
    payload: T,
}

/// First in, first out.
pub(crate) enum Backlog<K, T> {
    /// Every item with its bytes, and their sum.
    Whole(VecDeque<(usize, T)>, usize),
    Coalescing(Coalescing<K, T>),
}

impl<K: Clone + Eq + Hash, T> Backlog<K, T> {
    pub(crate) fn new(coalesces: bool) -> Self {
        let (items, newest) = (BTreeMap::new(), HashMap::new());
        match coalesces {
            true => Self::Coalescing(Coalescing { items, newest, pushed: 0, bytes: 0 }),
            false => Self::Whole(VecDeque::new(), 0),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Whole(items, _) => items.len(),
            Self::Coalescing(queue) => queue.items.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn bytes(&self) -> usize {
        let (Self::Whole(_, bytes) | Self::Coalescing(Coalescing { bytes, .. })) = self;
        *bytes
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, effect: Effect<K>, bytes: usize, payload: T) {
        match self {
            Self::Whole(items, sum) => {
                items.push_back((bytes, payload));
                *sum += bytes;
            }
            Self::Coalescing(queue) => queue.push(effect, bytes, payload),
        }
    }

    pub(crate) fn first(&self) -> Option<&T> {
        match self {
            Self::Whole(items, _) => items.front().map(|(_, payload)| payload),
            Self::Coalescing(queue) => queue.items.values().next().map(|item| &item.payload),
        }
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        match self {
            Self::Whole(items, sum) => {
                let (bytes, payload) = items.pop_front()?;
                *sum -= bytes;
                if items.is_empty() {
                    items.shrink_to(KEPT_ROOM);
                }
                Some(payload)
            }
            Self::Coalescing(queue) => queue.remove(*queue.items.first_key_value()?.0),
        }
    }

    /// Takes the first change of at most `bytes` that can jump the queue: one whose key is not
    /// `busy` and has no earlier item. In a whole backlog, none can.
    pub(crate) fn pop_small(&mut self, bytes: usize, busy: Option<&K>) -> Option<T> {
        match self {
            Self::Whole(..) => None,
            Self::Coalescing(queue) => queue.pop_small(bytes, busy),
        }
    }
}

/// Its length is bounded by the number of live keys.
pub(crate) struct Coalescing<K, T> {
    items: BTreeMap<u64, Item<K, T>>,
    /// Each key's newest item.
    newest: HashMap<K, u64>,
    pushed: u64,
    bytes: usize,
}

impl<K: Clone + Eq + Hash, T> Coalescing<K, T> {
    fn push(&mut self, mut effect: Effect<K>, bytes: usize, payload: T) {
        self.pushed += 1;
        let mut place = self.pushed;
        if let Some((earlier, was_new)) = self.overtaken_by(&effect) {
            self.remove(earlier);
            match &mut effect {
                // It takes the earlier place, so that a busy key is never starved.
                Effect::Sets { is_new, .. } => (place, *is_new) = (earlier, was_new),
                _ if was_new => return,
                _ => {}
            }
        }
        if let Some(key) = effect.key() {
            self.newest.insert(key.clone(), place);
        }
        self.bytes += bytes;
        self.items.insert(place, Item { effect, bytes, payload });
    }

    fn pop_small(&mut self, bytes: usize, busy: Option<&K>) -> Option<T> {
        let mut passed: Vec<&K> = busy.into_iter().collect();
        let (&place, _) = self.items.iter().take(4 * SHORT).find(|(_, item)| {
            let Some(key) = item.effect.key() else { return false };
            let can_jump = item.bytes <= bytes && !passed.contains(&key);
            passed.push(key);
            can_jump
        })?;
        self.remove(place)
    }

    /// The place of the item that `effect` makes needless, and whether its key is new to the reader.
    fn overtaken_by(&self, effect: &Effect<K>) -> Option<(u64, bool)> {
        let place = *self.newest.get(effect.key()?)?;
        match (&self.items.get(&place)?.effect, effect) {
            (Effect::Sets { is_new, .. }, Effect::Sets { .. }) => Some((place, *is_new)),
            _ if self.items.len() <= SHORT => None,
            (Effect::Sets { is_new, .. }, _) => Some((place, *is_new)),
            _ => Some((place, false)),
        }
    }

    fn remove(&mut self, place: u64) -> Option<T> {
        let item = self.items.remove(&place)?;
        self.bytes -= item.bytes;
        if let Some(key) = item.effect.key()
            && self.newest.get(key) == Some(&place)
        {
            self.newest.remove(key);
        }
        Some(item.payload)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_reader_ends_with_the_writers_state_in_bounded_space() {
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut writer, mut reader) = (BTreeMap::new(), BTreeMap::new());
            let mut backlog = Backlog::new(true);
            let mut apply = |(key, value): (u32, Option<u32>)| match value {
                Some(value) => assert!(reader.insert(key, value) < Some(value)),
                None => drop(reader.remove(&key)),
            };
            for step in 0..5000 {
                let key = step / 20 + random.u32(0..40);
                let oldest = writer.keys().next().copied().filter(|_| writer.len() > 40);
                if let Some(key) =
                    oldest.or((writer.contains_key(&key) && random.bool()).then_some(key))
                {
                    writer.remove(&key);
                    backlog.push(Effect::Removes { key }, 0, (key, None));
                } else {
                    let is_new = writer.insert(key, step).is_none();
                    backlog.push(
                        Effect::Sets { key, is_new },
                        random.usize(0..2),
                        (key, Some(step)),
                    );
                }
                match random.u8(0..40) {
                    0 => backlog.pop().map(&mut apply),
                    1 => backlog.pop_small(0, None).map(&mut apply),
                    _ => None,
                };
                assert!(backlog.len() < 200, "seed {seed}");
            }
            std::iter::from_fn(|| backlog.pop()).for_each(apply);
            assert_eq!(reader, writer, "seed {seed}");
        }
    }
}
