//! Chooses the next message for the gateway, once the link is free to take one.

use super::{Node, Phase};
use crate::Frame;
use crate::protocol::{Envelope, Label, Up, VERSION};
use crate::table::Role;

/// Milliseconds between hellos.
const HELLO_INTERVAL: u32 = 300;

impl<const ROWS: usize, const BYTES: usize, const MESSAGE: usize> Node<ROWS, BYTES, MESSAGE> {
    /// The next frame to send, if there is one. Ask after each other call, once outputs are set.
    pub fn transmit(&mut self) -> Option<Frame> {
        if let Phase::Connecting { next_hello } = self.phase {
            next_hello.has_come(self.now).then_some(())?;
            self.phase = Phase::Connecting { next_hello: self.now.after(HELLO_INTERVAL) };
            let (call, room) = (self.call(), MESSAGE as u32);
            return Frame::new(&Envelope::Hello { version: VERSION, call, room });
        }
        if self.link.is_free() && self.link.has_heard() {
            self.compose();
        }
        self.link.transmit(self.now, matches!(self.phase, Phase::Asleep { .. }))
    }

    fn compose(&mut self) {
        match self.phase {
            Phase::Waking { since, has_told: false } => {
                self.link.send(&Up::Awake);
                self.phase = Phase::Waking { since, has_told: true };
            }
            Phase::Waking { .. } | Phase::Awake => {
                self.phase = Phase::Awake;
                self.send_pending();
            }
            Phase::FallingAsleep { until, has_told } => {
                self.send_pending();
                let awaits_answer = self.table.rows.iter().any(|row| row.role == Role::Request);
                self.phase = if !self.link.is_free() || awaits_answer {
                    Phase::FallingAsleep { until, has_told: false }
                } else if has_told {
                    Phase::Asleep { until }
                } else {
                    self.link.send(&Up::Sleep { span: until.since(self.now) });
                    Phase::FallingAsleep { until, has_told: true }
                };
            }
            Phase::Connecting { .. } | Phase::Asleep { .. } => {}
        }
    }

    /// Sends the most urgent message. A row that made a write outdated goes before that verdict,
    /// so that the gateway knows the new value when it tries again.
    fn send_pending(&mut self) {
        let outdated =
            self.outdated.take().and_then(|number| self.table.numbered(Role::Own, number));
        if let Some(index) = outdated.filter(|index| self.table.rows[*index].is_unsent) {
            self.send_row(index);
        } else if let Some(verdict) = self.verdict.take() {
            self.link.send(&Up::Verdict(verdict));
        } else if let Some(number) = self.dropped.take() {
            self.link.send(&Up::Dropped { number });
        } else if let Some(index) = self.table.rows.iter().position(|row| row.is_unsent) {
            self.send_row(index);
        }
    }

    fn send_row(&mut self, index: usize) {
        let before = self.table.rows[index];
        let (number, revision) = (before.number, before.revision.wrapping_add(1));
        let row = &mut self.table.rows[index];
        (row.is_unsent, row.is_known_to_gateway, row.revision) = (false, true, revision);
        if row.role == Role::Request {
            // From here on the gateway keeps the deadline.
            row.ends = None;
        }
        let text = if before.is_known_to_gateway { &[] } else { self.table.text(index) };
        let value = self.table.value(index);
        match before.role {
            Role::Own if before.has_value() => {
                let expires = before.ends.map(|at| self.link.their_time(at));
                self.link.send(&Up::Set { key: Label { number, text }, revision, value, expires })
            }
            Role::Own => {
                self.link.send(&Up::Removed { number, has_expired: before.ends.is_some() })
            }
            Role::Unwatch => self.link.send(&Up::Unwatch { watch: number }),
            _ => self.link.send_encoded(value),
        };
        if !before.has_value() {
            self.table.remove(index);
        }
    }
}
