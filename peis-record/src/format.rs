//! How changes are laid out as MCAP channels and messages.

use std::collections::BTreeMap;
use std::time::Duration;

use peis_kernel::{Address, Value};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

/// The metadata record that marks a recording, and its field with the format's version.
pub(crate) const MARK: &str = "peis";
pub(crate) const VERSION_FIELD: &str = "format";
pub(crate) const VERSION: &str = "1";

/// The topics that hold no one tuple. Those of tuples start with a slash.
pub(crate) const REMOVED: &str = "peis.removed";
pub(crate) const DETAILS: &str = "peis.details";
pub(crate) const OTHER: &str = "peis.other";

const JSON: &str = "application/json";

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
}

/// How a value's bytes stand in a message. Viewers want a JSON object.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Form {
    Raw,
    /// Other JSON, as `{"value":…}`.
    Wrapped,
    /// Text, as `{"value":"…"}`.
    Quoted,
}

/// What the values of one channel have in common. It is the channel's metadata.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub(crate) address: String,
    pub(crate) media_type: String,
    pub(crate) form: Form,
}

impl Channel {
    /// A value's channel, and its message.
    pub(crate) fn encode(address: &Address, value: &Value) -> (Self, Vec<u8>) {
        let (media_type, bytes) = (value.media_type(), &value.bytes()[..]);
        let is_text =
            media_type.starts_with("text/") || value.target().is_some() && media_type != JSON;
        let (form, message) = match str::from_utf8(bytes) {
            Ok(text) if is_text => (Form::Quoted, json!({ "value": text }).to_string().into()),
            Ok(text) if media_type == JSON && !text.trim_start().starts_with('{') => {
                (Form::Wrapped, format!("{{\"value\":{text}}}").into())
            }
            _ => (Form::Raw, bytes.into()),
        };
        (Self { address: address.to_string(), media_type: media_type.into(), form }, message)
    }

    pub(crate) fn decode(&self, message: &[u8]) -> Option<(Address, Value)> {
        let bytes: Vec<u8> = match self.form {
            Form::Raw => message.into(),
            Form::Wrapped => message.strip_prefix(b"{\"value\":")?.strip_suffix(b"}")?.into(),
            Form::Quoted => serde_json::from_slice::<BTreeMap<String, String>>(message)
                .ok()?
                .remove("value")?
                .into(),
        };
        Some((self.address.parse().ok()?, Value::raw(&self.media_type, bytes).ok()?))
    }

    pub(crate) fn topic(&self) -> String {
        format!("/{}", self.address.replace([':', '.'], "/"))
    }

    pub(crate) fn is_json(&self) -> bool {
        self.form != Form::Raw || self.media_type == JSON
    }
}

/// A JSON Schema of values like this one, from which a viewer learns what it can plot.
pub(crate) fn schema_of(value: &Json) -> Json {
    match value {
        Json::Object(fields) => {
            let properties: BTreeMap<_, _> =
                fields.iter().map(|(name, field)| (name, schema_of(field))).collect();
            json!({ "type": "object", "properties": properties })
        }
        Json::Array(items) => {
            json!({ "type": "array", "items": schema_of(items.first().unwrap_or_default()) })
        }
        Json::String(_) => json!({ "type": "string" }),
        Json::Bool(_) => json!({ "type": "boolean" }),
        Json::Number(_) | Json::Null => json!({ "type": "number" }),
    }
}
