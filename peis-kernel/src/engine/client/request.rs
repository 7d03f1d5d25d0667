//! One read or write, and what an owner's answer to it means.

use std::time::Duration;

use bytes::Bytes;

use crate::time::Moment;
use crate::wire::{Answer, Condition, Operation, Write};
use crate::{Address, Error, RunId, Tuple, Version};

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) address: Address,
    pub(crate) action: Action,
    /// From now to the deadline.
    pub(crate) timeout: Duration,
}

#[derive(Debug, Clone)]
pub(crate) enum Action {
    Get,
    Write(Edit),
}

/// A write as its caller states it.
#[derive(Debug, Clone)]
pub(crate) struct Edit {
    pub(crate) operation: Operation,
    pub(crate) body: Bytes,
    pub(crate) condition: Condition,
    pub(crate) ttl: Option<Duration>,
    pub(crate) timestamp: Option<f64>,
    pub(crate) leased: bool,
    pub(crate) waits_for_readers: bool,
    pub(crate) temporary: bool,
}

impl Edit {
    pub(crate) fn new(operation: Operation, body: Bytes) -> Self {
        let condition = Condition::Always;
        Self {
            operation,
            body,
            condition,
            ttl: None,
            timestamp: None,
            leased: false,
            waits_for_readers: false,
            temporary: false,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Outcome {
    Committed(Version),
    /// Read or taken.
    Tuple(Tuple),
}

impl Outcome {
    pub(crate) fn into_version(self) -> Option<Version> {
        if let Self::Committed(version) = self { Some(version) } else { None }
    }

    pub(crate) fn into_tuple(self) -> Option<Tuple> {
        if let Self::Tuple(tuple) = self { Some(tuple) } else { None }
    }
}

impl Request {
    /// The write as the owner sees it. `to_owner` turns this host's moments into the owner's.
    pub(crate) fn as_write(
        &self,
        edit: &Edit,
        made: Moment,
        to_owner: impl Fn(Moment) -> Moment,
    ) -> Write {
        Write {
            key: self.address.key.clone(),
            operation: edit.operation.clone(),
            condition: edit.condition,
            deadline: to_owner(made + self.timeout),
            expires: edit.ttl.map(|ttl| to_owner(made + ttl)),
            timestamp: edit.timestamp,
            leased: edit.leased,
            waits_for_readers: edit.waits_for_readers,
            temporary: edit.temporary,
        }
    }

    pub(super) fn is_leased(&self) -> bool {
        matches!(&self.action, Action::Write(edit) if edit.leased)
    }
}

#[inline]
pub(crate) fn interpret(
    address: &Address,
    run: RunId,
    answer: Answer<Tuple>,
    now: Moment,
) -> Result<Outcome, Error> {
    match answer {
        Answer::Committed { counter } => Ok(Outcome::Committed(Version { run, counter })),
        Answer::Found(tuple) | Answer::Taken { tuple, .. } if !tuple.has_expired(now) => {
            Ok(Outcome::Tuple(tuple))
        }
        Answer::Found(_) | Answer::Taken { .. } | Answer::NotFound => {
            Err(Error::NotFound(address.clone()))
        }
        Answer::Conflict => Err(Error::Conflict(address.clone())),
        Answer::Refused(reason) => Err(Error::Refused { address: address.clone(), reason }),
        Answer::Unknown => Err(Error::OutcomeUnknown(address.clone())),
    }
}
