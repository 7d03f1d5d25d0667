//! Fields: the `pose.x` of `base:odometry#pose.x`, and how to find one in a JSON value.
//!
//! The search reads the JSON once, only as far as the field, and builds no tree. So a field of a
//! large value costs little memory, and its numbers keep every digit.

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::limits;

/// Why a field is refused where a whole tuple is needed.
pub(crate) const ONLY_READ: &str = "a field can only be read; name the whole tuple, without the #";

/// Checks a field's spelling. It allows more than a key does, since devices choose these names.
pub(super) fn check(field: &str) -> Result<(), String> {
    let is_reserved = |c: &char| c.is_whitespace() || c.is_control() || "#:*".contains(*c);
    if field.len() > limits::FIELD_BYTES {
        Err(format!("the field is longer than {} bytes", limits::FIELD_BYTES))
    } else if let Some(reserved) = field.chars().find(is_reserved) {
        Err(format!("a field cannot hold {reserved:?}"))
    } else if field.split('.').any(str::is_empty) {
        Err("a field or a part of one cannot be empty; write it like #pose.x".into())
    } else {
        Ok(())
    }
}

/// The JSON text of a field, if `json` has it.
pub(super) fn find<'a>(json: &'a [u8], field: &str) -> Option<&'a [u8]> {
    let start = field.split('.').try_fold(json, enter)?.trim_ascii_start();
    let (IgnoredAny, rest) = take(start)?;
    Some(&start[..start.len() - rest.len()])
}

/// Skips to where one member of an object, or one item of an array, begins.
fn enter<'a>(json: &'a [u8], part: &str) -> Option<&'a [u8]> {
    if let Some(items) = after(b'[', json) {
        let index: usize = part.parse().ok()?;
        return (0..index).try_fold(items, |items, _| skip_value(items));
    }
    let mut members = after(b'{', json)?;
    loop {
        let (name, rest) = take::<String>(members)?;
        let value = after(b':', rest)?;
        if name == part {
            return Some(value);
        }
        members = skip_value(value)?;
    }
}

/// What follows the first value and its comma. None if that value is the last.
fn skip_value(json: &[u8]) -> Option<&[u8]> {
    after(b',', take::<IgnoredAny>(json)?.1)
}

fn after(punctuation: u8, json: &[u8]) -> Option<&[u8]> {
    json.trim_ascii_start().strip_prefix(&[punctuation])
}

/// The first value, and the text after it.
fn take<'a, T: Deserialize<'a>>(json: &'a [u8]) -> Option<(T, &'a [u8])> {
    let mut values = serde_json::Deserializer::from_slice(json).into_iter();
    let value = values.next()?.ok()?;
    Some((value, &json[values.byte_offset()..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found<'a>(json: &'a str, field: &str) -> Option<&'a str> {
        find(json.as_bytes(), field).map(|text| str::from_utf8(text).unwrap())
    }

    #[test]
    fn a_field_is_found_as_it_was_written() {
        let json = r#" { "s": "\",}", "A" : [ 1.10 , {"0": null}, [] ], "a":{"\u00e9":true}} "#;
        for (field, text) in
            [("A.0", "1.10"), ("A.1.0", "null"), ("A.2", "[]"), ("a.é", "true"), ("s", r#""\",}""#)]
        {
            assert_eq!(found(json, field), Some(text), "{field}");
        }
        for field in ["S", "A.3", "A.2.0", "A.-1", "A.x", "A.0.0", "s.0", "A.99999999999999"] {
            assert_eq!(found(json, field), None, "{field}");
        }
    }

    #[test]
    fn broken_or_deep_json_does_no_harm() {
        for json in ["", "{", r#"{"a""#, r#"{"a":"#, r#"{"a":[1,"#, r#"{"a":tru}"#, "{a:1}"] {
            assert_eq!(found(json, "a"), None, "{json}");
        }
        let deep = format!("[{}{},7]", "[".repeat(1 << 20), "]".repeat(1 << 20));
        assert_eq!(found(&deep, "1"), Some("7"));
    }
}
