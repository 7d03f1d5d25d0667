//! One direction of a channel: records in, numbered segments out, and back again.

use std::collections::VecDeque;

use bytes::{Bytes, BytesMut};
use serde::Serialize;

use super::bodies::Bodies;
use crate::limits;
use crate::wire::{Malformed, append_record_head, take_record_head};

/// The longest body that travels beside its header. A longer one follows in pieces.
pub(crate) const INLINE_BYTES: usize = 16 << 10;
/// The longest piece.
pub(crate) const CHUNK_BYTES: usize = 64 << 10;
/// Unsent records beyond which a sender has no room, so that values coalesce before it.
const UNSENT_BYTES: usize = 60 << 10;
const SPARE_SEGMENTS: usize = 16;
/// Unconsumed bytes on a direct link. The link's own buffer holds the sender back first.
pub(super) const WINDOW_BYTES: u64 = 2 << 20;
/// Unconsumed bytes through relays, which must hold them all.
pub(super) const RELAYED_WINDOW_BYTES: u64 = 128 << 10;

#[derive(Clone)]
pub(super) struct Segment {
    pub(super) offset: u64,
    pub(super) is_piece: bool,
    pub(super) bytes: Bytes,
}

impl Segment {
    fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }
}

enum Unsent {
    Records(Vec<u8>),
    Body(Bytes),
}

/// Keeps each segment until it is consumed, so that a new route can resume.
#[derive(Default)]
pub(super) struct Sender {
    unsent: VecDeque<Unsent>,
    unconsumed: VecDeque<Segment>,
    /// How many of those have gone out on the current route.
    transmitted: usize,
    consumed: u64,
    end: u64,
    /// The memory of well-filled segments, for the next ones.
    spare: Vec<Vec<u8>>,
}

impl Sender {
    pub(super) fn push(&mut self, header: &impl Serialize, body: &Bytes) {
        if !matches!(self.unsent.back(), Some(Unsent::Records(records)) if records.len() < UNSENT_BYTES)
        {
            self.unsent.push_back(Unsent::Records(self.spare.pop().unwrap_or_default()));
        }
        if let Some(Unsent::Records(records)) = self.unsent.back_mut() {
            append_record_head(header, body.len(), records);
            if body.len() <= INLINE_BYTES {
                records.extend_from_slice(body);
            } else {
                self.unsent.push_back(Unsent::Body(body.clone()));
            }
        }
    }

    /// Pushes a record with a short body ahead of the long body that is being sent.
    pub(super) fn push_ahead(&mut self, header: &impl Serialize, body: &Bytes) {
        let position = self.unsent.iter().position(|unsent| matches!(unsent, Unsent::Body(_)));
        let behind = self.unsent.split_off(position.unwrap_or(self.unsent.len()));
        self.push(header, body);
        self.unsent.extend(behind);
    }

    pub(super) fn has_room(&self) -> bool {
        self.unsent.len() <= 1 && !self.has_long_body() && self.has_room_ahead()
    }

    pub(super) fn has_room_ahead(&self) -> bool {
        !matches!(self.unsent.front(), Some(Unsent::Records(records)) if records.len() >= UNSENT_BYTES)
    }

    pub(super) fn has_long_body(&self) -> bool {
        self.unsent.iter().any(|unsent| matches!(unsent, Unsent::Body(_)))
    }

    /// Whether everything pushed has been consumed.
    pub(super) fn is_idle(&self) -> bool {
        self.unsent.is_empty() && self.unconsumed.is_empty()
    }

    /// The offset up to which the current route has carried the stream.
    pub(super) fn sent(&self) -> u64 {
        self.unconsumed.get(self.transmitted).map_or(self.end, |next| next.offset)
    }

    pub(super) fn can_send(&self, window: u64) -> bool {
        let has_more = self.transmitted < self.unconsumed.len() || !self.unsent.is_empty();
        has_more && self.sent() - self.consumed < window
    }

    pub(super) fn next_segment(&mut self, window: u64) -> Option<Segment> {
        if !self.can_send(window) {
            return None;
        }
        if self.transmitted == self.unconsumed.len() {
            let (is_piece, bytes) = match self.unsent.pop_front()? {
                Unsent::Records(mut records) => {
                    // A clone has no spare capacity, which the window would not count while it is kept.
                    if records.len() < records.capacity() / 4 {
                        records = records.clone();
                    }
                    (false, records.into())
                }
                Unsent::Body(mut body) => {
                    let piece = body.split_to(body.len().min(CHUNK_BYTES));
                    if !body.is_empty() {
                        self.unsent.push_front(Unsent::Body(body));
                    }
                    (true, piece)
                }
            };
            let segment = Segment { offset: self.end, is_piece, bytes };
            self.end = segment.end();
            self.unconsumed.push_back(segment);
        }
        self.transmitted += 1;
        self.unconsumed.get(self.transmitted - 1).cloned()
    }

    /// Frees what the other end has consumed, and says whether that was progress.
    pub(super) fn acknowledge(&mut self, consumed: u64) -> bool {
        let before = self.consumed;
        while let Some(first) = self.unconsumed.pop_front_if(|first| first.end() <= consumed) {
            self.consumed = first.end();
            self.transmitted = self.transmitted.saturating_sub(1);
            let is_worth_keeping = !first.is_piece && first.bytes.len() >= UNSENT_BYTES / 2;
            if is_worth_keeping && self.spare.len() < SPARE_SEGMENTS {
                let mut records = Vec::from(first.bytes);
                records.clear();
                self.spare.push(records);
            }
        }
        self.consumed > before
    }

    pub(super) fn each_second(&mut self) {
        self.spare = Vec::new();
    }

    /// Sends again from this offset, or from the first unconsumed one.
    pub(super) fn rewind(&mut self, offset: u64) {
        let arrived = self.unconsumed.partition_point(|segment| segment.end() <= offset);
        self.transmitted = self.transmitted.min(arrived);
    }
}

/// A record whose body is still coming.
struct Partial {
    header: Vec<u8>,
    body: BytesMut,
    length: usize,
}

#[derive(Default)]
pub(super) struct Receiver {
    pub(super) received: u64,
    partial: Option<Partial>,
    pub(super) bodies: Bodies,
}

impl Receiver {
    /// Takes the segment at `received`, and delivers the header and body of each finished record.
    pub(super) fn accept(
        &mut self,
        is_piece: bool,
        mut bytes: &[u8],
        mut deliver: impl FnMut(&[u8], Bytes) -> Result<(), Malformed>,
    ) -> Result<(), Malformed> {
        self.received += bytes.len() as u64;
        if is_piece {
            let fits = |partial: &&mut Partial| partial.body.len() + bytes.len() <= partial.length;
            let partial = self.partial.as_mut().filter(fits).ok_or(Malformed("stray piece"))?;
            if partial.body.is_empty() {
                partial.body = self.bodies.room_for(partial.length);
            }
            partial.body.extend_from_slice(bytes);
            let whole = self.partial.take_if(|partial| partial.body.len() == partial.length);
            return whole
                .map_or(Ok(()), |whole| deliver(&whole.header, self.bodies.finish(whole.body)));
        }
        while !bytes.is_empty() {
            let (header, length) = take_record_head(&mut bytes).ok_or(Malformed("cut record"))?;
            if length <= INLINE_BYTES {
                let body = bytes.split_off(..length).ok_or(Malformed("cut body"))?;
                deliver(header, self.bodies.copy(body, bytes.len()))?;
            } else if length <= limits::VALUE_BYTES && self.partial.is_none() {
                self.partial =
                    Some(Partial { header: header.to_vec(), body: BytesMut::new(), length });
            } else {
                return Err(Malformed("body too long, or two at once"));
            }
        }
        Ok(())
    }
}
