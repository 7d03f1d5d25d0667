//! The changes that wait for the database, and what the writer says about itself.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::change::Change;

/// Past this much waiting, the intake pauses.
pub(crate) const QUEUE_BYTES: usize = 32 << 20;
/// The most that one transaction takes.
const BATCH_CHANGES: usize = 8192;
const BATCH_BYTES: usize = 4 << 20;
/// Short of a full batch, transactions are this far apart, which spares a flash disk.
const BETWEEN_BATCHES: Duration = Duration::from_millis(250);
/// A transaction that has taken this long is reported.
const SLOW: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Change>,
    bytes: usize,
    /// Counts of changes since the start: all, those in the database, and those that a reader awaits.
    pushed: u64,
    stored: u64,
    awaited: u64,
    /// When the batch under way was taken.
    taken: Option<Instant>,
    /// How the writer's last attempt went; none before the first.
    outcome: Option<Result<(), String>>,
    wants_current_values: bool,
    is_closed: bool,
    has_ended: bool,
}

pub(crate) struct Batch {
    pub(crate) changes: Vec<Change>,
    /// Whether nothing else was waiting.
    pub(crate) is_all: bool,
}

impl State {
    fn has_full_batch(&self) -> bool {
        self.waiting.len() >= BATCH_CHANGES || self.bytes >= BATCH_BYTES
    }
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_until<'a>(
        &self,
        state: MutexGuard<'a, State>,
        patience: Duration,
        is_met: impl Fn(&State) -> bool,
    ) -> MutexGuard<'a, State> {
        let waited = self.changed.wait_timeout_while(state, patience, |state| !is_met(state));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    /// Never waits or refuses; the intake looks at [`Self::bytes`] first.
    pub(crate) fn push(&self, changes: impl IntoIterator<Item = Change>) {
        let mut state = self.lock();
        let (was_empty, was_full) = (state.waiting.is_empty(), state.has_full_batch());
        for change in changes {
            state.bytes += change.size();
            state.pushed += 1;
            state.waiting.push_back(change);
        }
        if was_empty || state.has_full_batch() != was_full {
            self.changed.notify_all();
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lock().bytes
    }

    /// Waits until a batch is due, or for `patience`, after which it may be empty.
    pub(crate) fn take(&self, last_batch: Instant, patience: Duration) -> Batch {
        let is_urgent = |it: &State| it.is_closed || it.awaited > it.stored || it.has_full_batch();
        let mut state =
            self.wait_until(self.lock(), patience, |it| it.is_closed || !it.waiting.is_empty());
        if !state.waiting.is_empty() && !patience.is_zero() {
            let rest = BETWEEN_BATCHES.saturating_sub(last_batch.elapsed());
            state = self.wait_until(state, rest, is_urgent);
        }
        let (mut changes, mut bytes) = (Vec::new(), 0);
        while changes.len() < BATCH_CHANGES
            && bytes < BATCH_BYTES
            && let Some(change) = state.waiting.pop_front()
        {
            bytes += change.size();
            changes.push(change);
        }
        state.bytes -= bytes;
        state.taken = Some(Instant::now());
        Batch { changes, is_all: state.waiting.is_empty() }
    }

    /// The writer tells how many changes it has stored, and how it is faring.
    pub(crate) fn report(&self, stored: usize, outcome: Result<(), String>) {
        let mut state = self.lock();
        state.stored += stored as u64;
        (state.taken, state.outcome) = (None, Some(outcome));
        self.changed.notify_all();
    }

    /// The writer has met a store that it did not leave so, and that lacks the current values.
    pub(crate) fn ask_for_current_values(&self) {
        self.lock().wants_current_values = true;
    }

    pub(crate) fn take_wish_for_current_values(&self) -> bool {
        std::mem::take(&mut self.lock().wants_current_values)
    }

    /// Whether the writer has tried the store yet.
    pub(crate) fn has_begun(&self) -> bool {
        self.lock().outcome.is_some()
    }

    /// What is wrong with the store, if anything.
    pub(crate) fn fault(&self) -> Option<String> {
        let state = self.lock();
        let is_slow = state.taken.is_some_and(|taken| taken.elapsed() > SLOW);
        match &state.outcome {
            Some(Err(cause)) => Some(cause.clone()),
            _ => is_slow.then(|| "the store is slow to answer".into()),
        }
    }

    /// Waits until what is queued now is in the database, unless the store is failing.
    pub(crate) fn flush(&self, patience: Duration) {
        let mut state = self.lock();
        let wanted = state.pushed;
        state.awaited = wanted;
        self.changed.notify_all();
        drop(self.wait_until(state, patience, |it| match it.outcome {
            Some(Ok(())) => it.stored >= wanted,
            Some(Err(_)) => true,
            None => false,
        }));
    }

    /// Asks the writer to store what is left and end, and waits for that.
    pub(crate) fn close(&self, patience: Duration) {
        let mut state = self.lock();
        state.is_closed = true;
        self.changed.notify_all();
        drop(self.wait_until(state, patience, |it| it.has_ended));
    }

    /// Waits up to `patience` for [`Self::close`].
    pub(crate) fn is_closed_within(&self, patience: Duration) -> bool {
        self.wait_until(self.lock(), patience, |it| it.is_closed).is_closed
    }

    pub(crate) fn is_finished(&self) -> bool {
        let state = self.lock();
        state.is_closed && state.waiting.is_empty()
    }

    pub(crate) fn end(&self) {
        self.lock().has_ended = true;
        self.changed.notify_all();
    }
}
