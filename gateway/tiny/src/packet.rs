//! Outgoing bytes: a frame, and the packet that carries it with a checksum or a seal.

use core::ops::Deref;

use crate::protocol::{self, Envelope};

/// The most that is ever sent at once.
pub(crate) const PACKET_BYTES: usize = 100;
/// This leaves room for a seal, or for a checksum and framing.
const FRAME_BYTES: usize = 84;

/// One frame, of at most 84 bytes. A link that drops damaged packets can carry it as it is.
#[derive(Debug, Clone)]
pub struct Frame(heapless::Vec<u8, FRAME_BYTES>);

impl Frame {
    #[doc(hidden)]
    pub fn new(envelope: &Envelope<'_>) -> Option<Self> {
        let mut bytes = heapless::Vec::new();
        protocol::encode_into(envelope, &mut bytes).then_some(Self(bytes))
    }
}

impl Deref for Frame {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// A frame that is ready for its link, in at most 100 bytes.
#[derive(Debug, Clone)]
pub struct Packet {
    pub(crate) bytes: [u8; PACKET_BYTES],
    pub(crate) length: usize,
}

impl Deref for Packet {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }
}
