//! One kept setting, and the form in which it is stored.

use peis_kernel::Value;
use peis_messages::ParamKind;
use peis_messages::settings::KeptValue;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// The version of the stored form that this release reads.
const FORMAT: u32 = 1;

/// A change to one tuple of a component.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Entry {
    /// None if the tuple was removed.
    pub(super) value: Option<Value>,
    /// What the file had when the change was made. If that differs now, the file was edited since.
    pub(super) file: Option<Value>,
    /// It is needed before the component has run and described itself.
    pub(super) kind: ParamKind,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    value: Option<KeptValue>,
    file: Option<KeptValue>,
    kind: ParamKind,
}

pub(super) fn kept_value(value: &Value) -> KeptValue {
    KeptValue::new(value.media_type(), value.bytes())
}

impl Entry {
    pub(super) fn encode(&self) -> Value {
        let [value, file] = [&self.value, &self.file].map(|it| it.as_ref().map(kept_value));
        let stored = Stored { version: FORMAT, value, file, kind: self.kind };
        Value::json(&stored).expect("text and numbers are JSON")
    }

    pub(super) fn decode(stored: &Value) -> Result<Self, String> {
        let version = stored.field("version").and_then(|it| it.decode::<u32>().ok());
        if let Some(version) = version.filter(|version| *version != FORMAT) {
            return Err(format!("this release reads version {FORMAT}, not {version}"));
        }
        let Stored { value, file, kind, .. } = stored.decode().map_err(|it| it.to_string())?;
        let read = |kept: Option<KeptValue>| {
            let value = kept.map(|it| Value::raw(&it.mime, it.bytes()));
            value.transpose().map_err(|cause| cause.to_string())
        };
        Ok(Self { value: read(value)?, file: read(file)?, kind })
    }
}

/// Whether two values, or their absence, are alike to a reader: as 20 and 20.0 are, and text and
/// the JSON string of it.
pub(super) fn is_same(a: Option<&Value>, b: Option<&Value>) -> bool {
    let Some((a, b)) = a.zip(b) else { return a.is_none() && b.is_none() };
    match (a.target(), b.target()) {
        _ if a == b => true,
        (Some(Ok(a)), Some(Ok(b))) => a.to_string() == b.to_string(),
        (None, None) => a.decode().ok().zip(b.decode().ok()).is_some_and(|(a, b)| is_alike(&a, &b)),
        _ => false,
    }
}

fn is_alike(a: &Json, b: &Json) -> bool {
    match (a, b) {
        (Json::Number(a), Json::Number(b)) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_alike(a, b))
        }
        (Json::Object(a), Json::Object(b)) => {
            a.len() == b.len()
                && a.iter().all(|(name, a)| b.get(name).is_some_and(|b| is_alike(a, b)))
        }
        _ => a == b,
    }
}

pub(super) fn is_true(value: Option<&Value>) -> bool {
    value.is_some_and(|value| value.decode() == Ok(true))
}

pub(super) fn boolean(is_true: bool) -> Value {
    Value::json_or_text(is_true.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_value_is_stored_exactly() {
        let values = [
            Value::json_or_text("{\"b\": 1e400, \"a\": 123456789012345678901234567890}"),
            Value::text("küche"),
            Value::pointer("*:lux#Level").unwrap(),
            Value::raw("image/png", vec![0, 255, 128]).unwrap(),
        ];
        for value in values {
            let entry = Entry { value: Some(value), file: None, kind: ParamKind::Learned };
            assert_eq!(Entry::decode(&entry.encode()), Ok(entry));
        }
    }

    #[test]
    fn version_1_is_read_and_a_later_one_is_not() {
        let stored = r#"{"version":1,"value":{"mime":"application/json","data":"23"},
            "file":{"mime":"application/json","data":"20"},"kind":"setting"}"#;
        let [value, file] = ["23", "20"].map(|it| Some(Value::json_or_text(it)));
        let entry = Entry { value, file, kind: ParamKind::Setting };
        assert_eq!(Entry::decode(&Value::json_or_text(stored)), Ok(entry));
        let later = Entry::decode(&Value::json_or_text(r#"{"version":2}"#));
        assert_eq!(later, Err("this release reads version 1, not 2".into()));
    }

    #[test]
    fn values_are_the_same_if_they_read_alike() {
        let same = |a, b| is_same(Some(&Value::json_or_text(a)), Some(&Value::json_or_text(b)));
        assert!(
            same("20", "20.0") && same("eco", "\"eco\"") && same("{\"a\":[1]}", "{\"a\": [1.0]}")
        );
        assert!(!same("20", "\"20\"") && !same("9007199254740993", "9007199254740992"));
        assert!(is_same(Some(&Value::text("(META a b)")), Value::pointer("a:b").ok().as_ref()));
        assert!(!is_same(Some(&Value::text("a:b")), Value::pointer("a:b").ok().as_ref()));
    }
}
