//! Turns a tuple's value into an MCAP message, and back into the same bytes.
//!
//! Viewers show only JSON objects, so other JSON, text and compact values are recorded as objects.

use std::collections::BTreeMap;

use peis_kernel::{Address, Value};
use peis_messages::PortType;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

const JSON: &str = "application/json";
const POSTCARD: &str = "application/x-postcard";
/// A larger compact value stays bytes, since its JSON could be too long for a record.
const COMPACT_BYTES: usize = 1 << 20;

/// How a value stands in a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Form {
    /// A JSON object, or bytes, as it is.
    Raw,
    /// Other JSON, as `{"value":…}`.
    Wrapped,
    /// Text, as `{"value":"…"}`.
    Quoted,
    /// A postcard value, as the JSON of its type.
    Compact,
}

/// What is needed to read a channel's values back. It is the channel's metadata.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub(crate) address: String,
    pub(crate) media_type: String,
    pub(crate) form: Form,
    /// The name of a compact value's type.
    #[serde(rename = "type", default, skip_serializing_if = "Option::is_none")]
    pub(crate) type_name: Option<String>,
}

/// A value that is ready to be written.
pub(crate) struct Encoded {
    pub(crate) channel: Channel,
    pub(crate) message: Vec<u8>,
    /// The value as JSON, without any wrapping. None if the message is not JSON.
    pub(crate) json: Option<Json>,
}

impl Encoded {
    pub(crate) fn new(address: &Address, value: &Value, declared: Option<&PortType>) -> Self {
        let (media_type, bytes) = (value.media_type(), &value.bytes()[..]);
        let is_text =
            media_type.starts_with("text/") || value.target().is_some() && media_type != JSON;
        let json = match media_type {
            JSON => serde_json::from_slice(bytes).ok(),
            POSTCARD if bytes.len() <= COMPACT_BYTES => {
                declared.and_then(|port_type| port_type.compact_to_json(bytes))
            }
            _ if is_text => str::from_utf8(bytes).ok().map(Json::from),
            _ => None,
        };
        let (form, message) = match &json {
            Some(json) if media_type == POSTCARD => (Form::Compact, json.to_string().into()),
            Some(text) if is_text => (Form::Quoted, json!({ "value": text }).to_string().into()),
            None | Some(Json::Object(_)) => (Form::Raw, bytes.into()),
            Some(_) => (Form::Wrapped, [b"{\"value\":", bytes, b"}"].concat()),
        };
        let type_name = declared.filter(|_| form == Form::Compact).map(|it| it.name().into());
        let channel = Channel {
            address: address.to_string(),
            media_type: media_type.into(),
            form,
            type_name,
        };
        Self { channel, message, json }
    }

    /// Whether the message gives these bytes back. A compact value's may not: its numbers may be
    /// parsed a last digit off, or its writer may have packed it in another way.
    pub(crate) fn restores(&self, bytes: &[u8]) -> bool {
        self.channel.form != Form::Compact
            || self.channel.bytes_of(&self.message).is_some_and(|restored| restored == bytes)
    }
}

impl Channel {
    /// The bytes of the value that a message stands for. None if it is malformed.
    pub(crate) fn bytes_of(&self, message: &[u8]) -> Option<Vec<u8>> {
        Some(match self.form {
            Form::Raw => message.into(),
            Form::Wrapped => message.strip_prefix(b"{\"value\":")?.strip_suffix(b"}")?.into(),
            Form::Quoted => serde_json::from_slice::<BTreeMap<String, String>>(message)
                .ok()?
                .remove("value")?
                .into(),
            Form::Compact => PortType::named(self.type_name.as_ref()?)
                .json_to_compact(&serde_json::from_slice(message).ok()?)?,
        })
    }

    pub(crate) fn topic(&self) -> String {
        format!("/{}", self.address.replace([':', '.'], "/"))
    }

    /// Whether a value is the field `value` of its message.
    pub(crate) fn is_wrapped(&self) -> bool {
        matches!(self.form, Form::Wrapped | Form::Quoted)
    }
}
