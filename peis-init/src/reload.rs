//! Bringing the running components in line with their file, and touching only what has changed.

use peis_kernel::Node;
use serde::Serialize;

use crate::lifecycle::Request;
use crate::unit::Unit;
use crate::{ComponentConfig, Config};

/// The result of the task `reload`: the components that each thing was done to.
#[derive(Default, Serialize)]
pub(crate) struct Reloaded {
    added: Vec<String>,
    removed: Vec<String>,
    restarted: Vec<String>,
    /// They keep their process, and get the inputs and parameters that have changed.
    updated: Vec<String>,
}

/// A process cannot change what it is, nor be made to forget a setting.
fn needs_restart(old: &ComponentConfig, new: &ComponentConfig) -> bool {
    let is_dropped = |(key, _): (String, _)| new.settings().all(|(kept, _)| kept != key);
    (&old.program, &old.env, &old.device) != (&new.program, &new.env, &new.device)
        || old.settings().any(is_dropped)
}

/// Leaves the units in the file's order of starting. Those that it no longer has come last, and are told to stop.
pub(crate) fn apply(
    node: &Node,
    units: &mut Vec<Unit>,
    config: Config,
    descriptions: Vec<serde_json::Value>,
) -> Reloaded {
    let (mut former, mut reloaded) = (std::mem::take(units), Reloaded::default());
    for (component, description) in config.components.into_iter().zip(descriptions) {
        let name = component.name.to_string();
        let Some(mut unit) = former.extract_if(.., |it| it.config.name == component.name).next()
        else {
            reloaded.added.push(name);
            units.push(Unit::new(node, component, description));
            continue;
        };
        if std::mem::take(&mut unit.is_retired) {
            reloaded.added.push(name);
            unit.life.request(if component.autostart { Request::Restart } else { Request::Off });
        } else if unit.life.is_meant_to_run() && needs_restart(&unit.config, &component) {
            reloaded.restarted.push(name);
            unit.life.request(Request::Restart);
        } else if !unit.config.settings().eq(component.settings()) {
            reloaded.updated.push(name);
            // The new settings may be what a failed component was missing.
            if unit.life.is_meant_to_run() {
                unit.life.request(Request::On);
            }
        }
        unit.reconfigure(component, description);
        units.push(unit);
    }
    for mut unit in former {
        reloaded.removed.extend((!unit.is_retired).then(|| unit.config.name.to_string()));
        unit.is_retired = true;
        unit.life.request(Request::Off);
        units.push(unit);
    }
    reloaded
}
