//! Kept tuples: a write to a kept key is committed only once the disk has it.
//!
//! A sync takes milliseconds, so writes share one. While the disk is busy, each writer's next kept
//! write is held. When it is free, the driver opens a *group*, the held writes are judged and staged
//! in it, and the driver takes its rows away. Once those are written, the writes are committed.
//! There is one group at a time, and nobody sees what is staged.
//!
//! The disk has a row for a key exactly if its tuple is neither leased nor expiring. So a leased or
//! expiring value first removes the row of the value that it replaces, and its own end needs no disk.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Owner;
use super::rules::{is_kernels, refusal};
use super::writers::Judged;
use crate::engine::output::Signal;
use crate::engine::transport::Transport;
use crate::model::{KeyPattern, TupleData};
use crate::time::Moment;
use crate::wire::{Answer, Condition, Operation, Write};
use crate::{Key, Removal, RunId, Tuple, Version, limits};

/// How long after a failure the disk is asked again to correct stale rows.
const RETRY: Duration = Duration::from_secs(1);

/// What to write in one transaction: each key's new row, or none to remove it.
pub(crate) type Rows = BTreeMap<Key, Option<Tuple>>;

/// Why a group is not known to be on disk.
#[derive(Debug, Clone)]
pub(crate) struct DiskFault {
    pub(crate) cause: String,
    /// As when a sync fails: the rows may yet turn up after a restart.
    pub(crate) may_have_landed: bool,
}

#[derive(Default)]
struct Group {
    /// Whether writes can still join it.
    is_open: bool,
    writes: Vec<Judged>,
    keys: BTreeSet<Key>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Keeping {
    /// Each with the length of its stem, which rules out most other keys at a glance.
    patterns: Vec<(KeyPattern, usize)>,
    /// The writers whose held write waits for the next group, longest first.
    waiting: Vec<RunId>,
    group: Group,
    /// The keys whose row may hold a write that was never committed.
    stale: BTreeSet<Key>,
    retry_at: Moment,
}

/// A task's tuples belong to one call or one offer, and the kernel's to one run.
fn is_never_kept(key: &Key) -> bool {
    is_kernels(key) || key.as_str().starts_with("task.")
}

fn is_lasting(write: &Write) -> bool {
    !write.leased && write.expires.is_none()
}

impl Keeping {
    #[inline]
    pub(super) fn covers(&self, key: &Key) -> bool {
        self.patterns.iter().any(|(pattern, stem)| {
            key.as_str().as_bytes().starts_with(&pattern.text().as_bytes()[..*stem])
                && pattern.matches(key)
                && !is_never_kept(key)
        })
    }

    /// Whether a write to this key could be staged just now.
    pub(super) fn takes(&self, key: &Key) -> bool {
        let Group { is_open, writes, bytes, .. } = &self.group;
        *is_open
            && writes.len() < limits::GROUPED_WRITES
            && *bytes < limits::GROUPED_BYTES
            && self.covers(key)
    }

    /// Whether a write cannot be judged yet, as it is not known what its tuple will hold.
    pub(super) fn is_in_doubt(&self, write: &Write) -> bool {
        let is_plain_set =
            matches!(write.operation, Operation::Set(_)) && write.condition == Condition::Always;
        self.group.keys.contains(&write.key) && !(self.group.is_open && is_plain_set)
    }

    pub(super) fn add_waiting(&mut self, net: &mut Transport, writer: RunId) {
        self.waiting.push(writer);
        net.wake(Signal::Disk);
    }

    /// Whether no write waits for the disk.
    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.group.writes.is_empty()
    }
}

impl Owner {
    /// Keeps these keys from now on, and puts back those of an earlier run's tuples that match.
    pub(crate) fn keep(&mut self, net: &mut Transport, patterns: &[KeyPattern], kept: Vec<Tuple>) {
        self.keeping.patterns = patterns.iter().map(|it| (it.clone(), it.stem().len())).collect();
        for tuple in kept {
            if self.keeping.covers(tuple.key()) {
                let version = Version { run: self.run, counter: self.store.counter() + 1 };
                let tuple = TupleData { version, ..TupleData::clone(&tuple.0) };
                let change = self.store.put(tuple.into());
                self.publish(net, change);
            }
        }
    }

    /// The tuple of a kept key, if the disk should have it.
    fn lasting_tuple(&self, key: &Key) -> Option<&Tuple> {
        let is_leased = self.store.leases.contains_key(key);
        self.store.get(key).filter(|tuple| !is_leased && tuple.0.expires.is_none())
    }

    /// Whether a write that sets a value, or else removes one, changes what the disk holds.
    pub(super) fn needs_disk(&self, write: &Write, sets_value: bool) -> bool {
        let key = &write.key;
        self.keeping.covers(key)
            && (sets_value && is_lasting(write)
                || self.lasting_tuple(key).is_some()
                || self.keeping.group.keys.contains(key)
                || self.keeping.stale.contains(key))
    }

    /// Adds a write to the open group. Its writer's other requests wait until it is committed.
    pub(super) fn stage(&mut self, judged: Judged) {
        let (group, deadline) = (&mut self.keeping.group, judged.write.deadline);
        if let Some(writer) = self.writers.get_mut(&judged.writer) {
            writer.staged_until = writer.staged_until.max(Some(deadline));
        }
        self.held_alarm.set(deadline);
        group.keys.insert(judged.write.key.clone());
        group.bytes += judged.tuple.as_ref().map_or(0, |tuple| tuple.value.bytes.len());
        group.writes.push(judged);
    }

    /// Opens a group, and stages the writes that wait for one.
    pub(crate) fn open_group(&mut self, net: &mut Transport) {
        self.keeping.group.is_open = true;
        let waiting = std::mem::take(&mut self.keeping.waiting);
        // One write of each writer comes first, so that a flood from one cannot keep out the others.
        for &run in &waiting {
            let writer = self.writers.get_mut(&run);
            if let Some(held) = writer.and_then(|it| it.held.take_if(|held| held.awaits_disk)) {
                self.attempt(net, run, held);
            }
        }
        waiting.into_iter().for_each(|run| self.serve(net, run));
    }

    /// Closes the group, and gives its rows if it has any. [`Self::end_group`] must then follow.
    pub(crate) fn close_group(&mut self, now: Moment) -> Option<Rows> {
        self.keeping.group.is_open = false;
        let Keeping { group, stale, retry_at, .. } = &self.keeping;
        if group.writes.is_empty() && (stale.is_empty() || now < *retry_at) {
            return None;
        }
        let mut rows = Rows::from_iter(
            stale.iter().map(|key| (key.clone(), self.lasting_tuple(key).cloned())),
        );
        for Judged { write, tuple, .. } in &group.writes {
            let row = tuple.clone().filter(|_| is_lasting(write));
            rows.insert(write.key.clone(), row.map(Tuple::from));
        }
        self.keeping.group.keys.extend(self.keeping.stale.iter().cloned());
        Some(rows)
    }

    /// Commits or refuses the group's writes, in the order in which they were staged.
    pub(crate) fn end_group(&mut self, net: &mut Transport, written: Result<(), DiskFault>) {
        let Group { writes, keys, .. } = std::mem::take(&mut self.keeping.group);
        let writers = BTreeSet::from_iter(writes.iter().map(|judged| judged.writer));
        match written {
            Ok(()) => {
                self.keeping.stale.clear();
                writes.into_iter().for_each(|judged| self.commit_written(net, judged));
            }
            Err(DiskFault { cause, may_have_landed }) => {
                self.keeping.retry_at = net.now() + RETRY;
                let mut answer = refusal(&format!("it cannot be kept: {cause}"));
                if may_have_landed {
                    self.keeping.stale.extend(keys);
                    answer = Answer::Unknown;
                }
                for Judged { writer, request, .. } in writes {
                    self.conclude(net, writer, request, answer.clone());
                }
            }
        }
        for run in writers {
            if let Some(writer) = self.writers.get_mut(&run) {
                writer.staged_until = None;
            }
            self.serve(net, run);
        }
    }

    fn commit_written(&mut self, net: &mut Transport, judged: Judged) {
        let key = judged.write.key.clone();
        if judged.write.deadline <= net.now() {
            // It must not land now, nor at the next start, so the next group puts the old row back.
            self.keeping.stale.insert(key);
            self.conclude(net, judged.writer, judged.request, Answer::Unknown);
        } else if judged.tuple.is_none() && self.store.get(&key).is_none() {
            // What it would remove has expired meanwhile, or has lost its lease.
            self.conclude(net, judged.writer, judged.request, Answer::NotFound);
        } else {
            self.carry_out(net, judged);
            if self.store.get(&key).is_some_and(|tuple| tuple.has_expired(net.now())) {
                self.remove(net, &key, Removal::Expired);
            }
        }
    }

    /// Once a second: forgets the writes that have given up waiting, and recalls the stale rows.
    pub(super) fn tend_keeping(&mut self, net: &mut Transport) {
        let held = |run: &RunId| self.writers.get(run).and_then(|writer| writer.held.as_ref());
        self.keeping.waiting.retain(|run| held(run).is_some_and(|held| held.awaits_disk));
        if !self.keeping.stale.is_empty() {
            net.wake(Signal::Disk);
        }
    }
}
