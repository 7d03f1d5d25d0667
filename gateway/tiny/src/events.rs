//! What a node tells its firmware.

use serde::{Deserialize, Serialize};

use crate::Value;

/// The firmware's side of a node. `()` accepts every write and ignores every event.
pub trait Firmware {
    /// Another node writes one of this node's keys, or with `None` removes it. The key is in lower case.
    ///
    /// Carry the write out, or refuse it with a reason. Each comes at most once, and before its
    /// deadline. Its writer hears "committed" only after this has returned.
    fn write(&mut self, key: &str, value: Option<Value<'_>>) -> Result<(), &'static str> {
        let _ = (key, value);
        Ok(())
    }

    /// Something has happened.
    fn event(&mut self, event: Event<'_>) {
        let _ = event;
    }
}

impl Firmware for () {}

/// Names one subscription.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Watch(pub(crate) u32);

/// Names one request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticket(pub(crate) u32);

/// Something that has happened.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A watched tuple, at this address, has this value now.
    Set(Watch, &'a str, Value<'a>),
    /// A watched tuple is gone.
    Removed(Watch, &'a str, Removal),
    /// All current matches have come. This comes again each time the node is back online.
    Synced(Watch),
    /// A value was dropped, as the table is full or the value too long; or the pattern is not valid.
    Missed(Watch),
    /// One of this node's own tuples has expired, or its lease has ended.
    Lost(&'a str, Removal),
    /// The one answer to a request.
    Answered(Ticket, Outcome<'a>),
}

/// Why a tuple is gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Removal {
    /// It was deleted or taken.
    Deleted,
    /// Its time ran out.
    Expired,
    /// Its owner left, or this node lost touch with the gateway.
    OwnerLeft,
    /// It was leased, and its writer left or is out of reach.
    WriterLeft,
    /// The meta tuple that led to it points elsewhere now.
    Rewired,
}

/// How a request ended.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome<'a> {
    /// The write has landed.
    Committed,
    /// The value that was read or taken.
    Found(#[serde(borrow)] Value<'a>),
    /// The owner has no such tuple.
    NotFound,
    /// The owner could not be reached in time. Nothing was sent to it.
    OwnerAbsent,
    /// Nothing was written, for this reason.
    Refused(&'a str),
    /// The tuple exists, against the request's condition.
    Conflict,
    /// No answer came, or none that fits. A write may have landed, but not after its deadline.
    Unknown,
}
