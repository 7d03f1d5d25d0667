//! The thread that moves changes from the queue to the database, and tries again when that fails.

mod ledger;
mod retention;
mod session;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use peis_kernel::Node;
pub(crate) use session::{SILENCE, Session};

use self::ledger::TUPLES;
use crate::queue::{Batch, Queue};
use crate::time::{self, Micros};
use crate::{Store, StoreError};

/// An idle writer notes this often that it is alive. After a crash the gap starts at the last note.
const HEARTBEAT: Duration = Duration::from_secs(10);
/// Between attempts on a store that fails, and between looks at whether anything is due.
const PAUSE: Duration = Duration::from_secs(1);

/// The parameter `days`, shared with the thread.
#[derive(Clone)]
pub(crate) struct Days(Arc<AtomicI64>);

impl Days {
    pub(crate) fn new(days: f64) -> Self {
        let shared = Self(Arc::default());
        shared.set(days);
        shared
    }

    pub(crate) fn set(&self, days: f64) {
        self.0.store(time::from_seconds(days * 86_400.0), Ordering::Relaxed);
    }
}

/// Runs until the queue is closed.
pub(crate) fn start(
    node: &Node,
    store: &Store,
    queue: &Arc<Queue>,
    days: &Days,
) -> std::io::Result<()> {
    let mut writer = Writer {
        node: node.clone(),
        store: store.clone(),
        queue: queue.clone(),
        days: days.clone(),
        name: format!("{}-{}", node.run(), time::of(node.now())),
        batches: 0,
        has_written: false,
        unconfirmed: None,
    };
    let run = move || {
        while let Err(cause) = writer.connect_and_write() {
            // A store that was failing already gets one more try when the queue is closed.
            let was_last = writer.queue.is_closed_within(Duration::ZERO);
            writer.queue.report(0, Err(cause.to_string()));
            if was_last {
                break;
            }
            writer.queue.is_closed_within(PAUSE);
        }
        writer.queue.end();
    };
    std::thread::Builder::new().name("history".into()).spawn(run).map(drop)
}

struct Writer {
    node: Node,
    store: Store,
    queue: Arc<Queue>,
    days: Days,
    /// With the count of batches, it labels each transaction.
    name: String,
    batches: u64,
    has_written: bool,
    /// The batch under way, with its label. If the connection breaks, it may or may not have landed.
    unconfirmed: Option<(String, Batch)>,
}

impl Writer {
    fn now(&self) -> Micros {
        time::of(self.node.now())
    }

    fn connect_and_write(&mut self) -> Result<(), StoreError> {
        let mut session = Session::open(&self.store)?;
        if self.has_written && !session.was_last_written_by(&self.name) {
            session.check_is_free(self.now())?;
            self.queue.ask_for_current_values();
        }
        if let Some((_, landed)) = self.unconfirmed.take_if(|(label, _)| label == session.label()) {
            self.queue.report(landed.changes.len(), Ok(()));
        }
        let mut last_batch: Option<Instant> = None;
        loop {
            let is_busy = last_batch.is_none() || session.is_dropping_rows();
            let (label, batch) = self.unconfirmed.take().unwrap_or_else(|| {
                let patience = if is_busy { Duration::ZERO } else { PAUSE };
                let batch = self.queue.take(last_batch.unwrap_or_else(Instant::now), patience);
                self.batches += 1;
                (format!("{}/{}", self.name, self.batches), batch)
            });
            let (now, span) = (self.now(), self.days.0.load(Ordering::Relaxed));
            let stored = batch.changes.len();
            if stored > 0 || last_batch.is_none_or(|last| last.elapsed() >= HEARTBEAT) {
                let (label, batch) = self.unconfirmed.insert((label, batch));
                session.write(label, &batch.changes, batch.is_all.then_some(now))?;
                (self.unconfirmed, self.has_written) = (None, true);
                last_batch = Some(Instant::now());
            }
            let outcome = match session.is_full() {
                true => Err(format!("{} has {TUPLES} addresses, and takes no more", self.store)),
                false => Ok(()),
            };
            self.queue.report(stored, outcome);
            if self.queue.is_finished() {
                return Ok(());
            }
            session.drop_old_rows(now, span, Instant::now())?;
        }
    }
}
