//! The JSON Schemas of channels. Each must be true of every message, and readable by Foxglove.
//!
//! A schema starts from a declared type ([`checked_part`]) or from a value ([`infer`]).
//! [`for_message`] then rearranges it for Foxglove.

mod declared;
mod foxglove;
mod inferred;
#[cfg(test)]
mod tests;

pub(crate) use declared::{checked_part, is_informative, narrowed};
pub(crate) use foxglove::for_message;
pub(crate) use inferred::infer;
use serde_json::Value as Json;

/// The name that the keyword `type` has for this value. Every number is a `number`.
pub(crate) fn kind_of(value: &Json) -> &'static str {
    match value {
        Json::Null => "null",
        Json::Bool(_) => "boolean",
        Json::Number(_) => "number",
        Json::String(_) => "string",
        Json::Array(_) => "array",
        Json::Object(_) => "object",
    }
}

/// The names in a schema's `type`. Empty if it has none, and so allows every kind.
fn kinds(schema: &Json) -> Vec<&str> {
    match &schema["type"] {
        Json::Array(names) => names.iter().filter_map(Json::as_str).collect(),
        name => Vec::from_iter(name.as_str()),
    }
}
