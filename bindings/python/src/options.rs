//! Python's keyword options, applied to the kernel's builders for a join or a write.

use std::path::PathBuf;

use peis_kernel::{NodeBuilder, Write};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

use crate::errors::Failure;
use crate::operation::duration;

/// Applies each option that is not None or False.
pub(crate) fn configured<T>(
    mut target: T,
    options: &Bound<PyDict>,
    apply: impl Fn(T, &str, &Bound<PyAny>) -> PyResult<Option<T>>,
) -> PyResult<T> {
    for (name, value) in options {
        let name = name.cast::<PyString>()?.to_str()?;
        if !value.is_none() && !value.cast::<PyBool>().is_ok_and(|flag| !flag.is_true()) {
            target = apply(target, name, &value)?
                .ok_or_else(|| PyTypeError::new_err(format!("there is no option {name:?}")))?;
        }
    }
    Ok(target)
}

pub(crate) fn join_option(
    builder: NodeBuilder,
    name: &str,
    value: &Bound<PyAny>,
) -> PyResult<Option<NodeBuilder>> {
    let text = || value.extract::<String>();
    Ok(Some(match name {
        "default_name" => builder.default_name(text()?),
        "name" => builder.name(text()?),
        "ecology" => builder.ecology(text()?),
        "runtime_dir" => builder.runtime_dir(value.extract::<PathBuf>()?),
        "key_file" => builder.key_file(value.extract::<PathBuf>()?),
        "device" => builder.device(text()?),
        "listen" => builder.listen(text()?),
        "connect" => builder.connect(text()?),
        "no_mdns" => builder.no_mdns(),
        "keep" if value.is_instance_of::<PyString>() => builder.keep(text()?),
        "keep" => value.extract::<Vec<String>>()?.into_iter().fold(builder, NodeBuilder::keep),
        "state_dir" => builder.state_dir(value.extract::<PathBuf>()?),
        _ => return Ok(None),
    }))
}

pub(crate) fn write_option<T>(
    write: Write<T>,
    name: &str,
    value: &Bound<PyAny>,
) -> PyResult<Option<Write<T>>> {
    let seconds = || PyResult::Ok(duration(name, value.extract()?)?);
    Ok(Some(match name {
        "ttl" => write.ttl(seconds()?),
        "wait" => write.wait(seconds()?),
        "deadline" => write.deadline(seconds()?),
        "timestamp" => write.timestamp(value.extract()?),
        "if_version" => {
            write.if_version(value.extract::<String>()?.parse().map_err(Failure::from)?)
        }
        "if_absent" => write.if_absent(),
        "follow" => write.follow(),
        "wait_for_readers" => write.wait_for_readers(),
        _ => return Ok(None),
    }))
}
