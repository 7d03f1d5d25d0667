//! Reading a tuple's value as a port's Rust type, and explaining why that failed.

use std::any::Any;
use std::sync::Arc;

use peis_kernel::{Value, ValueError};
use peis_messages::PortType;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

pub(crate) type Decoded = Arc<dyn Any + Send + Sync>;
pub(crate) type Decoder = fn(&Value) -> Result<Decoded, ValueError>;

/// What to tell someone whose text, such as `2041E7`, was taken for JSON.
#[doc(hidden)]
pub const QUOTING_ADVICE: &str = r#"expected text, but this reads as a number or other JSON; put the text in double quotes, as in "42", or '"42"' in a shell"#;

pub(crate) fn decoder<T>(value: &Value) -> Result<Decoded, ValueError>
where
    T: DeserializeOwned + Send + Sync + 'static,
{
    Ok(Arc::new(value.decode::<T>()?))
}

/// Why a value could not be decoded. The schema puts that more plainly than serde, where it can tell.
pub(crate) fn explain(port_type: &PortType, value: &Value, cause: &ValueError) -> String {
    let mismatch = value.decode::<Json>().ok().and_then(|json| port_type.check(&json).err());
    mismatch
        .map_or_else(|| format!("expected a {}: {cause}", port_type.name()), |why| why.to_string())
}

/// Reads what people write to a parameter.
#[derive(Clone)]
pub(crate) struct ParamReader {
    decoder: Decoder,
    port_type: PortType,
    /// Whether the schema has a range or choices, which the Rust type knows nothing of.
    is_limited: bool,
}

impl ParamReader {
    pub(crate) fn new<T: DeserializeOwned + Send + Sync + 'static>(port_type: PortType) -> Self {
        Self { decoder: decoder::<T>, port_type, is_limited: false }
    }

    pub(crate) fn limit(&mut self, narrower: PortType) {
        (self.port_type, self.is_limited) = (narrower, true);
    }

    pub(crate) fn read(&self, value: &Value) -> Result<Decoded, ValueError> {
        let decoded = (self.decoder)(value).map_err(|cause| match self.lacks_quotes(value) {
            true => ValueError::new(QUOTING_ADVICE),
            false => ValueError::new(explain(&self.port_type, value, &cause)),
        })?;
        if self.is_limited {
            self.port_type.check(&value.decode()?).map_err(ValueError::new)?;
        }
        Ok(decoded)
    }

    /// Such a value is not simply taken as text, since a supervisor's file does not keep a number's spelling.
    fn lacks_quotes(&self, value: &Value) -> bool {
        let is_taken =
            |quoted: Json| Value::json(&quoted).is_ok_and(|value| (self.decoder)(&value).is_ok());
        value
            .decode()
            .is_ok_and(|json| is_taken(value.to_string().into()) || is_taken(with_quotes(json)))
    }
}

fn with_quotes(json: Json) -> Json {
    match json {
        Json::Array(items) => items.into_iter().map(with_quotes).collect(),
        Json::Object(fields) => {
            fields.into_iter().map(|(name, it)| (name, with_quotes(it))).collect()
        }
        Json::String(_) => json,
        other => other.to_string().into(),
    }
}
