//! Prepares the schema that an owner declares for use in a recording.

use std::collections::HashSet;

use serde_json::{Map, Value as Json, json};

use super::kinds;

const KINDS: [&str; 7] = ["null", "boolean", "integer", "number", "string", "array", "object"];
/// The keywords about a container's contents. They depend on each other, so two sets cannot be mixed.
const CONTENTS: [&str; 4] = ["properties", "additionalProperties", "items", "prefixItems"];

/// A schema with only its notes, and the keywords that `PortType::check` enforces.
///
/// A value that passes that check is then valid for every validator. It might not be if a
/// `pattern`, a `$ref` or a malformed keyword were kept.
pub(crate) fn checked_part(schema: &Json) -> Json {
    let Some(keywords) = schema.as_object() else {
        return if *schema == false { json!(false) } else { json!({}) };
    };
    let checked_keyword = |(keyword, value): (&String, &Json)| {
        let kept = |is_kept: bool| is_kept.then(|| value.clone());
        let checked = match keyword.as_str() {
            "title" | "description" => kept(value.is_string()),
            "default" | "const" => kept(true),
            // Validators may enforce the format of a string, such as a date's.
            "format" => {
                kept(value.is_string() && matches!(kinds(schema)[..], ["integer" | "number"]))
            }
            "type" => {
                let names = kinds(schema);
                let is_listed = value.is_string() || is_set_of_names(value);
                let are_known = names.iter().all(|name| KINDS.contains(name));
                kept(is_listed && are_known && !names.is_empty())
            }
            "enum" => kept(value.is_array() && !keywords.contains_key("const")),
            "required" => kept(is_set_of_names(value)),
            "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum" => {
                kept(value.is_number())
            }
            "minItems" | "maxItems" => kept(value.is_u64()),
            "items" | "additionalProperties" => Some(checked_part(value)),
            "prefixItems" | "anyOf" => checked_list(value),
            // The check does not ask that only one alternative fits.
            "oneOf" if !schema["anyOf"].is_array() => {
                return Some(("anyOf".to_owned(), checked_list(value)?));
            }
            "properties" => value.as_object().map(|fields| {
                fields.iter().map(|(name, field)| (name.clone(), checked_part(field))).collect()
            }),
            _ => None,
        };
        Some((keyword.clone(), checked?))
    };
    keywords.iter().filter_map(checked_keyword).collect()
}

fn checked_list(schemas: &Json) -> Option<Json> {
    let schemas = schemas.as_array().filter(|list| !list.is_empty())?;
    Some(schemas.iter().map(checked_part).collect())
}

fn is_set_of_names(list: &Json) -> bool {
    let mut seen = HashSet::new();
    let is_new_name = |name: &Json| name.as_str().is_some_and(|name| seen.insert(name.to_owned()));
    list.as_array().is_some_and(|names| names.iter().all(is_new_name))
}

/// Whether a schema says what its values hold. That of an unknown type, or of any `dict`, does not.
pub(crate) fn is_informative(schema: &Json) -> bool {
    let has = |keyword: &str| schema.get(keyword).is_some();
    let is_plain = |kind: &&str| !matches!(*kind, "array" | "object" | "null");
    let says_much =
        |alternative: &Json| alternative["type"] == "null" || is_informative(alternative);
    ["const", "enum", "properties", "prefixItems"].into_iter().any(has)
        || kinds(schema).iter().any(is_plain)
        || schema["anyOf"].as_array().is_some_and(|list| list.iter().all(says_much))
        || CONTENTS.iter().any(|keyword| schema.get(keyword).is_some_and(is_informative))
}

/// The schema of a type's values of one kind, such as the objects of an `Option<Pose>`.
pub(crate) fn narrowed(schema: &Json, kind: &str) -> Json {
    let allows_kind = |alternative: &&Json| {
        let names = kinds(alternative);
        names.is_empty() || names.contains(&kind) || kind == "number" && names.contains(&"integer")
    };
    let mut keywords = schema.as_object().cloned().unwrap_or_else(Map::new);
    let alternatives = schema["anyOf"].as_array().into_iter().flatten();
    if let [Json::Object(only)] = Vec::from_iter(alternatives.filter(allows_kind))[..] {
        keywords.retain(|keyword, _| keyword != "anyOf" && !CONTENTS.contains(&keyword.as_str()));
        keywords.extend(only.clone());
    }
    let mut narrowed = Json::Object(keywords);
    let names = kinds(&narrowed);
    let is_whole = kind == "number" && names.contains(&"integer") && !names.contains(&"number");
    narrowed["type"] = if is_whole { "integer" } else { kind }.into();
    narrowed
}
