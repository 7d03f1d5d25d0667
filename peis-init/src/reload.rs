//! Bringing the running components in line with their file, and touching only what has changed.

use peis_kernel::{Error, Node};
use serde::Serialize;

use crate::lifecycle::Request;
use crate::settings::Settings;
use crate::supervised::Supervised;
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

/// Leaves the components in the file's order of starting. Those that it no longer has come last, and are told to stop.
pub(crate) fn apply(
    node: &Node,
    supervised: &mut Vec<Supervised>,
    mut settings: Option<&mut Settings>,
    mut config: Config,
    descriptions: Vec<serde_json::Value>,
) -> Result<Reloaded, Error> {
    settings.iter_mut().try_for_each(|settings| settings.adopt(&mut config, &descriptions))?;
    let (mut former, mut reloaded) = (std::mem::take(supervised), Reloaded::default());
    for (component, description) in config.components.into_iter().zip(descriptions) {
        let name = component.name.to_string();
        let Some(mut entry) = former.extract_if(.., |it| it.config.name == component.name).next()
        else {
            reloaded.added.push(name);
            let mut entry = Supervised::new(node, component, description);
            entry.settings = settings.as_ref().and_then(|it| it.of(&entry.config.name));
            supervised.push(entry);
            continue;
        };
        if std::mem::take(&mut entry.is_removed) {
            reloaded.added.push(name);
            entry.life.request(if component.autostart { Request::Restart } else { Request::Off });
        } else if entry.life.is_meant_to_run() && needs_restart(&entry.config, &component) {
            reloaded.restarted.push(name);
            entry.life.request(Request::Restart);
        } else if !entry.config.settings().eq(component.settings()) {
            reloaded.updated.push(name);
            // The new settings may be what a failed component was missing.
            if entry.life.is_meant_to_run() {
                entry.life.request(Request::On);
            }
        }
        entry.reconfigure(component, description);
        supervised.push(entry);
    }
    for mut entry in former {
        reloaded.removed.extend((!entry.is_removed).then(|| entry.config.name.to_string()));
        entry.is_removed = true;
        entry.life.request(Request::Off);
        supervised.push(entry);
    }
    Ok(reloaded)
}
