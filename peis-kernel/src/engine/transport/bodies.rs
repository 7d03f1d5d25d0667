//! Memory for the values that a channel receives.

use bytes::{Bytes, BytesMut};

/// Bodies this short that arrive together share a block of that size, which any of them keeps.
const TINY_BYTES: usize = 128;
const BLOCK_BYTES: usize = 1024;
/// Long bodies that are remembered, so that their memory can be used again.
const KEPT: usize = 4;
const KEPT_BYTES: usize = 32 << 20;

/// Fresh memory for each long body would cost more in page faults than the copying does.
#[derive(Default)]
pub(super) struct Bodies {
    block: BytesMut,
    kept: Vec<Bytes>,
    is_in_use: bool,
}

impl Bodies {
    /// A short body, which so many bytes of other records follow.
    #[inline]
    pub(super) fn copy(&mut self, body: &[u8], following: usize) -> Bytes {
        let fits = body.len() <= self.block.capacity();
        if body.is_empty() || body.len() > TINY_BYTES || !fits && following < BLOCK_BYTES {
            return Bytes::copy_from_slice(body);
        }
        if !fits {
            self.block = BytesMut::with_capacity(BLOCK_BYTES);
        }
        self.block.extend_from_slice(body);
        self.block.split().freeze()
    }

    /// An empty buffer for a long body: that of an earlier one if nobody else holds it any more.
    pub(super) fn room_for(&mut self, length: usize) -> BytesMut {
        let is_spare =
            |memory: &Bytes| memory.is_unique() && (length..2 * length).contains(&memory.len());
        let spare = self.kept.iter().rposition(is_spare).map(|index| self.kept.remove(index));
        let mut room = spare.map_or_else(|| BytesMut::with_capacity(length), BytesMut::from);
        room.clear();
        room
    }

    pub(super) fn finish(&mut self, body: BytesMut) -> Bytes {
        let body = body.freeze();
        self.is_in_use = true;
        self.kept.push(body.clone());
        while self.kept.len() > KEPT || self.kept.iter().map(Bytes::len).sum::<usize>() > KEPT_BYTES
        {
            self.kept.remove(0);
        }
        body
    }

    pub(super) fn each_second(&mut self) {
        if !std::mem::take(&mut self.is_in_use) {
            *self = Self::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_bodys_memory_is_used_again_only_once_its_reader_has_let_go() {
        let mut bodies = Bodies::default();
        let mut receive = |byte| {
            let mut room = bodies.room_for(100_000);
            room.resize(100_000, byte);
            bodies.finish(room)
        };
        let (first, second) = (receive(1), receive(2));
        let place = second.as_ptr();
        drop(second);
        // Had the memory been freed, the allocator would hand it out here.
        let _decoy = std::hint::black_box(Vec::<u8>::with_capacity(100_000));
        assert_eq!(receive(3).as_ptr(), place);
        assert!(first.iter().all(|&byte| byte == 1));
    }
}
