//! The inputs and parameters that a component starts with.

use std::collections::BTreeMap;

use peis_kernel::Value;

use super::HostError;
use super::kept::Kept;
use crate::{Component, Declaration, PortDescription};

/// The first values of a component's tuples `in.NAME`, `out.NAME` and `param.NAME`.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// From the supervisor's file, or the command line.
    pub(crate) given: BTreeMap<String, Value>,
    /// What has been changed since, if a supervisor keeps that.
    pub(super) kept: Option<Kept>,
}

impl Settings {
    /// Reads `PEIS_SETTINGS`, by which a supervisor configures a component before its first step.
    ///
    /// It is a JSON object from keys to values, with pointers as `"(META owner key)"`.
    pub fn from_environment() -> Result<Self, HostError> {
        let Some(text) = std::env::var_os("PEIS_SETTINGS") else { return Ok(Self::default()) };
        let malformed = |cause: String| HostError::Setting { key: "PEIS_SETTINGS".into(), cause };
        let entries: BTreeMap<String, serde_json::Value> =
            serde_json::from_slice(text.as_encoded_bytes())
                .map_err(|cause| malformed(cause.to_string()))?;
        let mut settings = Self::default();
        for (key, json) in entries {
            let value = Value::json(&json).map_err(|cause| malformed(cause.to_string()))?;
            let value = match value.target() {
                Some(target) => target.and_then(|it| Value::pointer(&it.to_string())),
                None => Ok(value),
            };
            settings.set(&key, value.map_err(|cause| malformed(cause.to_string()))?);
        }
        settings.read_kept();
        Ok(settings)
    }

    /// One, by its whole key.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.kept_value(key).unwrap_or_else(|| self.given.get(key))
    }

    /// Sets one, by its whole key.
    pub fn set(&mut self, key: &str, value: Value) {
        self.given.insert(key.to_ascii_lowercase(), value);
    }

    /// Finds the first setting that the component lacks, or whose value is of the wrong type.
    /// A kept one is never at fault: the component does without it.
    pub fn check(&self, component: &Component) -> Result<(), HostError> {
        let (_, Declaration { description, params, .. }) = component.make();
        for (key, value) in &self.given {
            let find = |kind: &str, ports: &[PortDescription], name: &str| {
                ports.iter().position(|port| port.name == name).ok_or_else(|| {
                    let names: Vec<&str> = ports.iter().map(|port| port.name.as_str()).collect();
                    let known = if names.is_empty() { "none".into() } else { names.join(", ") };
                    let guess = peis_files::suggestion(name, names);
                    format!("{} has no {kind} {name}; it has {known}{guess}", description.name)
                })
            };
            let checked = match key.split_once('.') {
                Some(("in", "clock")) => Ok(()),
                Some(("in", name)) => find("input", &description.inputs, name).map(drop),
                Some(("out", name)) => find("output", &description.outputs, name).map(drop),
                Some(("param", name)) => {
                    find("parameter", &description.params, name).and_then(|index| {
                        params[index].0.read(value).map(drop).map_err(|cause| cause.to_string())
                    })
                }
                _ => Err("a setting starts with in., out. or param.".into()),
            };
            checked.map_err(|cause| HostError::Setting { key: key.clone(), cause })?;
        }
        Ok(())
    }
}
