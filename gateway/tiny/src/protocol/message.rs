//! The messages of a session. A `value` of bytes holds an encoded [`Value`].
//!
//! Every instant is on the receiver's clock, and errs early.

use serde::{Deserialize, Serialize};

use super::Instant;
use crate::{Outcome, Removal, Value};

/// A key or an address. The text is empty once the number is agreed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Label<'a> {
    pub number: u32,
    pub text: &'a [u8],
}

/// From the device.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Up<'a> {
    Set {
        key: Label<'a>,
        revision: u16,
        value: &'a [u8],
        expires: Option<Instant>,
    },
    /// The number stands for nothing from now on.
    Removed {
        number: u32,
        has_expired: bool,
    },
    /// The answer to the one write that is out.
    Verdict(Verdict<'a>),
    Watch {
        watch: u32,
        pattern: &'a str,
        follows: bool,
    },
    Unwatch {
        watch: u32,
    },
    /// The device has no copy under this number.
    Dropped {
        number: u32,
    },
    Request(#[serde(borrow)] Request<'a>),
    /// It sleeps for this many milliseconds, or until its next message.
    Sleep {
        span: u32,
    },
    Awake,
}

/// From the gateway.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Down<'a> {
    Write(#[serde(borrow)] Write<'a>),
    /// The lease on this revision has ended.
    Revoke {
        number: u32,
        revision: u16,
    },
    Set {
        watch: u32,
        address: Label<'a>,
        value: &'a [u8],
        expires: Option<Instant>,
    },
    Removed {
        number: u32,
        reason: Removal,
    },
    Synced {
        watch: u32,
    },
    /// A value cannot be sent, and the copy under this number is out of date.
    Missed {
        watch: u32,
        number: u32,
    },
    Answer {
        request: u32,
        outcome: Outcome<'a>,
        expires: Option<Instant>,
    },
}

/// Another node's write to the device.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Write<'a> {
    pub key: Label<'a>,
    pub expects: Expectation,
    pub deadline: Instant,
    /// Empty for a removal.
    pub value: &'a [u8],
    pub expires: Option<Instant>,
    pub is_leased: bool,
}

/// What the tuple held when the gateway judged the write.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Expectation {
    Anything,
    Nothing,
    Revision(u16),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Verdict<'a> {
    Stored {
        number: u32,
        revision: u16,
    },
    Removed,
    /// The gateway's knowledge of the tuple was out of date, and is current now.
    Outdated,
    Late,
    Refused(&'a str),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Request<'a> {
    pub request: u32,
    pub address: &'a str,
    pub operation: Operation<'a>,
    pub deadline: Instant,
    pub expires: Option<Instant>,
    pub follows: bool,
    pub if_absent: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Operation<'a> {
    Get,
    Set(#[serde(borrow)] Value<'a>),
    Delete,
    Take,
}
