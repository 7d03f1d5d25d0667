//! Acts on the gateway's messages: other nodes' writes, watched values, and answers.

use heapless::Vec;

use super::{Node, Phase};
use crate::protocol::{
    self, Down, Envelope, Expectation, Instant, Label, Link, Side, Verdict, Write,
};
use crate::table::{Role, Row};
use crate::{Event, Firmware, Outcome, Removal, Ticket, Watch};

impl<const ROWS: usize, const BYTES: usize, const MESSAGE: usize> Node<ROWS, BYTES, MESSAGE> {
    /// Takes a frame from the link, and the time. Frames for other nodes, and junk, are ignored.
    pub fn receive(&mut self, frame: &[u8], now: u32, firmware: &mut dyn Firmware) {
        self.advance(now, firmware);
        match (self.phase, protocol::decode(frame)) {
            (Phase::Connecting { .. }, Some(Envelope::Welcome { call, session }))
                if call == self.call() =>
            {
                (self.link, self.phase) =
                    (Link::new(Side::Device, session, self.now), Phase::Awake);
            }
            (Phase::Connecting { .. }, _) => {}
            (_, Some(Envelope::End { session })) if session == self.link.session() => {
                self.end_session(firmware);
            }
            (_, Some(Envelope::Down(segment))) if self.link.receive(&segment, self.now) => {
                let message =
                    Vec::<u8, MESSAGE>::from_slice(self.link.message()).unwrap_or_default();
                if let Some(message) = protocol::decode(&message) {
                    self.act_on(&message, firmware);
                }
            }
            _ => {}
        }
    }

    fn act_on(&mut self, message: &Down<'_>, firmware: &mut dyn Firmware) {
        match *message {
            Down::Write(ref write) => self.verdict = Some(self.judge(write, firmware)),
            Down::Revoke { number, revision } => {
                if let Some(index) = self.table.numbered(Role::Own, number)
                    && let Row { is_leased: true, revision: held, .. } = self.table.rows[index]
                    && held == revision
                {
                    self.end_row(index, Removal::WriterLeft, firmware);
                }
            }
            Down::Set { watch, .. } | Down::Synced { watch } | Down::Missed { watch, .. }
                if self.table.numbered(Role::Watch, watch).is_none() => {}
            Down::Set { watch, address, value, expires } => {
                if self.copy(watch, address, value, expires, firmware).is_none() {
                    self.dropped = Some(address.number);
                    self.miss(watch, address.number, firmware);
                }
            }
            Down::Removed { number, reason } => {
                if let Some(index) = self.table.numbered(Role::Copy, number) {
                    self.end_row(index, reason, firmware);
                    self.forget_copy(number);
                }
            }
            Down::Synced { watch } => firmware.event(Event::Synced(Watch(watch))),
            Down::Missed { watch, number } => self.miss(watch, number, firmware),
            Down::Answer { request, outcome, expires } => {
                if let Some(index) = self.table.numbered(Role::Request, request) {
                    self.table.remove(index);
                    let outcome = if self.is_past(expires) { Outcome::NotFound } else { outcome };
                    firmware.event(Event::Answered(Ticket(request), outcome));
                }
            }
        }
    }

    fn is_past(&self, expires: Option<Instant>) -> bool {
        expires.is_some_and(|at| at.has_come(self.now))
    }

    /// Applies another node's write, if it is in time, fits, and the firmware agrees.
    fn judge(&mut self, write: &Write<'_>, firmware: &mut dyn Firmware) -> Verdict<'static> {
        if write.deadline.has_come(self.now) || self.is_past(write.expires) {
            return Verdict::Late;
        }
        let found = match write.key.text {
            [] => self.table.numbered(Role::Own, write.key.number),
            text => self.table.find(Role::Own, text),
        };
        let row = found.map(|index| self.table.rows[index]);
        let is_as_expected = match (write.expects, row) {
            (_, None) => !write.key.text.is_empty(),
            (Expectation::Anything, Some(_)) => true,
            (Expectation::Nothing, Some(_)) => false,
            (Expectation::Revision(expected), Some(row)) => {
                !row.is_unsent && row.revision == expected
            }
        };
        if !is_as_expected {
            self.outdated = row.map(|row| row.number);
            return Verdict::Outdated;
        }
        let key = found.map_or(write.key.text, |index| self.table.text(index));
        let value = protocol::decode(write.value);
        if value.is_some()
            && let Err(error) = self.check_room(found, key.len() + write.value.len())
        {
            return Verdict::Refused(error.as_str());
        }
        if let Err(reason) = firmware.write(str::from_utf8(key).unwrap_or_default(), value) {
            return Verdict::Refused(&reason[..reason.floor_char_boundary(MESSAGE - 5)]);
        }
        if value.is_none() {
            found.into_iter().for_each(|index| self.table.remove(index));
            return Verdict::Removed;
        }
        let index = found.unwrap_or_else(|| self.add_row(Role::Own, write.key.text));
        self.table.store(index, write.value, write.expires);
        let row = &mut self.table.rows[index];
        (row.is_unsent, row.is_known_to_gateway, row.is_leased) = (false, true, write.is_leased);
        row.revision = row.revision.wrapping_add(1);
        Verdict::Stored { number: row.number, revision: row.revision }
    }

    /// Keeps a watched tuple's value. None if it cannot.
    fn copy(
        &mut self,
        watch: u32,
        address: Label<'_>,
        encoded: &[u8],
        expires: Option<Instant>,
        firmware: &mut dyn Firmware,
    ) -> Option<()> {
        let (found, value) =
            (self.table.numbered(Role::Copy, address.number), protocol::decode(encoded)?);
        let text = found.map_or(address.text, |index| self.table.text(index));
        (!text.is_empty()).then_some(())?;
        self.table.check_room(found, text.len() + encoded.len()).ok()?;
        let index = found
            .unwrap_or_else(|| self.table.push(Row::new(Role::Copy, address.number), address.text));
        self.table.rows[index].watch = watch;
        if self.is_past(expires) {
            self.end_row(index, Removal::Expired, firmware);
        } else {
            self.table.store(index, encoded, expires);
            firmware.event(Event::Set(Watch(watch), self.table.str(index), value));
        }
        Some(())
    }

    /// Drops the copy of a tuple whose new value cannot be kept, since the old one is out of date.
    fn miss(&mut self, watch: u32, number: u32, firmware: &mut dyn Firmware) {
        self.forget_copy(number);
        firmware.event(Event::Missed(Watch(watch)));
    }

    fn forget_copy(&mut self, number: u32) {
        if let Some(index) = self.table.numbered(Role::Copy, number) {
            self.table.remove(index);
        }
    }
}
