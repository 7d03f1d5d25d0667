//! Reads and writes of other nodes' tuples.

use crate::Value;
use crate::protocol::Operation;

const DEFAULT_DEADLINE: u32 = 2000;

/// A read or write of another node's tuple, for [`Node::request`](crate::Node::request).
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Request<'a> {
    pub(crate) address: &'a str,
    pub(crate) operation: Operation<'a>,
    pub(crate) deadline: u32,
    pub(crate) ttl: Option<u32>,
    pub(crate) follows: bool,
    pub(crate) if_absent: bool,
}

impl<'a> Request<'a> {
    /// Reads `owner:key`.
    pub fn get(address: &'a str) -> Self {
        Self::new(address, Operation::Get)
    }

    /// Writes `owner:key`.
    pub fn set(address: &'a str, value: impl Into<Value<'a>>) -> Self {
        Self::new(address, Operation::Set(value.into()))
    }

    /// Removes `owner:key`.
    pub fn delete(address: &'a str) -> Self {
        Self::new(address, Operation::Delete)
    }

    /// Reads and removes `owner:key`.
    pub fn take(address: &'a str) -> Self {
        Self::new(address, Operation::Take)
    }

    fn new(address: &'a str, operation: Operation<'a>) -> Self {
        let deadline = DEFAULT_DEADLINE;
        Self { address, operation, deadline, ttl: None, follows: false, if_absent: false }
    }

    /// How many milliseconds the write may take to land: 2,000 by default, 60,000 at most.
    pub fn deadline(self, deadline: u32) -> Self {
        Self { deadline, ..self }
    }

    /// Makes the value expire this many milliseconds after the request is made.
    pub fn ttl(self, ttl: u32) -> Self {
        Self { ttl: Some(ttl), ..self }
    }

    /// Goes through meta tuples. The address may then be one of this node's own keys.
    pub fn follow(self) -> Self {
        Self { follows: true, ..self }
    }

    /// Writes only if the tuple does not exist.
    pub fn if_absent(self) -> Self {
        Self { if_absent: true, ..self }
    }
}
