//! What two JSON Schemas say of each other, and what one says of a field.

use serde_json::{Value as Json, json};

use super::Mismatch;
use super::checking::{alternatives, check, choices, field_schema, item_schema, kinds, required};
use super::wording::expectation;

/// Fails if no value of `given` could be one of `wanted`.
pub(super) fn compare(wanted: &Json, given: &Json) -> Result<(), Mismatch> {
    let mismatch = || Mismatch::new(wanted, expectation(given));
    let any = |fits: bool| fits.then_some(()).ok_or_else(mismatch);
    if let Some(values) = choices(given) {
        return any(values.iter().any(|value| check(wanted, value).is_ok()));
    }
    if let Some(options) = alternatives(given) {
        return any(options.iter().any(|option| compare(wanted, option).is_ok()));
    }
    if let Some(options) = alternatives(wanted) {
        return any(options.iter().any(|option| compare(option, given).is_ok()));
    }
    let (Some(wanted_kinds), Some(given_kinds)) = (kinds(wanted), kinds(given)) else {
        return Ok(());
    };
    // A number may happen to be whole.
    let is_number = |kind: &str| ["number", "integer"].contains(&kind);
    let is_wanted = |kind: &&str| {
        wanted_kinds.iter().any(|other| other == kind || is_number(other) && is_number(kind))
    };
    match Vec::from_iter(given_kinds.into_iter().filter(is_wanted))[..] {
        [] => Err(mismatch()),
        ["array"] => {
            compare(item_schema(wanted, 0), item_schema(given, 0)).map_err(|fault| fault.inside(0))
        }
        ["object"] => required(wanted).try_for_each(|name| match field(given, name) {
            Ok(inner) => {
                compare(field_schema(wanted, name), &inner).map_err(|fault| fault.inside(name))
            }
            Err(_) => Err(mismatch()),
        }),
        _ => Ok(()),
    }
}

/// The schema of a field or an item. The error lists the fields that there are.
pub(super) fn field(schema: &Json, name: &str) -> Result<Json, Vec<String>> {
    if let Some(options) = alternatives(schema) {
        let (found, others): (Vec<_>, Vec<_>) =
            options.iter().map(|option| field(option, name)).partition(Result::is_ok);
        return match found.is_empty() {
            true => Err(others.into_iter().filter_map(Result::err).flatten().collect()),
            false => Ok(json!({"anyOf": Vec::from_iter(found.into_iter().flatten())})),
        };
    }
    let Some(kinds) = kinds(schema) else { return Ok(json!({})) };
    let known = schema["properties"].as_object();
    let is_in_range =
        |index: &usize| schema["maxItems"].as_u64().is_none_or(|most| (*index as u64) < most);
    let inner = match name.parse().ok().filter(|_| kinds.contains(&"array")) {
        Some(index) => Some(index).filter(is_in_range).map(|index| item_schema(schema, index)),
        // A type that lists its fields is taken to have no others, unless it says what those are.
        None => Some(field_schema(schema, name)).filter(|inner| {
            kinds.contains(&"object") && **inner != false && (known.is_none() || !inner.is_null())
        }),
    };
    match inner {
        Some(inner) if inner.is_object() => Ok(inner.clone()),
        Some(_) => Ok(json!({})),
        None => Err(known.into_iter().flat_map(|fields| fields.keys().cloned()).collect()),
    }
}
