//! Subscribes to the patterns, and puts every change in the queue.
//!
//! While the queue is full the intake reads nothing, and changes wait at their owners. If that
//! lasts, it ends its subscriptions and marks a gap. Once there is room it subscribes anew, which
//! gives it the current values.

use std::collections::HashSet;
use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use peis_kernel::{Address, Event, Name, Node, Pattern, Subscription, Tuple};
use tokio::task::AbortHandle;

use crate::change::{Change, Sample};
use crate::queue::{QUEUE_BYTES, Queue};
use crate::store::event;
use crate::time::{self, Micros};

/// How long changes are left waiting at their owners, and how often room is looked for.
const PATIENCE: Duration = Duration::from_secs(2);
const LOOK_EVERY: Duration = Duration::from_millis(5);
/// Events taken from one subscription in a turn.
const TURN: usize = 512;

#[derive(Default, Clone)]
pub(crate) struct Status {
    /// Whether it has the current values of all patterns.
    pub(crate) is_synced: bool,
    /// Whether it has given up for lack of room.
    pub(crate) is_missing_changes: bool,
    /// An owner that will not serve it.
    pub(crate) refused_by: Option<Name>,
    is_stopped: bool,
}

/// Runs until it is dropped, and then marks the gap.
pub(crate) struct Intake {
    shared: Shared,
    task: AbortHandle,
}

#[derive(Clone)]
struct Shared {
    node: Node,
    queue: Arc<Queue>,
    status: Arc<Mutex<Status>>,
}

impl Intake {
    pub(crate) fn start(node: &Node, patterns: Vec<Pattern>, queue: Arc<Queue>) -> Self {
        let shared = Shared { node: node.clone(), queue, status: Arc::default() };
        Self { task: tokio::spawn(shared.clone().run(patterns)).abort_handle(), shared }
    }

    pub(crate) fn status(&self) -> Status {
        self.shared.status().clone()
    }
}

impl Drop for Intake {
    fn drop(&mut self) {
        self.task.abort();
        // The task may be in the middle of a turn, whose changes must not follow the gap.
        self.shared.status().is_stopped = true;
        self.shared.queue.push([Change::Away { event: event::STOPPED, time: self.shared.now() }]);
    }
}

impl Shared {
    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn now(&self) -> Micros {
        time::of(self.node.now())
    }

    async fn run(self, patterns: Vec<Pattern>) {
        loop {
            let mut sources = Sources::new(&self.node, &patterns);
            let mut changes = Vec::new();
            loop {
                poll_fn(|context| sources.poll(context, &self, &mut changes)).await;
                {
                    let mut status = self.status();
                    if status.is_stopped {
                        return;
                    }
                    self.queue.push(changes.drain(..));
                    status.is_synced = sources.watches.iter().all(|watch| watch.is_synced);
                }
                if self.queue.bytes() >= QUEUE_BYTES
                    && tokio::time::timeout(PATIENCE, self.room(QUEUE_BYTES)).await.is_err()
                {
                    break;
                }
            }
            self.queue.push([Change::Away { event: event::MISSED, time: sources.seen_until }]);
            drop(sources);
            self.status().is_missing_changes = true;
            self.room(QUEUE_BYTES / 2).await;
            self.status().is_missing_changes = false;
        }
    }

    async fn room(&self, below: usize) {
        while self.queue.bytes() >= below {
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }
}

struct Sources {
    choice: Choice,
    watches: Vec<Watch>,
    /// When the last value that was taken in had been written.
    seen_until: Micros,
}

struct Watch {
    events: Subscription,
    is_synced: bool,
    /// When it last lagged, and the tuples that have had a value since.
    lag: Option<(Instant, HashSet<Address>)>,
}

impl Sources {
    fn new(node: &Node, patterns: &[Pattern]) -> Self {
        // Only a filter could make a subscription fail, and a pattern's text has none.
        let watches = Vec::from_iter(
            patterns.iter().flat_map(|it| node.watch_every(it)).map(|events| Watch {
                events,
                is_synced: false,
                lag: None,
            }),
        );
        let choice = Choice::new(node.name(), watches.iter().map(|it| it.events.pattern()));
        Self { choice, watches, seen_until: 0 }
    }

    fn poll(
        &mut self,
        context: &mut Context<'_>,
        shared: &Shared,
        changes: &mut Vec<Change>,
    ) -> Poll<()> {
        let mut polled = Poll::Pending;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            let Poll::Ready(Some(first)) = watch.events.poll_next_unpin(context) else { continue };
            let rest = std::iter::from_fn(|| watch.events.try_next()).take(TURN);
            let events = Vec::from_iter(std::iter::once(first).chain(rest));
            let now = shared.now();
            polled = Poll::Ready(());
            for event in events {
                match event {
                    Event::Set(tuple) if self.choice.is_for(index, tuple.address()) => {
                        let sample = Sample::new(&tuple, now, watch.follows_lag(&tuple));
                        self.seen_until = sample.written;
                        changes.push(Change::Set(sample));
                    }
                    Event::Removed { address, reason } if self.choice.is_for(index, &address) => {
                        watch.lag.iter_mut().for_each(|(_, seen)| _ = seen.remove(&address));
                        changes.push(Change::Removed { address, reason, time: now });
                    }
                    Event::Lagged { .. } => watch.lag = Some((Instant::now(), HashSet::new())),
                    Event::Synced => watch.is_synced = true,
                    Event::Refused { owner } => shared.status().refused_by = Some(owner),
                    _ => {}
                }
            }
        }
        polled
    }
}

impl Watch {
    /// A lag names no owner. But that owner's current values follow it, and were written before it.
    fn follows_lag(&mut self, tuple: &Tuple) -> bool {
        self.lag.as_mut().is_some_and(|(at, seen)| {
            at.elapsed() <= tuple.age() && seen.insert(tuple.address().clone())
        })
    }
}

/// Gives each tuple to the first pattern that wants it, so that overlapping ones store it once.
struct Choice {
    own_name: Name,
    /// Each with the first part of its key.
    patterns: Vec<(Pattern, String)>,
}

impl Choice {
    fn new<'a>(own_name: &Name, patterns: impl Iterator<Item = &'a Pattern>) -> Self {
        let section = |pattern: &Pattern| {
            pattern.to_string().split([':', '.']).nth(1).unwrap_or_default().to_owned()
        };
        let patterns = patterns.map(|pattern| (pattern.clone(), section(pattern))).collect();
        Self { own_name: own_name.clone(), patterns }
    }

    /// Whether to store a tuple that came from the subscription of this index.
    fn is_for(&self, index: usize, address: &Address) -> bool {
        let section = address.key.parts().next().unwrap_or_default();
        // Its own answers would be history of history.
        if section == "task" && address.owner == self.own_name {
            return false;
        }
        // Each call of a task has new keys, which nobody means by a wildcard.
        let is_wanted = |named: &str| named == section || !matches!(section, "task" | "kernel");
        let earlier = &self.patterns[..index];
        is_wanted(&self.patterns[index].1)
            && !earlier.iter().any(|(pattern, named)| is_wanted(named) && pattern.covers(address))
    }
}
