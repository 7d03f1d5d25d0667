//! Ports' types: making one from a program's JSON Schema, and reading a value as one.

use peis_kernel::{Tuple, Value, ValueError};
use peis_messages::PortType;
use serde_json::Value as Json;

/// The name of a type that has no better one.
pub const ANY_JSON: &str = "JSON";

const POSTCARD: &str = "application/x-postcard";
const NUMPY_ARRAY: &str = "application/x-npy";

/// A type of the program's own. The schema must be an object that refers to nothing outside itself.
pub fn custom_type(name: &str, schema: Json) -> Result<PortType, ValueError> {
    if !schema.is_object() {
        return Err(ValueError::new(format!("a JSON Schema must be an object, not {schema}")));
    }
    match outside_reference(&schema) {
        Some(target) => Err(ValueError::new(format!(
            "a JSON Schema must be self-contained, but this one refers to {target}"
        ))),
        None => Ok(PortType::new(name, schema)),
    }
}

fn outside_reference(schema: &Json) -> Option<&str> {
    match schema {
        Json::Array(items) => items.iter().find_map(outside_reference),
        Json::Object(fields) => {
            let own = schema["$ref"].as_str().filter(|target| !target.starts_with('#'));
            own.or_else(|| fields.values().find_map(outside_reference))
        }
        _ => None,
    }
}

/// A tuple, as a program is given it.
#[derive(Clone)]
pub struct Received {
    /// The tuple as it is stored.
    pub tuple: Tuple,
    /// JSON to be read in place of the stored value, such as a compact message's.
    pub converted: Option<Value>,
}

impl From<Tuple> for Received {
    fn from(tuple: Tuple) -> Self {
        Self { tuple, converted: None }
    }
}

impl Received {
    /// Reads a tuple as a type. The error says what was expected, and what came.
    pub fn read_as(tuple: &Tuple, port_type: &PortType) -> Result<Self, ValueError> {
        Ok(Self { converted: convert(tuple.value(), port_type)?, tuple: tuple.clone() })
    }

    /// The value for the program to decode.
    pub fn value(&self) -> &Value {
        self.converted.as_ref().unwrap_or(self.tuple.value())
    }
}

/// Checks a value, and gives the JSON that is to stand for it, if it needs any.
pub(crate) fn convert(value: &Value, port_type: &PortType) -> Result<Option<Value>, ValueError> {
    let (schema, media_type) = (port_type.schema(), value.media_type());
    let mismatch = |expected: &str| {
        ValueError::new(format!("expected {expected}, but got {}", size_and_media_type(value)))
    };
    if schema.as_object().is_some_and(|keywords| keywords.is_empty()) {
        return Ok(None);
    }
    if port_type.is_picture() {
        // Programs also send pictures as plain bytes or as arrays, and decode them themselves.
        let is_picture = !["application/json", "text/plain", POSTCARD].contains(&media_type);
        return if is_picture { Ok(None) } else { Err(mismatch("a picture")) };
    }
    if media_type == NUMPY_ARRAY && port_type.check_source(&PortType::named("list")).is_ok() {
        return Ok(None);
    }
    let unreadable = || mismatch(&format!("a value of type {}", port_type.name()));
    if media_type == POSTCARD {
        let json = port_type.compact_to_json(value.bytes()).ok_or_else(unreadable)?;
        return Value::json(&json).map(Some);
    }
    let json: Json = value.decode().map_err(|_| unreadable())?;
    port_type.check(&json).map_err(ValueError::new)?;
    match json.as_f64() {
        // To JSON Schema 3.0 is an integer, but Python could not count or index with it.
        Some(whole) if json.is_f64() && schema["type"] == "integer" => {
            Ok(Some(Value::json_or_text(format!("{whole:.0}"))))
        }
        _ => Ok(None),
    }
}

fn size_and_media_type(value: &Value) -> String {
    format!("{} bytes of {}", value.bytes().len(), value.media_type())
}
