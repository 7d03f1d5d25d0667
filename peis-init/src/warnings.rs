//! The faults that `peis doctor` would find, as far as a file shows them before anything runs.
//!
//! They are only warnings, since other files, hosts and gateways may bring what seems to be missing.

use peis_files::FileError;
use peis_kernel::{Name, Value};
use peis_wiring::Snapshot;
use serde_json::Value as Json;

use crate::{Config, Program, State};

/// `descriptions` are those of the file's components, in their order.
pub(crate) fn warnings(config: &Config, descriptions: &[Json]) -> Vec<FileError> {
    let faults = snapshot(config, descriptions).faults();
    let located = faults.iter().filter_map(|fault| {
        let component = config.components.iter().find(|it| it.name == fault.address.owner)?;
        Some(config.error_at(component, fault.address.key.as_str(), &fault.to_string()))
    });
    let mut warnings = Vec::from_iter(located);
    warnings.sort_by_key(|warning| (warning.path().to_owned(), warning.line()));
    warnings
}

/// The tuples that there will be once the supervisor has started its components.
fn snapshot(config: &Config, descriptions: &[Json]) -> Snapshot {
    let mut snapshot = Snapshot::before_start();
    snapshot.add_node(config.name.clone());
    for (component, description) in config.components.iter().zip(descriptions) {
        let (name, description) = (&component.name, Value::json_or_text(description.to_string()));
        let state = if component.autostart { State::Running } else { State::Off };
        let listed =
            [("description", description.clone()), ("state", Value::text(state.to_string()))];
        for (key, value) in listed {
            insert(&mut snapshot, &config.name, &format!("components.{name}.{key}"), value);
        }
        if !component.autostart {
            continue;
        }
        snapshot.add_node(name.clone());
        // Another program may declare more ports than the file lists, once it runs.
        if matches!(component.program, Program::Builtin(_)) {
            insert(&mut snapshot, name, "description", description);
        }
        for (key, value) in component.settings() {
            insert(&mut snapshot, name, &key, value.clone());
        }
    }
    snapshot
}

fn insert(snapshot: &mut Snapshot, owner: &Name, key: &str, value: Value) {
    if let Ok(address) = format!("{owner}:{key}").parse() {
        snapshot.insert(address, value);
    }
}
