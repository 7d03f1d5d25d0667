//! The frames. Each is one postcard value; new kinds and fields go at the end.

use serde::{Deserialize, Serialize};

use super::Instant;

pub const VERSION: u8 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Envelope<'a> {
    /// A device asks for a session. `room` is the size of the longest message that it can take.
    Hello {
        version: u8,
        call: Call<'a>,
        room: u32,
    },
    /// The gateway offers one, which begins with the device's first segment.
    Welcome {
        call: Call<'a>,
        session: u32,
    },
    /// The gateway knows no such session.
    End {
        session: u32,
    },
    Up(#[serde(borrow)] Segment<'a>),
    Down(Segment<'a>),
}

/// Never the same for two sessions, so that no old welcome fits a new hello.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Call<'a> {
    pub name: &'a [u8],
    pub seed: [u8; 8],
    pub attempt: u32,
}

/// One frame of a session.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Segment<'a> {
    pub session: u32,
    /// Counts the sender's segments, from 1. One that does not beat the last is dropped.
    pub number: u32,
    /// The sender's clock.
    pub clock: Instant,
    pub flags: u8,
    /// Part of a message, or nothing.
    pub piece: &'a [u8],
}

impl Segment<'_> {
    /// The piece is an odd one of those sent, counting from 0.
    pub const ODD: u8 = 1;
    /// The sender awaits an odd piece, and so has all before it.
    pub const AWAITS_ODD: u8 = 2;
    /// The piece ends its message.
    pub const LAST: u8 = 4;
    /// The sender wants a segment in return.
    pub const ASKS: u8 = 8;
}
