//! Rearranges a schema so that Foxglove's parser accepts it, without changing what it allows.
//!
//! That parser walks `properties` and `items`, and drops the whole channel unless:
//!
//! - the root is an object, and every object has `properties`;
//! - every field has one `type`, which is not `null`, and has no `oneOf`;
//! - every array has `items` of one such type, which is not `array`.
//!
//! It ignores `allOf`. So a field that breaks a rule is described there, where validators still
//! find it.

use serde_json::{Map, Value as Json, json};

use super::{kind_of, kinds};

/// The schema of a channel's messages, given that of its values. It must have no `oneOf` or `allOf`.
///
/// A wrapped value is the field `value` of its message; any other is an object.
pub(crate) fn for_message(schema: &Json, is_wrapped: bool) -> Json {
    match is_wrapped {
        true => readable_object(
            &json!({ "type": "object", "properties": { "value": schema }, "required": ["value"] }),
        ),
        false => readable_object(schema),
    }
}

/// None if the parser has no type for such a field.
fn readable(schema: &Json) -> Option<Json> {
    let kind = only_kind(schema)?;
    let mut readable = match kind {
        "object" => return Some(readable_object(schema)),
        "null" => return None,
        _ => schema.clone(),
    };
    if kind == "array" {
        if schema.get("prefixItems").is_some() {
            return None;
        }
        readable["items"] = self::readable(&schema["items"]).filter(|it| it["type"] != "array")?;
    }
    readable["type"] = kind.into();
    Some(readable)
}

fn readable_object(schema: &Json) -> Json {
    let mut keywords = schema.as_object().cloned().unwrap_or_else(Map::new);
    let (mut listed, mut unlisted) = (Map::new(), Map::new());
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        match readable(field) {
            Some(field) => listed.insert(name.clone(), field),
            None => unlisted.insert(name.clone(), field.clone()),
        };
    }
    if !unlisted.is_empty() {
        let mut rest = json!({ "properties": unlisted });
        // This keyword applies to the fields that its own `properties` lacks, so it needs them all.
        if let Some(others) = keywords.remove("additionalProperties") {
            rest["additionalProperties"] = others;
            listed.keys().for_each(|name| rest["properties"][name] = json!({}));
        }
        keywords.insert("allOf".into(), json!([rest]));
    }
    keywords.insert("type".into(), "object".into());
    keywords.insert("properties".into(), listed.into());
    keywords.into()
}

/// The kind of all the values that a schema allows, if they have only one.
fn only_kind(schema: &Json) -> Option<&str> {
    let each: Vec<Option<&str>> = match (&kinds(schema)[..], &schema["enum"], &schema["anyOf"]) {
        ([kind], ..) => return Some(kind),
        (_, Json::Array(choices), _) => choices.iter().map(|it| Some(kind_of(it))).collect(),
        (_, _, Json::Array(alternatives)) => alternatives.iter().map(only_kind).collect(),
        _ => return schema.get("const").map(kind_of),
    };
    let first = (*each.first()?)?;
    each.iter().all(|kind| *kind == Some(first)).then_some(first)
}
