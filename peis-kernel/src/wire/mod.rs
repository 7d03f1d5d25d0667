//! What nodes say to each other, and its encoding.
//!
//! Links carry [`Frame`]s. Some frames hold a [`Packet`], which goes end to end. Data packets
//! form channels, and a channel carries records: [`Ask`]s to an owner and [`Tell`]s from it.
//!
//! All of it is postcard, which is positional. Only append variants, and only append fields to
//! the end of a whole message: readers skip unknown kinds and ignore trailing bytes. Read an
//! appended field by hand from those bytes: postcard ignores `#[serde(default)]`, and would refuse
//! an older peer's message.

mod frame;
#[cfg(test)]
mod golden;
mod record;

pub(crate) use frame::{
    Advert, ChannelHeader, ClockRank, Envelope, Frame, Hello, HostId, Identity, PROTOCOL, Packet,
    Standing,
};
pub(crate) use record::{Answer, Ask, Condition, Operation, SetOf, Tell, TupleHead, Write};
use serde::{Deserialize, Serialize};

/// The peer sent something that no version of the protocol allows.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed(pub(crate) &'static str);

/// An enum of which a newer peer may know more variants.
pub(crate) trait Message<'a>: Serialize + Deserialize<'a> {
    /// How many variants this release knows.
    const KINDS: u32;

    /// Decodes a message, or none if it is of an unknown kind.
    #[inline]
    fn decode(bytes: &'a [u8]) -> Result<Option<Self>, Malformed> {
        match postcard::take_from_bytes::<u32>(bytes) {
            Ok((kind, _)) if kind >= Self::KINDS => Ok(None),
            _ => {
                postcard::from_bytes(bytes).map(Some).map_err(|_| Malformed("undecodable message"))
            }
        }
    }
}

/// Lets postcard write to the end of a buffer.
struct Appending<'a>(&'a mut Vec<u8>);

impl postcard::ser_flavors::Flavor for Appending<'_> {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match bytes {
            // Lengths that the compiler knows need no call, and most numbers have one of these.
            [a] => self.0.push(*a),
            [a, b] => self.0.extend_from_slice(&[*a, *b]),
            [a, b, c] => self.0.extend_from_slice(&[*a, *b, *c]),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Appends a message behind its length, as `N` little-endian bytes.
fn append_prefixed<const N: usize>(message: &impl Serialize, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; N]);
    postcard::serialize_with_flavor(message, Appending(out))
        .expect("messages have known lengths, and a Vec has room");
    let length = out.len() - start - N;
    out[start..start + N].copy_from_slice(&length.to_le_bytes()[..N]);
}

/// Appends a record's header and the length of its body.
pub(crate) fn append_record_head(header: &impl Serialize, body_length: usize, out: &mut Vec<u8>) {
    append_prefixed::<2>(header, out);
    out.extend_from_slice(&body_length.to_le_bytes()[..4]);
}

/// Splits a record's header and the length of its body off the front of `bytes`.
pub(crate) fn take_record_head<'a>(bytes: &mut &'a [u8]) -> Option<(&'a [u8], usize)> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (header, rest) = rest.split_at_checked(u16::from_le_bytes(*length).into())?;
    let (body_length, rest) = rest.split_first_chunk()?;
    *bytes = rest;
    Some((header, u32::from_le_bytes(*body_length) as usize))
}
