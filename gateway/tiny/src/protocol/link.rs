//! Delivers messages in order and exactly once, over frames that may be lost, doubled or overtaken.
//!
//! A message is cut into pieces. Each side has one piece in flight, and repeats it until the other
//! side awaits the next; one alternating bit tells a new piece from a repeated one. Nothing is
//! queued, so a message is chosen only when the link can take it.

use heapless::Vec;
use serde::Serialize;

use super::{Envelope, Instant, Segment};
use crate::Frame;

const PIECE_BYTES: usize = 64;
/// Milliseconds without a segment that end a session.
const SILENCE: u32 = 2500;
/// The bounds on the milliseconds before a segment is sent again.
const SHORTEST_RETRY: u32 = 100;
const LONGEST_RETRY: u32 = 500;
/// The same when the session is in danger. The slowest link can just carry that.
const URGENT_RETRY: u32 = 120;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Device,
    Gateway,
}

/// One end of a session, for messages of up to `ROOM` bytes.
#[derive(Debug)]
pub struct Link<const ROOM: usize> {
    side: Side,
    session: u32,
    /// The numbers of the newest segment in each direction.
    last_sent: u32,
    last_heard: u32,
    heard_at: Instant,
    /// The other side's clock, at or before `heard_at`.
    their_clock: Instant,
    owes_answer: bool,
    asked_at: Instant,
    retry_after: u32,
    outgoing: Vec<u8, ROOM>,
    /// The bytes of `outgoing` that have arrived.
    acknowledged: usize,
    /// How often the piece in flight has been sent.
    tries: u8,
    sends_odd: bool,
    incoming: Vec<u8, ROOM>,
    is_whole: bool,
    is_overlong: bool,
    awaits_odd: bool,
}

impl<const ROOM: usize> Link<ROOM> {
    pub const fn new(side: Side, session: u32, now: Instant) -> Self {
        Self {
            side,
            session,
            last_sent: 0,
            last_heard: 0,
            heard_at: now,
            their_clock: now,
            owes_answer: false,
            asked_at: now,
            retry_after: 250,
            outgoing: Vec::new(),
            acknowledged: 0,
            tries: 0,
            sends_odd: false,
            incoming: Vec::new(),
            is_whole: false,
            is_overlong: false,
            awaits_odd: false,
        }
    }

    pub fn session(&self) -> u32 {
        self.session
    }

    pub fn has_heard(&self) -> bool {
        self.last_heard > 0
    }

    /// Whether the session is over. Silence before `excused_until` does not count.
    pub fn is_lost(&self, now: Instant, excused_until: Option<Instant>) -> bool {
        let silence =
            now.since(self.heard_at).min(excused_until.map_or(SILENCE, |at| now.since(at)));
        silence >= SILENCE || self.last_sent == u32::MAX
    }

    /// The least that the other side's clock will show at `at`, if it is up to 1/32 slower.
    pub fn their_time(&self, at: Instant) -> Instant {
        let span = at.since(self.heard_at);
        self.their_clock.after((span - span / 32).saturating_sub(1))
    }

    /// Whether all that was sent has arrived, so that another message can go.
    pub fn is_free(&self) -> bool {
        self.outgoing.is_empty()
    }

    pub fn owes_answer(&self) -> bool {
        self.owes_answer
    }

    /// The link must be free. Returns false if the message is too long.
    pub fn send(&mut self, message: &impl Serialize) -> bool {
        super::encode_into(message, &mut self.outgoing)
    }

    /// The same for a message that is encoded already.
    pub fn send_encoded(&mut self, message: &[u8]) -> bool {
        self.outgoing.extend_from_slice(message).is_ok()
    }

    /// Says whether the segment completes a [`Self::message`].
    pub fn receive(&mut self, segment: &Segment<'_>, now: Instant) -> bool {
        if segment.session != self.session || segment.number <= self.last_heard {
            return false;
        }
        let has = |flag: u8| segment.flags & flag != 0;
        (self.last_heard, self.heard_at, self.their_clock) = (segment.number, now, segment.clock);
        self.owes_answer |= has(Segment::ASKS);
        if self.tries > 0 && has(Segment::AWAITS_ODD) != self.sends_odd {
            self.finish_piece(now);
        }
        if segment.piece.is_empty() || has(Segment::ODD) != self.awaits_odd {
            return false;
        }
        if core::mem::replace(&mut self.is_whole, has(Segment::LAST)) {
            self.incoming.clear();
            self.is_overlong = false;
        }
        self.awaits_odd ^= true;
        self.is_overlong |= self.incoming.extend_from_slice(segment.piece).is_err();
        self.is_whole && !self.is_overlong
    }

    pub fn message(&self) -> &[u8] {
        &self.incoming
    }

    fn finish_piece(&mut self, now: Instant) {
        // An answer to a repeated piece says nothing of the round trip.
        if self.tries == 1 {
            let round_trip = now.since(self.asked_at).min(LONGEST_RETRY);
            self.set_retry_after((self.retry_after + 3 * round_trip) / 2);
        }
        (self.tries, self.sends_odd) = (0, !self.sends_odd);
        self.acknowledged += PIECE_BYTES;
        if self.acknowledged >= self.outgoing.len() {
            self.outgoing.clear();
            self.acknowledged = 0;
        }
    }

    fn set_retry_after(&mut self, retry_after: u32) {
        self.retry_after = retry_after.clamp(SHORTEST_RETRY, LONGEST_RETRY);
    }

    /// Milliseconds until it has a piece to send, or asks whether the other side is still there.
    pub fn quiet_for(&self, now: Instant) -> u32 {
        // The device asks first, and its question is the gateway's answer.
        let heartbeat = if self.side == Side::Device { 500 } else { 700 };
        let is_urgent = self.has_heard() && now.since(self.heard_at) > SILENCE / 2;
        let until_retry =
            self.asked_at.after(if is_urgent { URGENT_RETRY } else { self.retry_after }).since(now);
        match (self.is_free(), self.tries) {
            (false, 0) => 0,
            (true, _) if self.has_heard() => {
                until_retry.max(self.heard_at.after(heartbeat).since(now))
            }
            _ if self.last_sent == 0 => 0,
            _ => until_retry,
        }
    }

    /// The next frame. While one side sleeps, a link only answers.
    pub fn transmit(&mut self, now: Instant, is_asleep: bool) -> Option<Frame> {
        let asks = !is_asleep && self.quiet_for(now) == 0;
        if !core::mem::take(&mut self.owes_answer) && !asks {
            return None;
        }
        if asks {
            self.asked_at = now;
            if self.tries > 0 {
                self.set_retry_after(self.retry_after + self.retry_after / 4);
            }
            self.tries = self.tries.saturating_add((!self.is_free()).into());
        }
        let rest = self.outgoing.get(self.acknowledged..).filter(|_| asks).unwrap_or_default();
        let flag = |flag: u8, is_set: bool| if is_set { flag } else { 0 };
        self.last_sent = self.last_sent.checked_add(1)?;
        let segment = Segment {
            session: self.session,
            number: self.last_sent,
            clock: now,
            flags: flag(Segment::ODD, self.sends_odd)
                | flag(Segment::AWAITS_ODD, self.awaits_odd)
                | flag(Segment::LAST, rest.len() <= PIECE_BYTES)
                | flag(Segment::ASKS, asks),
            piece: rest.get(..PIECE_BYTES).unwrap_or(rest),
        };
        Frame::new(&match self.side {
            Side::Device => Envelope::Up(segment),
            Side::Gateway => Envelope::Down(segment),
        })
    }
}
