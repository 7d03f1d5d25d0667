//! Declaring a component's inputs, outputs and parameters.

use std::ffi::c_char;

use peis_binding::{Limits, PortType, custom_type};
use peis_kernel::Value;
use serde_json::Value as Json;

use crate::boundary::*;
use crate::node::peis_node;

/// Says in a line what the component does. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_describe(
    node: *const peis_node,
    summary: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `summary` as a C string; null is checked for.
    run_call(|| unsafe { Ok(borrowed(node, "node")?.ports.summary(text(summary, "summary")?)?) })
}

/// Declares an input: read `in.NAME` with `PEIS_FOLLOW`. Start `about` with `optional:` if the
/// component works without it. `type_name` is such as `f64`, `Pose` or `Vec<Person>`; an unknown one
/// allows everything. In reads and subscriptions made from now on, a value of another type counts
/// as absent, and the node's tuple `cause` says what came. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_input(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    about: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `type_name` and `about` as C strings; null
    // is checked for.
    run_call(|| unsafe {
        let port_type = PortType::named(text(type_name, "type_name")?);
        declare_input(
            borrowed(node, "node")?,
            text(name, "name")?,
            &port_type,
            text(about, "about")?,
        )
    })
}

/// Declares the output `NAME`, which others then cannot write. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_output(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    about: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `type_name` and `about` as C strings; null
    // is checked for.
    run_call(|| unsafe {
        Ok(borrowed(node, "node")?.ports.output(
            text(name, "name")?,
            &PortType::named(text(type_name, "type_name")?),
            text(about, "about")?,
        )?)
    })
}

/// As `peis_input`, for a type of your own with this JSON Schema. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_input_with_schema(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    schema_json: *const c_char,
    about: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `type_name`, `schema_json` and `about` as C
    // strings; null is checked for.
    run_call(|| unsafe {
        let port_type =
            custom_type(text(type_name, "type_name")?, json(schema_json, "schema_json")?)?;
        declare_input(
            borrowed(node, "node")?,
            text(name, "name")?,
            &port_type,
            text(about, "about")?,
        )
    })
}

/// As `peis_output`, for a type of your own with this JSON Schema. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_output_with_schema(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    schema_json: *const c_char,
    about: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `type_name`, `schema_json` and `about` as C
    // strings; null is checked for.
    run_call(|| unsafe {
        let port_type =
            custom_type(text(type_name, "type_name")?, json(schema_json, "schema_json")?)?;
        Ok(borrowed(node, "node")?.ports.output(
            text(name, "name")?,
            &port_type,
            text(about, "about")?,
        )?)
    })
}

/// Declares `param.NAME`, which takes only JSON of the same kind as its default. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_param(
    node: *const peis_node,
    name: *const c_char,
    default_json: *const c_char,
    unit: *const c_char,
    about: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `default_json`, `unit` and `about` as C
    // strings; null is checked for.
    run_call(|| unsafe { declare_param(node, name, default_json, unit, about, Limits::default()) })
}

/// As `peis_param`, for a number from `minimum` to `maximum`, which may be -INFINITY and INFINITY.
/// A default outside gives `PEIS_INVALID`, and a supervisor's setting `PEIS_REFUSED`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_param_in_range(
    node: *const peis_node,
    name: *const c_char,
    default_json: *const c_char,
    unit: *const c_char,
    about: *const c_char,
    minimum: f64,
    maximum: f64,
) -> peis_status {
    let limits = Limits { minimum: Some(minimum), maximum: Some(maximum), choices: None };
    // SAFETY: the caller gives a live node, and `name`, `default_json`, `unit` and `about` as C
    // strings; null is checked for.
    run_call(|| unsafe { declare_param(node, name, default_json, unit, about, limits) })
}

/// As `peis_param_in_range`, for one of the values in a JSON array, such as `["eco", "comfort"]`.
/// From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_param_with_choices(
    node: *const peis_node,
    name: *const c_char,
    default_json: *const c_char,
    unit: *const c_char,
    about: *const c_char,
    choices_json: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name`, `default_json`, `unit`, `about` and
    // `choices_json` as C strings; null is checked for.
    run_call(|| unsafe {
        let Json::Array(choices) = json(choices_json, "choices_json")? else {
            return Err(invalid("choices_json is not an array"));
        };
        let limits = Limits { choices: Some(choices), ..Limits::default() };
        declare_param(node, name, default_json, unit, about, limits)
    })
}

/// Says what a supervisor keeps of the parameter `name`; call it before declaring that. `kind` is
/// `setting` (the default), `action` (writing it starts something, so it is never kept), `learned`
/// (the component's own writes are kept too) or `stop` (an emergency stop). From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_param_kind(
    node: *const peis_node,
    name: *const c_char,
    kind: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, and `name` and `kind` as C strings; null is checked for.
    run_call(|| unsafe {
        Ok(borrowed(node, "node")?.ports.kind(text(name, "name")?, text(kind, "kind")?)?)
    })
}

fn declare_input(node: &peis_node, name: &str, port_type: &PortType, about: &str) -> Fallible {
    Ok(node.ports.input(name, port_type, about, about.starts_with("optional:"))?)
}

/// # Safety
/// `node` is null or a live node, and each other pointer is null or a C string.
unsafe fn declare_param(
    node: *const peis_node,
    name: *const c_char,
    default_json: *const c_char,
    unit: *const c_char,
    about: *const c_char,
    limits: Limits,
) -> Fallible {
    // SAFETY: by this function's contract the node is live and the rest are C strings, or null.
    unsafe {
        let default = Value::json(&json(default_json, "default_json")?)?;
        let (name, unit, about) = (text(name, "name")?, text(unit, "unit")?, text(about, "about")?);
        Ok(borrowed(node, "node")?.ports.param(name, &default, unit, about, limits)?)
    }
}
