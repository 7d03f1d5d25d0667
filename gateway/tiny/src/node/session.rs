//! Time, sleep, and finding and losing the gateway.

use super::Node;
use crate::protocol::{Call, Instant};
use crate::table::{Role, Row};
use crate::{Event, Firmware, Outcome, Removal, Ticket, Watch};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// It has no session.
    Connecting {
        next_hello: Instant,
    },
    Awake,
    /// It wants to sleep, and tells the gateway when nothing else is left to say.
    FallingAsleep {
        until: Instant,
        has_told: bool,
    },
    Asleep {
        until: Instant,
    },
    /// It has woken, and its reading of the gateway's clock is too old to use.
    Waking {
        since: Instant,
        has_told: bool,
    },
}

impl<const ROWS: usize, const BYTES: usize, const MESSAGE: usize> Node<ROWS, BYTES, MESSAGE> {
    /// Whether a gateway is in touch, so that requests can be made.
    pub fn is_online(&self) -> bool {
        matches!(self.phase, Phase::Awake | Phase::FallingAsleep { .. }) && self.link.has_heard()
    }

    /// Tells the node the time. Call it every 100 ms or more often, unless the node is asleep.
    pub fn advance(&mut self, now: u32, firmware: &mut dyn Firmware) {
        self.now = Instant(now);
        if let Phase::FallingAsleep { until, .. } | Phase::Asleep { until } = self.phase
            && until.has_come(self.now)
        {
            self.wake();
        }
        let is_lost = match self.phase {
            Phase::Connecting { .. } | Phase::Asleep { .. } => false,
            Phase::Waking { since, .. } => self.link.is_lost(self.now, Some(since)),
            Phase::Awake | Phase::FallingAsleep { .. } => self.link.is_lost(self.now, None),
        };
        if is_lost {
            self.end_session(firmware);
        }
        let now = self.now;
        let is_over = |row: &Row| row.has_value() && row.ends.is_some_and(|at| at.has_come(now));
        while let Some(index) = self.table.rows.iter().position(is_over) {
            self.end_row(index, Removal::Expired, firmware);
        }
    }

    /// Asks to sleep until `span` milliseconds from now. Carry on until [`Self::is_asleep`].
    ///
    /// Meanwhile its tuples stay, writes to it are refused, and what it watches is not updated.
    pub fn sleep(&mut self, span: u32) -> Result<(), crate::Error> {
        self.is_online().then_some(()).ok_or(crate::Error::Offline)?;
        self.phase = Phase::FallingAsleep { until: self.now.after(span), has_told: false };
        Ok(())
    }

    /// Whether the gateway has all that the node had to say, so that the link can be switched off.
    pub fn is_asleep(&self) -> bool {
        matches!(self.phase, Phase::Asleep { .. }) && !self.link.owes_answer()
    }

    /// Ends a sleep early. Give the node the time first.
    pub fn wake(&mut self) {
        if let Phase::FallingAsleep { .. } | Phase::Asleep { .. } = self.phase {
            self.phase = Phase::Waking { since: self.now, has_told: false };
        }
    }

    pub(super) fn call(&self) -> Call<'_> {
        Call { name: self.name.as_bytes(), seed: self.seed.to_le_bytes(), attempt: self.attempt }
    }

    /// Keeps its own tuples and its subscriptions for the next session, and drops the rest.
    pub(super) fn end_session(&mut self, firmware: &mut dyn Firmware) {
        // A gateway that refuses the node is not asked again at once.
        let pause = if self.link.has_heard() { 0 } else { 1000 };
        self.phase = Phase::Connecting { next_hello: self.now.after(pause) };
        self.attempt = self.attempt.wrapping_add(1);
        (self.verdict, self.outdated, self.dropped) = (None, None, None);
        for index in (0..self.table.rows.len()).rev() {
            let row = &mut self.table.rows[index];
            row.is_known_to_gateway = false;
            match row.role {
                _ if !row.has_value() => self.table.remove(index),
                Role::Own if row.is_leased => self.end_row(index, Removal::WriterLeft, firmware),
                Role::Own | Role::Watch => row.is_unsent = true,
                _ => self.end_row(index, Removal::OwnerLeft, firmware),
            }
        }
    }

    /// Ends a tuple, a copy or a request, and tells the firmware.
    pub(super) fn end_row(&mut self, index: usize, reason: Removal, firmware: &mut dyn Firmware) {
        let (row, text) = (self.table.rows[index], self.table.str(index));
        let outcome = if row.is_unsent { Outcome::OwnerAbsent } else { Outcome::Unknown };
        if row.has_value() {
            firmware.event(match row.role {
                Role::Own => Event::Lost(text, reason),
                Role::Copy => Event::Removed(Watch(row.watch), text, reason),
                _ => Event::Answered(Ticket(row.number), outcome),
            });
        }
        match (row.role, reason) {
            // The gateway expires a value itself, if it has had it.
            (Role::Own, Removal::Expired) if !row.is_unsent => self.discard(index, row.ends),
            (Role::Own, _) => self.discard(index, None),
            // The gateway may yet send a new value under this number.
            (Role::Copy, Removal::Expired) => self.table.store(index, &[], None),
            _ => self.table.remove(index),
        }
    }
}
