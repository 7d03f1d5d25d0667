//! Frames on a stream of bytes: each has a CRC-32, is COBS-encoded, and stands between two zeros.

use cobs::CobsEncoder;
use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

use crate::packet::PACKET_BYTES;
use crate::{Frame, Packet};

const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

/// The bytes to write for a frame. The first is a zero, which ends any noise before it.
pub fn encode(frame: &Frame) -> Packet {
    let mut bytes = [0; PACKET_BYTES];
    let mut encoder = CobsEncoder::new(&mut bytes[1..]);
    for part in [frame, &CRC.checksum(frame).to_le_bytes()[..]] {
        let _always_fits = encoder.push(part);
    }
    let length = encoder.finalize() + 2;
    Packet { bytes, length }
}

/// Finds the frames in a stream of bytes, and skips all else.
#[derive(Debug, Default)]
pub struct Decoder {
    bytes: heapless::Vec<u8, PACKET_BYTES>,
    has_ended: bool,
}

impl Decoder {
    /// A decoder that has seen nothing.
    pub const fn new() -> Self {
        Self { bytes: heapless::Vec::new(), has_ended: false }
    }

    /// Takes the next byte, and gives the frame that it completes.
    pub fn push(&mut self, byte: u8) -> Option<&[u8]> {
        if core::mem::replace(&mut self.has_ended, byte == 0) {
            self.bytes.clear();
        }
        if byte != 0 {
            let _too_long_to_pass_the_check = self.bytes.push(byte);
            return None;
        }
        let length = cobs::decode_in_place(&mut self.bytes).ok()?;
        let (frame, checksum) = self.bytes.get(..length)?.split_last_chunk()?;
        (!frame.is_empty() && CRC.checksum(frame) == u32::from_le_bytes(*checksum)).then_some(frame)
    }
}
