//! The records on a channel. A value's bytes travel as the body behind its record.
//!
//! Every moment here is on the owner's clock.

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Message;
use crate::model::{MediaType, Selector, TupleData};
use crate::time::Moment;
use crate::{Address, Key, Name, Removal, RunId, Tuple, Value, Version};

/// A record to an owner.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Ask {
    /// Opens a channel for requests. It replaces any older one from the same run.
    Open { writer: Name },
    /// Opens a channel for one subscription. `from_birth` says that it is older than the owner.
    Subscribe { reader: Name, selector: Selector, every: bool, from_birth: bool },
    /// Ends the channel; the owner answers with a reset.
    Close,
    /// Reads a tuple.
    Get { request: u64, key: Key },
    /// Changes a tuple. The writer awaits no request below `settled`.
    Write { request: u64, settled: u64, write: Write },
    /// Ends the lease that this request took, if it still holds.
    Release { request: u64 },
}

impl Message<'_> for Ask {
    const KINDS: u32 = 6;
}

/// A change to one tuple.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Write {
    pub(crate) key: Key,
    pub(crate) operation: Operation,
    pub(crate) condition: Condition,
    pub(crate) deadline: Moment,
    pub(crate) expires: Option<Moment>,
    pub(crate) timestamp: Option<f64>,
    pub(crate) leased: bool,
    /// Wait until the key's *every* subscriptions have room, rather than overflow them.
    pub(crate) waits_for_readers: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not", deserialize_with = "trailing_flag")]
    pub(crate) temporary: bool,
}

/// Reads a flag at the very end of a message. It is left out if false, and by release 0.1.
fn trailing_flag<'a, D: Deserializer<'a>>(rest: D) -> Result<bool, D::Error> {
    Ok(bool::deserialize(rest).unwrap_or(false))
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Operation {
    Set(MediaType),
    Append(MediaType),
    Delete,
    Take,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Condition {
    Always,
    IfAbsent,
    IfVersion(Version),
}

/// A record from an owner.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Tell {
    /// A matching tuple has this value.
    Set(TupleHead),
    /// A matching tuple went, by the change with this counter.
    Removed { key: Key, counter: u64, reason: Removal },
    /// The matches as of this counter follow. `missed` changes were dropped from a full queue.
    Snapshot { counter: u64, missed: u64 },
    /// The snapshot is whole.
    Synced,
    /// The answer to a get or a write.
    Reply { request: u64, answer: Answer<TupleHead> },
    /// The lease that this request took has ended.
    LeaseEnded { request: u64 },
    /// The owner serves as many subscriptions as it can, and not this one.
    Overloaded,
}

impl Message<'_> for Tell {
    const KINDS: u32 = 7;
}

/// An owner's answer to a request, with tuples in their wire form or their local one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Answer<T> {
    Committed {
        counter: u64,
    },
    Found(T),
    Taken {
        counter: u64,
        tuple: T,
    },
    NotFound,
    Conflict,
    Refused(String),
    /// The owner's handler had not decided by the deadline, or the answer is forgotten.
    Unknown,
}

impl<T> Answer<T> {
    pub(crate) fn tuple(&self) -> Option<&T> {
        match self {
            Self::Found(tuple) | Self::Taken { tuple, .. } => Some(tuple),
            _ => None,
        }
    }

    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Answer<U> {
        match self {
            Self::Committed { counter } => Answer::Committed { counter },
            Self::Found(tuple) => Answer::Found(convert(tuple)),
            Self::Taken { counter, tuple } => Answer::Taken { counter, tuple: convert(tuple) },
            Self::NotFound => Answer::NotFound,
            Self::Conflict => Answer::Conflict,
            Self::Refused(reason) => Answer::Refused(reason),
            Self::Unknown => Answer::Unknown,
        }
    }
}

impl Answer<TupleHead> {
    /// The counter of the change that the answer tells of.
    pub(crate) fn counter(&self) -> Option<u64> {
        match self {
            Self::Committed { counter } | Self::Taken { counter, .. } => Some(*counter),
            Self::Found(head) => Some(head.counter),
            _ => None,
        }
    }
}

/// A tuple without its bytes, its owner and its run, which the channel gives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TupleHead {
    pub(crate) key: Key,
    pub(crate) media_type: MediaType,
    pub(crate) counter: u64,
    /// None if the owner wrote it.
    pub(crate) writer: Option<Name>,
    pub(crate) written: Moment,
    pub(crate) expires: Option<Moment>,
    pub(crate) time: u64,
    pub(crate) timestamp: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not", deserialize_with = "trailing_flag")]
    pub(crate) temporary: bool,
}

impl From<&Tuple> for TupleHead {
    fn from(tuple: &Tuple) -> Self {
        let data = &tuple.0;
        Self {
            key: data.address.key.clone(),
            media_type: data.value.media_type.clone(),
            counter: data.version.counter,
            writer: (data.writer != data.address.owner).then(|| data.writer.clone()),
            written: data.written,
            expires: data.expires,
            time: data.time,
            timestamp: data.timestamp,
            temporary: data.temporary,
        }
    }
}

/// Encodes as [`Tell::Set`] of the tuple's head does, without making that first.
pub(crate) struct SetOf<'a>(pub(crate) &'a Tuple);

impl Serialize for SetOf<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let TupleData {
            address,
            value,
            version,
            writer,
            written,
            expires,
            time,
            timestamp,
            temporary,
        } = &*self.0.0;
        let writer = (*writer != address.owner).then_some(writer);
        let head = (
            &address.key,
            &value.media_type,
            version.counter,
            writer,
            written,
            expires,
            time,
            timestamp,
        );
        match temporary {
            true => serializer.serialize_newtype_variant("Tell", 0, "Set", &(head, true)),
            false => serializer.serialize_newtype_variant("Tell", 0, "Set", &head),
        }
    }
}

impl TupleHead {
    /// Completes the tuple. `to_ours` turns the owner's moments into this host's.
    #[inline]
    pub(crate) fn to_tuple(
        &self,
        owner: &Name,
        run: RunId,
        bytes: Bytes,
        to_ours: impl Fn(Moment) -> Moment,
    ) -> Tuple {
        Tuple::from(TupleData {
            address: Address { owner: owner.clone(), key: self.key.clone() },
            value: Value { media_type: self.media_type.clone(), bytes },
            version: Version { run, counter: self.counter },
            writer: self.writer.as_ref().unwrap_or(owner).clone(),
            written: to_ours(self.written),
            expires: self.expires.map(to_ours),
            time: self.time,
            timestamp: self.timestamp,
            temporary: self.temporary,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tuple_encodes_as_its_head_does() {
        let head = TupleHead {
            key: "a.b".parse().unwrap(),
            media_type: "image/png".parse().unwrap(),
            counter: 300,
            writer: Some("other".parse().unwrap()),
            written: Moment(-5),
            expires: Some(Moment(7)),
            time: 9,
            timestamp: Some(0.5),
            temporary: false,
        };
        for head in [head.clone(), TupleHead { writer: None, temporary: true, ..head }] {
            let tuple =
                head.to_tuple(&"own".parse().unwrap(), RunId::random(), Bytes::new(), |at| at);
            let expected = postcard::to_stdvec(&Tell::Set(head.clone())).unwrap();
            assert_eq!(Tell::decode(&expected), Ok(Some(Tell::Set(head))));
            assert_eq!(postcard::to_stdvec(&SetOf(&tuple)), Ok(expected));
        }
    }
}
