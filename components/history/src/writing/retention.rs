//! Drops old rows, a few at a time, unless the clock may be wrong.
//!
//! A clock that jumps ten years ahead makes every row look old. Dropping late costs some disk, and
//! dropping early cannot be undone. So after a long jump nothing is dropped until history has run
//! for a whole `days` by the steady clock. By then the rows from before the jump are old, whichever
//! clock was right.

use std::ops::Range;
use std::time::{Duration, Instant};

use peis_kernel::Address;

use super::ledger::Ledger;
use crate::StoreError;
use crate::store::{Cell, Database};
use crate::time::{DAY, EARLIEST_SET, Micros, SECOND};

/// A home may have been off for this long. A longer step of the clock is doubted.
const BELIEVED_PAUSE: Micros = 100 * DAY;
/// Rows for each statement.
const SLICE: u64 = 4096;
/// A sweep comes ten times in `days`, within these bounds.
const SWEEP_EVERY: Range<Micros> = SECOND..600 * SECOND;

/// What is known of the clock. It is stored, so that a restart does not end a doubt.
#[derive(Clone, Copy, Default)]
pub(super) struct Trust {
    /// The last time that was believed; 0 before the first.
    pub(super) trusted: Micros,
    /// How long history has run since, under a clock that it doubts.
    pub(super) doubted: Micros,
}

impl Trust {
    /// The times of the rows to drop, `elapsed` after the last call.
    fn judge(&mut self, now: Micros, elapsed: Micros, span: Micros) -> Option<Range<Micros>> {
        if now < EARLIEST_SET {
            return Some(0..now - span);
        }
        if self.trusted > 0 && now - self.trusted > BELIEVED_PAUSE {
            self.doubted += elapsed;
            if span == 0 || self.doubted < span {
                return None;
            }
        }
        *self = Self { trusted: now, doubted: 0 };
        // Nobody knows how old a row is that was dated by a clock that had not been set.
        Some(EARLIEST_SET..now - span)
    }
}

pub(super) struct Retention {
    pub(super) trust: Trust,
    /// When the last sweep was planned, and for which span.
    planned: Option<(Instant, Micros)>,
    /// The sweep under way: the times to drop, and the tuples that it has yet to finish.
    old: Range<Micros>,
    left: Vec<(i64, Address)>,
}

impl Retention {
    pub(super) fn new(trust: Trust) -> Self {
        Self { trust, planned: None, old: 0..0, left: Vec::new() }
    }

    pub(super) fn is_under_way(&self) -> bool {
        !self.left.is_empty()
    }

    /// Starts a sweep if one is due. A new span ends the sweep under way.
    pub(super) fn plan(&mut self, now: Micros, span: Micros, instant: Instant, ledger: &Ledger) {
        let elapsed = self.planned.map_or(Duration::ZERO, |(at, _)| instant - at);
        let elapsed = elapsed.as_micros() as Micros;
        let is_due = elapsed >= (span / 10).clamp(SWEEP_EVERY.start, SWEEP_EVERY.end);
        let is_same_span = self.planned.is_some_and(|(_, planned)| planned == span);
        if is_same_span && (self.is_under_way() || !is_due) {
            return;
        }
        self.planned = Some((instant, span));
        self.old = self.trust.judge(now, elapsed, span).filter(|_| span > 0).unwrap_or_default();
        self.left = if self.old.is_empty() { Vec::new() } else { ledger.ids() };
    }

    /// Drops one slice, and says whether the sweep goes on.
    pub(super) fn drop_some(
        &mut self,
        database: &mut dyn Database,
        ledger: &mut Ledger,
    ) -> Result<bool, StoreError> {
        let Some((id, address)) = self.left.last() else { return Ok(false) };
        let sql = format!(
            "DELETE FROM history_changes WHERE tuple = $1 AND time >= $2 AND time < COALESCE((
                SELECT time FROM history_changes WHERE tuple = $1 AND time >= $2 AND time < $3
                ORDER BY time LIMIT 1 OFFSET {SLICE}), $3)"
        );
        if database.run(&sql, &[*id, self.old.start, self.old.end].map(Cell::Integer))? < SLICE {
            ledger.forget_if_unused(database, address)?;
            self.left.pop();
        }
        Ok(self.is_under_way())
    }
}
