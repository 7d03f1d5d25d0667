//! What a recording holds: changes to tuples, and the topics and messages that stand for them.

use std::time::Duration;

use peis_kernel::{Address, Value};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::encoding::Channel;

/// The metadata record that marks a recording, and its field with the format's version.
pub(crate) const MARK: &str = "peis";
pub(crate) const VERSION_FIELD: &str = "format";
/// The field that a dated file has too: the name under which it was recorded.
pub(crate) const FILE_FIELD: &str = "file";
/// Version 2 added the form `compact`, whose channels a reader of version 1 would skip in silence.
pub(crate) const VERSION: &str = "2";
pub(crate) const READABLE_VERSIONS: [&str; 2] = ["1", VERSION];

/// The topics that belong to no single tuple. Those of tuples start with a slash.
pub(crate) const REMOVED: &str = "peis.removed";
pub(crate) const DETAILS: &str = "peis.details";
pub(crate) const OTHER: &str = "peis.other";

/// A file opens with the values that were current, a nanosecond apart. So they are the changes of
/// its first this many nanoseconds.
pub(crate) const OPENING_TIME: u64 = 1_000_000;

/// One change to one tuple.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Change {
    /// When it was heard, in nanoseconds since 1970. It never goes back.
    pub(crate) time: u64,
    pub(crate) address: Address,
    pub(crate) effect: Effect,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Effect {
    Set { value: Value, timestamp: Option<f64>, ttl: Option<Duration> },
    Removed { reason: String },
}

/// A message on [`REMOVED`].
#[derive(Serialize, Deserialize)]
pub(crate) struct Removed {
    pub(crate) address: String,
    pub(crate) reason: String,
}

/// A message on [`DETAILS`]: what MCAP has no place for, about the next value in the file.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Details {
    /// A decimal text, so that it reads back to the last bit, and may be infinite.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) timestamp: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ttl: Option<f64>,
    /// For a value on [`OTHER`], where values go once MCAP's channel numbers have run out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) channel: Option<Channel>,
    /// The value in base64, if its message does not give the same bytes back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) bytes: Option<String>,
}

/// The JSON Schema of [`REMOVED`] or [`DETAILS`]. [`OTHER`] holds bytes, and has none.
pub(crate) fn schema_of_topic(topic: &str) -> Option<Json> {
    let text = json!({ "type": "string" });
    let properties = match topic {
        REMOVED => json!({ "address": text, "reason": text }),
        DETAILS => json!({ "timestamp": text, "ttl": { "type": "number" }, "bytes": text }),
        _ => return None,
    };
    Some(json!({ "type": "object", "properties": properties }))
}
