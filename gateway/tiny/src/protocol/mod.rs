//! What a device and its gateway say to each other. docs/tiny-protocol.md describes it.
//!
//! The bytes stay as they are. These Rust items serve the gateway alone, and may change.

mod envelope;
mod link;
mod message;
mod time;

pub use envelope::{Call, Envelope, Segment, VERSION};
use heapless::VecView;
pub use link::{Link, Side};
pub use message::{Down, Expectation, Label, Operation, Request, Up, Verdict, Write};
use serde::{Deserialize, Serialize};
pub use time::Instant;

/// None if the bytes are no such thing. Bytes beyond it are left for later versions.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

/// Replaces the buffer's bytes. If the item does not fit, this leaves it empty and returns false.
pub fn encode_into(item: &impl Serialize, buffer: &mut VecView<u8>) -> bool {
    let _has_room = buffer.resize(buffer.capacity(), 0);
    let length = postcard::to_slice(item, buffer).map_or(0, |used| used.len());
    buffer.truncate(length);
    length > 0
}
