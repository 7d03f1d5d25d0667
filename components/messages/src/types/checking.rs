//! Checks a value against a JSON Schema, and says in plain words what is wrong.
//!
//! It knows the keywords that describe a value's shape, range and choices. Others, such as
//! `pattern` and `$ref`, allow everything.

use std::fmt;

use serde_json::Value as Json;

use super::wording::{expectation, sample};

/// Why a value, or another port, does not fit a type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mismatch {
    /// The field at fault, from the inside out; empty for the whole value.
    path: Vec<String>,
    expected: String,
    /// None if the field is missing.
    found: Option<String>,
}

impl Mismatch {
    pub(super) fn new(schema: &Json, found: impl Into<String>) -> Self {
        Self { path: Vec::new(), expected: expectation(schema), found: Some(found.into()) }
    }

    fn missing(schema: &Json, field: &str) -> Self {
        Self { path: vec![field.into()], expected: expectation(schema), found: None }
    }

    pub(super) fn inside(mut self, field: impl ToString) -> Self {
        self.path.push(field.to_string());
        self
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let expected = &self.expected;
        let field = Vec::from_iter(self.path.iter().rev().map(String::as_str)).join(".");
        match &self.found {
            None => write!(f, "expected a field {field}, which is {expected}, but there is none"),
            Some(found) if field.is_empty() => write!(f, "expected {expected}, but got {found}"),
            Some(found) => write!(f, "expected {expected} in the field {field}, but got {found}"),
        }
    }
}

impl std::error::Error for Mismatch {}

pub(super) fn check(schema: &Json, value: &Json) -> Result<(), Mismatch> {
    let is_kind =
        kinds(schema).is_none_or(|kinds| kinds.iter().any(|kind| is_of_kind(value, kind)));
    let is_choice =
        choices(schema).is_none_or(|choices| choices.iter().any(|choice| is_equal(choice, value)));
    if *schema == false || !is_kind || !is_choice || !is_in_range(schema, value) {
        return Err(Mismatch::new(schema, sample(value)));
    }
    if let Some(alternatives) = alternatives(schema)
        && alternatives.iter().all(|alternative| check(alternative, value).is_err())
    {
        // A fault deep inside one alternative says more than a list of them all.
        let faults = alternatives.iter().filter_map(|alternative| check(alternative, value).err());
        let deep = Vec::from_iter(faults.filter(|fault| !fault.path.is_empty()));
        return Err(match &deep[..] {
            [only] => only.clone(),
            _ => Mismatch::new(schema, sample(value)),
        });
    }
    match value {
        Json::Array(items) => items.iter().enumerate().try_for_each(|(index, item)| {
            check(item_schema(schema, index), item).map_err(|fault| fault.inside(index))
        }),
        Json::Object(fields) => {
            if let Some(missing) = required(schema).find(|name| !fields.contains_key(*name)) {
                return Err(Mismatch::missing(field_schema(schema, missing), missing));
            }
            fields.iter().try_for_each(|(name, field)| {
                check(field_schema(schema, name), field).map_err(|fault| fault.inside(name))
            })
        }
        _ => Ok(()),
    }
}

/// The kinds of JSON that a schema names, such as `number`.
pub(super) fn kinds(schema: &Json) -> Option<Vec<&str>> {
    match &schema["type"] {
        Json::String(kind) => Some(vec![kind]),
        Json::Array(kinds) => Some(kinds.iter().filter_map(Json::as_str).collect()),
        _ => None,
    }
}

pub(super) fn choices(schema: &Json) -> Option<&[Json]> {
    schema.get("const").map(std::slice::from_ref).or(schema["enum"].as_array().map(Vec::as_slice))
}

pub(super) fn alternatives(schema: &Json) -> Option<&Vec<Json>> {
    schema["anyOf"].as_array().or(schema["oneOf"].as_array())
}

pub(super) fn required(schema: &Json) -> impl Iterator<Item = &str> {
    schema["required"].as_array().into_iter().flatten().filter_map(Json::as_str)
}

/// Null, which allows everything, if the schema says nothing of this field.
pub(super) fn field_schema<'a>(schema: &'a Json, name: &str) -> &'a Json {
    schema["properties"].get(name).unwrap_or(&schema["additionalProperties"])
}

pub(super) fn item_schema(schema: &Json, index: usize) -> &Json {
    schema["prefixItems"].get(index).unwrap_or(&schema["items"])
}

fn is_of_kind(value: &Json, kind: &str) -> bool {
    match value {
        Json::Null => kind == "null",
        Json::Bool(_) => kind == "boolean",
        Json::Number(number) => {
            let is_whole = number.as_f64().is_some_and(|number| number.fract() == 0.0);
            kind == "number" || kind == "integer" && is_whole
        }
        Json::String(_) => kind == "string",
        Json::Array(_) => kind == "array",
        Json::Object(_) => kind == "object",
    }
}

/// To JSON Schema, 1 and 1.0 are one number.
fn is_equal(first: &Json, second: &Json) -> bool {
    first == second || first.is_number() && first.as_f64() == second.as_f64()
}

fn is_in_range(schema: &Json, value: &Json) -> bool {
    let limit = |keyword: &str| schema[keyword].as_f64();
    let is_between = |number: f64, least, most| {
        limit(least).is_none_or(|least| number >= least)
            && limit(most).is_none_or(|most| number <= most)
    };
    match (value.as_f64(), value.as_array()) {
        (Some(number), _) => {
            is_between(number, "minimum", "maximum")
                && limit("exclusiveMinimum").is_none_or(|limit| number > limit)
                && limit("exclusiveMaximum").is_none_or(|limit| number < limit)
        }
        (_, Some(items)) => is_between(items.len() as f64, "minItems", "maxItems"),
        _ => true,
    }
}
