//! Frames that prove their sender holds a secret.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::packet::PACKET_BYTES;
use crate::{Frame, Packet};

const TAG_BYTES: usize = 16;

/// The secret that a UDP gateway shares with its devices. It authenticates, and does not encrypt.
///
/// Recorded packets are of no use to anyone, provided that the seed given to
/// [`Node::new`](crate::Node::new) differs at each start.
#[derive(Clone)]
pub struct Secret([u8; 32]);

impl Secret {
    /// From its bytes.
    pub const fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// From the 64 hexadecimal digits that `peis gateway secret` prints.
    pub const fn from_hex(digits: &str) -> Option<Self> {
        let (digits, mut bytes, mut index) = (digits.as_bytes().trim_ascii(), [0; 32], 0);
        if digits.len() != 64 {
            return None;
        }
        while index < 64 {
            let Some(digit) = (digits[index] as char).to_digit(16) else { return None };
            bytes[index / 2] = bytes[index / 2] << 4 | digit as u8;
            index += 1;
        }
        Some(Self(bytes))
    }

    /// The frame, followed by the first 16 bytes of its HMAC-SHA256.
    pub fn seal(&self, frame: &Frame) -> Packet {
        let tag = self.mac(frame).finalize().into_bytes();
        let mut bytes = [0; PACKET_BYTES];
        bytes
            .iter_mut()
            .zip(frame.iter().chain(&tag[..TAG_BYTES]))
            .for_each(|(to, from)| *to = *from);
        Packet { bytes, length: frame.len() + TAG_BYTES }
    }

    /// The frame in a packet, if it was sealed with this secret.
    pub fn open<'a>(&self, packet: &'a [u8]) -> Option<&'a [u8]> {
        let (frame, tag) = packet.split_last_chunk::<TAG_BYTES>()?;
        self.mac(frame).verify_truncated_left(tag).is_ok().then_some(frame)
    }

    fn mac(&self, frame: &[u8]) -> Hmac<Sha256> {
        // HMAC pads a short key with zeros, and a whole block cannot be refused.
        let mut block = [0; 64];
        block[..32].copy_from_slice(&self.0);
        Hmac::new(&block.into()).chain_update(frame)
    }
}

impl core::fmt::Debug for Secret {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Secret(..)")
    }
}
