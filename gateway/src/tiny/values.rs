//! Converts between the kernel's values and a device's typed ones.

use peis_kernel::Value;
use peis_tiny::Value as Tiny;

const JSON: &str = "application/json";
const META: &str = "x-peis/metatuple";

/// Calls `use_it` with the value as a device sees it.
pub(super) fn as_tiny<T>(value: &Value, use_it: impl FnOnce(Tiny<'_>) -> T) -> T {
    let (text, media_type) = (str::from_utf8(value.bytes()), value.media_type());
    let string = value.as_str().filter(|_| matches!(media_type, JSON | "text/plain"));
    use_it(match (&string, text, media_type) {
        (Some(string), ..) => Tiny::Text(string),
        (_, Ok(target), META) => Tiny::Pointer(target),
        (_, Ok(json), JSON) => scalar(json.trim()).unwrap_or(Tiny::Json(json)),
        _ => Tiny::Raw(media_type, value.bytes()),
    })
}

/// A whole number beyond 32 bits stays JSON, since a float would round it.
fn scalar(json: &str) -> Option<Tiny<'static>> {
    let float = || {
        json.parse()
            .ok()
            .filter(|number: &f32| number.is_finite() && json.contains(['.', 'e', 'E']))
    };
    let whole = json.parse().map(Tiny::Bool).or_else(|_| json.parse().map(Tiny::Int));
    whole.ok().or_else(|| float().map(Tiny::Float))
}

pub(super) fn encode(value: &Value) -> Vec<u8> {
    as_tiny(value, |tiny| postcard::to_stdvec(&tiny).unwrap_or_default())
}

pub(super) fn from_tiny(value: Tiny<'_>) -> Result<Value, String> {
    match value {
        Tiny::Bool(flag) => Value::json(&flag).map_err(|cause| cause.to_string()),
        Tiny::Int(number) => Value::json(&number).map_err(|cause| cause.to_string()),
        Tiny::Float(number) => Value::json(&number).map_err(|cause| cause.to_string()),
        Tiny::Text(text) => Ok(Value::text(text)),
        Tiny::Json(json) => Some(Value::json_or_text(json))
            .filter(|value| value.media_type() == JSON)
            .ok_or_else(|| "the value is not valid JSON".into()),
        Tiny::Pointer(target) => Value::pointer(target).map_err(|cause| cause.to_string()),
        Tiny::Raw(media_type, bytes) => {
            Value::raw(media_type, bytes.to_vec()).map_err(|cause| cause.to_string())
        }
        _ => Err(UNKNOWN_KIND.into()),
    }
}

const UNKNOWN_KIND: &str = "the value is of a kind that this gateway does not know";

pub(super) fn decode(bytes: &[u8]) -> Result<Value, String> {
    from_tiny(peis_tiny::protocol::decode(bytes).ok_or(UNKNOWN_KIND)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_gets_each_value_in_its_type_and_gives_it_back_unchanged() {
        let typed = Value::json_or_text;
        for (value, tiny) in [
            (typed("true"), Tiny::Bool(true)),
            (typed("-7"), Tiny::Int(-7)),
            (typed("21.3"), Tiny::Float(21.3)),
            (typed("on"), Tiny::Text("on")),
            (typed("1766000000123"), Tiny::Json("1766000000123")),
            (typed("[1, 2]"), Tiny::Json("[1, 2]")),
            (Value::pointer("*:lux").unwrap(), Tiny::Pointer("*:lux")),
            (Value::raw("text/csv", "a,b").unwrap(), Tiny::Raw("text/csv", b"a,b")),
        ] {
            as_tiny(&value, |seen| assert_eq!(seen, tiny));
            assert_eq!(decode(&encode(&value)).unwrap(), value);
        }
        as_tiny(&typed("\"a\\n\""), |seen| assert_eq!(seen, Tiny::Text("a\n")));
        assert!(from_tiny(Tiny::Json("{")).is_err());
    }
}
