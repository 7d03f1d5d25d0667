//! Where the writes that a script listens to wait, while the script is busy with something else.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use peis_kernel::{Address, Value};

/// Past so many values, or bytes of them, the oldest are dropped and counted.
const MOST_WAITING: usize = 1024;
const MOST_BYTES: usize = 4 << 20;
/// Of how many tuples the last value is remembered.
pub(crate) const MOST_REMEMBERED: usize = 4096;

/// A number that is higher than all before it. Events are served in the order of their tickets.
pub(super) fn ticket() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed)
}

/// What an inbox lets in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Interest {
    /// Each new write.
    Events,
    /// Each new write whose value differs from the one before.
    Changes,
    /// Whatever alters what a read would give: old values and removals too.
    State,
}

pub(super) struct Arrival {
    pub(super) ticket: u64,
    /// The script's time, once the script has looked at its clock.
    pub(super) time: Option<f64>,
    pub(super) address: Address,
    pub(super) value: Option<Value>,
}

impl Arrival {
    fn bytes(&self) -> usize {
        self.value.as_ref().map_or(0, |it| it.bytes().len())
    }
}

pub(crate) struct Inbox {
    interest: Interest,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Arrival>,
    bytes: usize,
    missed: u64,
    /// A digest of each tuple's last value.
    last: BTreeMap<Address, Option<u64>>,
}

/// Text and the JSON string of it have one digest, as they are alike to a script.
fn digest(value: &Value) -> u64 {
    let mut hasher = DefaultHasher::new();
    match value.decode::<serde_json::Value>() {
        Ok(json) => json.hash(&mut hasher),
        Err(_) => value.bytes().hash(&mut hasher),
    }
    hasher.finish()
}

impl Inbox {
    pub(super) fn new(interest: Interest) -> Self {
        Self { interest, queue: Mutex::default() }
    }

    /// Takes in a tuple's value, or its removal. A value is not new if it is only told again.
    pub(crate) fn hear(&self, address: &Address, value: Option<Value>, is_new: bool) {
        let mut queue = self.queue();
        let is_wanted = match self.interest {
            Interest::Events => value.is_some() && is_new,
            Interest::Changes => value.is_some() && queue.differs(address, &value) && is_new,
            Interest::State => queue.differs(address, &value),
        };
        if is_wanted {
            let arrival = Arrival { ticket: ticket(), time: None, address: address.clone(), value };
            queue.push(arrival);
        }
    }

    /// Counts writes that never reached it.
    pub(crate) fn miss(&self, count: u64) {
        let mut queue = self.queue();
        queue.missed = queue.missed.saturating_add(count);
    }

    /// Gives this time to what has arrived since the last call.
    pub(super) fn stamp(&self, now: f64) {
        let mut queue = self.queue();
        let fresh = queue.waiting.iter_mut().rev().take_while(|it| it.time.is_none());
        fresh.for_each(|it| it.time = Some(now));
    }

    pub(super) fn first_ticket(&self) -> Option<u64> {
        self.queue().waiting.front().map(|it| it.ticket)
    }

    /// The oldest arrival, and how many were missed since the one before.
    pub(super) fn take(&self) -> Option<(Arrival, u64)> {
        let mut queue = self.queue();
        Some((queue.pop()?, std::mem::take(&mut queue.missed)))
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    /// Whether this is another value than the tuple's last, which it then becomes.
    fn differs(&mut self, address: &Address, value: &Option<Value>) -> bool {
        if self.last.len() == MOST_REMEMBERED && !self.last.contains_key(address) {
            self.last.pop_first();
        }
        let digest = value.as_ref().map(digest);
        self.last.insert(address.clone(), digest) != Some(digest)
    }

    fn push(&mut self, arrival: Arrival) {
        self.bytes += arrival.bytes();
        while (self.waiting.len() >= MOST_WAITING || self.bytes > MOST_BYTES)
            && self.pop().is_some()
        {
            self.missed = self.missed.saturating_add(1);
        }
        self.waiting.push_back(arrival);
    }

    fn pop(&mut self) -> Option<Arrival> {
        self.waiting.pop_front().inspect(|it| self.bytes -= it.bytes())
    }
}
