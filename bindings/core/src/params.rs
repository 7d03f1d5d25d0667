//! Which values a parameter takes: those of its default's kind, within its range or choices.

use std::ops::Bound;

use peis_kernel::{Value, ValueError};
use peis_messages::PortType;
use peis_schema::QUOTING_ADVICE;
use serde_json::Value as Json;

use crate::ANY_JSON;

/// What a parameter allows. By default, every value of its kind.
#[derive(Default)]
pub struct Limits {
    /// The least number.
    pub minimum: Option<f64>,
    /// The greatest number.
    pub maximum: Option<f64>,
    /// The only values.
    pub choices: Option<Vec<Json>>,
}

/// A parameter's type. It fails if the limits make no sense, or leave out the default.
pub(crate) fn param_type(default: &Json, limits: Limits) -> Result<PortType, String> {
    let Limits { minimum, maximum, choices } = limits;
    if minimum.into_iter().chain(maximum).any(f64::is_nan) {
        return Err("its minimum and maximum must be numbers, not NaN".into());
    }
    if minimum == Some(f64::INFINITY) || maximum == Some(f64::NEG_INFINITY) {
        return Err("its range holds no number".into());
    }
    if minimum.or(maximum).is_some() && !default.is_number() {
        return Err(format!("only a number can have a range, but its default is {default}"));
    }
    let bound = |limit: Option<f64>| limit.map_or(Bound::Unbounded, Bound::Included);
    let mut port_type =
        PortType::named(type_name(default)).within((bound(minimum), bound(maximum)));
    if let Some(choices) = choices {
        if choices.is_empty() {
            return Err("its list of choices is empty".into());
        }
        port_type = port_type.among(choices);
    }
    port_type.check(default).map_err(|why| format!("its default is not allowed: {why}"))?;
    Ok(port_type)
}

/// Judges a write, in which no value means a removal. The error is the reason to refuse it.
pub(crate) fn check_write(port_type: &PortType, value: Option<&Value>) -> Result<(), String> {
    let value = value.ok_or("a parameter cannot be removed")?;
    let json: Json = value.decode().map_err(|cause: ValueError| cause.to_string())?;
    port_type.check(&json).map_err(|mismatch| {
        let lacks_quotes = port_type.check(&value.to_string().into()).is_ok();
        if lacks_quotes { QUOTING_ADVICE.into() } else { mismatch.to_string() }
    })
}

fn type_name(default: &Json) -> &'static str {
    match default {
        Json::Bool(_) => "bool",
        Json::Number(_) => "f64",
        Json::String(_) => "String",
        Json::Array(_) => "Array",
        Json::Object(_) => "Object",
        Json::Null => ANY_JSON,
    }
}
