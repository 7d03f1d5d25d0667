//! One connection of the writer, and what it knows of the tables.
//!
//! Each transaction replaces a label in `history_state`, on condition that the old one is still
//! there. So after a broken connection the writer can tell whether its last batch landed, and
//! of two writers on one store only the newer goes on.

use std::ops::ControlFlow::Break;
use std::time::{Duration, Instant};

use super::HEARTBEAT;
use super::ledger::Ledger;
use super::retention::{Retention, Trust};
use crate::change::Change;
use crate::store::{Cell, Database, Purpose, event};
use crate::time::{Micros, SECOND};
use crate::{Store, StoreError};

/// A writer that has been silent for this long has gone.
pub(crate) const SILENCE: Micros = 3 * HEARTBEAT.as_secs() as Micros * SECOND;
/// Old rows are dropped for this long at a time, between batches.
const DROPPING: Duration = Duration::from_millis(10);

pub(crate) struct Session {
    database: Box<dyn Database>,
    store: Store,
    ledger: Ledger,
    retention: Retention,
    label: String,
    /// Every change up to this time is in the tables.
    alive: Micros,
}

fn writer_of(label: &str) -> &str {
    label.split_once('/').map_or(label, |(writer, _)| writer)
}

impl Session {
    pub(crate) fn open(store: &Store) -> Result<Self, StoreError> {
        let mut database = store.open(Purpose::Write)?;
        let (mut label, mut alive, mut trust) = (String::new(), 0, Trust::default());
        // The empty update waits for a transaction that a broken connection may still be committing.
        database.begin()?;
        database.run("UPDATE history_state SET batch = batch", &[])?;
        let sql = "SELECT batch, alive, trusted, doubted FROM history_state";
        database.each(sql, &[], &mut |row| {
            (label, alive) = (row[0].text().unwrap_or_default().into(), row[1].integer());
            trust = Trust { trusted: row[2].integer(), doubted: row[3].integer() };
            Break(())
        })?;
        let ledger = Ledger::load(&mut *database)?;
        database.script("ROLLBACK")?;
        let retention = Retention::new(trust);
        Ok(Self { database, store: store.clone(), ledger, retention, label, alive })
    }

    /// That of the last transaction.
    pub(super) fn label(&self) -> &str {
        &self.label
    }

    pub(super) fn was_last_written_by(&self, name: &str) -> bool {
        writer_of(&self.label) == name
    }

    pub(super) fn check_is_free(&self, now: Micros) -> Result<(), StoreError> {
        if (now - self.alive).abs() < SILENCE { Err(self.taken_over()) } else { Ok(()) }
    }

    fn taken_over(&self) -> StoreError {
        StoreError::Unavailable(format!("{}: another history is writing to it", self.store))
    }

    pub(super) fn is_full(&self) -> bool {
        self.ledger.is_full()
    }

    pub(crate) fn is_dropping_rows(&self) -> bool {
        self.retention.is_under_way()
    }

    /// Stores changes in one transaction. `alive` is the time, if no other change is waiting.
    pub(crate) fn write(
        &mut self,
        label: &str,
        changes: &[Change],
        alive: Option<Micros>,
    ) -> Result<(), StoreError> {
        // An earlier writer may have been killed before it could mark its gap.
        let is_first = !self.was_last_written_by(writer_of(label));
        let stop = is_first.then_some(Change::Away { event: event::STOPPED, time: self.alive });
        self.alive = alive.unwrap_or(self.alive);
        self.begin(label)?;
        self.ledger.write(&mut *self.database, stop.iter().chain(changes))?;
        self.database.script("COMMIT")
    }

    /// Does a little of the work of dropping rows that are older than `span`, if any is due.
    pub(crate) fn drop_old_rows(
        &mut self,
        now: Micros,
        span: Micros,
        instant: Instant,
    ) -> Result<(), StoreError> {
        self.retention.plan(now, span, instant, &self.ledger);
        if !self.retention.is_under_way() {
            return Ok(());
        }
        let began = Instant::now();
        self.begin(&self.label.clone())?;
        while self.retention.drop_some(&mut *self.database, &mut self.ledger)?
            && began.elapsed() < DROPPING
        {}
        self.database.script("COMMIT")
    }

    fn begin(&mut self, label: &str) -> Result<(), StoreError> {
        let Trust { trusted, doubted } = self.retention.trust;
        let [alive, trusted, doubted] = [self.alive, trusted, doubted].map(Cell::Integer);
        let cells = [Cell::Text(label), alive, trusted, doubted, Cell::Text(&self.label)];
        let sql = "UPDATE history_state SET batch = $1, alive = $2, trusted = $3, doubted = $4
                   WHERE batch = $5";
        self.database.begin()?;
        if self.database.run(sql, &cells)? == 0 {
            return Err(self.taken_over());
        }
        self.label = label.into();
        Ok(())
    }
}
