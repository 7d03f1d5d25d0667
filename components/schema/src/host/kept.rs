//! The settings that a supervisor has kept, as a component of any language takes them up.
//!
//! They beat those of the file, but the component may have changed since they were written. So one
//! that it no longer takes is passed over, where a wrong value in the file is an error.

use std::collections::BTreeMap;

use peis_kernel::{Name, Proposal, Value};
use peis_messages::settings::{HANDOVER, Handover, KEPT_BY, KeptValue};

use super::Settings;
use crate::{ParamKind, PortDescription};

#[derive(Debug, Clone)]
pub(super) struct Kept {
    supervisor: Name,
    /// Why a stop that has no kept value must be on.
    loss: Option<String>,
    /// By key; none where the tuple was removed.
    values: BTreeMap<String, Option<Value>>,
}

/// None if there is none, or it is out of reach, as from a container. `PEIS_SETTINGS` then has
/// what fits in it, and the supervisor writes the rest.
fn handover() -> Option<Handover> {
    let bytes = std::fs::read(std::env::var_os(HANDOVER)?).ok()?;
    let handover: Handover = serde_json::from_slice(&bytes).ok()?;
    std::env::var("PEIS_NAME").is_ok_and(|name| name == handover.component).then_some(handover)
}

fn value_of(kept: KeptValue) -> Option<Value> {
    Value::raw(&kept.mime, kept.bytes()).ok()
}

impl Settings {
    /// Tells the kept values from the file's, which `PEIS_SETTINGS` gives as one.
    pub(super) fn read_kept(&mut self) {
        let Some(Ok(supervisor)) = std::env::var(KEPT_BY).ok().map(|name| name.parse()) else {
            return;
        };
        let Handover { loss, changes, .. } = handover().unwrap_or_default();
        let mut values = BTreeMap::new();
        for (key, change) in changes {
            self.given.remove(&key);
            self.given.extend(change.file.and_then(value_of).map(|value| (key.clone(), value)));
            values.insert(key, change.value.and_then(value_of));
        }
        self.kept = Some(Kept { supervisor, loss, values });
    }

    pub(crate) fn kept_by(&self) -> Option<&Name> {
        Some(&self.kept.as_ref()?.supervisor)
    }

    pub(super) fn kept_value(&self, key: &str) -> Option<Option<&Value>> {
        self.kept.as_ref()?.values.get(key).map(Option::as_ref)
    }

    /// Why this parameter is a stop that must start on.
    pub(crate) fn stop_cause(&self, param: &PortDescription) -> Option<&str> {
        let is_unknown = self.kept_value(&format!("param.{}", param.name)).is_none();
        self.kept.as_ref()?.loss.as_deref().filter(|_| param.kind == ParamKind::Stop && is_unknown)
    }

    /// Each kept value by its key; none where the tuple was removed.
    #[doc(hidden)]
    pub fn kept_values(&self) -> impl Iterator<Item = (&str, Option<&Value>)> {
        let values = self.kept.iter().flat_map(|kept| &kept.values);
        values.map(|(key, value)| (key.as_str(), value.as_ref()))
    }

    /// What a parameter starts with, unless that is its default.
    #[doc(hidden)]
    pub fn first_value(
        &self,
        param: &PortDescription,
        is_allowed: impl FnOnce(&Value) -> bool,
    ) -> Option<Value> {
        if self.stop_cause(param).is_some() {
            return Value::json(&true).ok();
        }
        let key = format!("param.{}", param.name);
        let kept = self.kept_value(&key).flatten();
        let kept = kept.filter(|value| param.kind != ParamKind::Action && is_allowed(value));
        kept.or(self.given.get(&key)).cloned()
    }

    /// Judges what the kind of a parameter has to say about another node's write to it.
    #[doc(hidden)]
    pub fn admit(&self, kind: ParamKind, write: &Proposal) -> Result<(), String> {
        let Some(supervisor) = self.kept_by() else { return Ok(()) };
        let is_kept_value = || self.kept_value(write.key().as_str()) == Some(write.value());
        match kind {
            ParamKind::Stop if write.value().is_none_or(|value| value.decode() != Ok(true)) => {
                Err("only the task resume lifts the emergency stop".into())
            }
            // It was kept before the program said what it is.
            ParamKind::Action if write.writer() == supervisor && is_kept_value() => {
                Err("it starts an action, so no kept value is taken".into())
            }
            _ => Ok(()),
        }
    }
}
