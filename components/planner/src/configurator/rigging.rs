//! Starts, links, unlinks and stops, until the ecology is as it was configured.
//!
//! What the configurator did shows in the writer of each tuple, so it survives a restart. Every
//! write is conditional, so that a person who writes at the same moment wins.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::Value;
use peis_schema::{Seen, Step};

use super::catalogue::{Catalogue, says, target};
use super::pulse::Pulse;

/// Seconds for which a component or a link outlives its last use.
const LINGER: f64 = 10.0;
/// Seconds before the same write is made again.
const RETRY: f64 = 1.0;

#[derive(Default)]
pub(super) struct Rigging {
    /// Since when each of the configurator's tuples has been of no use.
    idle: BTreeMap<String, f64>,
    written: Vec<(String, Option<Value>, f64)>,
}

impl Rigging {
    pub(super) fn apply(
        &mut self,
        step: &mut Step,
        catalogue: &Catalogue,
        pulse: &Pulse,
        components: &BTreeSet<String>,
        links: &BTreeMap<String, String>,
    ) {
        self.written.retain(|(.., at)| step.now() - at < RETRY);
        let mut is_switching = false;
        for (meta, wanted) in links {
            let (owner, input) = meta.split_once(":in.").unwrap_or_default();
            let entry = catalogue.entries.get(owner);
            let seen = entry.and_then(|it| it.inputs.get(input));
            let linked = seen.and_then(target);
            if linked.as_ref() == Some(wanted)
                || entry.is_some_and(|it| it.switch.is_some() && !it.is_running)
            {
                continue;
            }
            // A source that works is left only for one that does.
            if linked.is_some_and(|it| pulse.delivers(&it)) && !pulse.delivers(wanted) {
                is_switching = true;
            } else if let Ok(pointer) = Value::pointer(wanted) {
                self.write(step, meta, seen, Some(pointer));
            }
        }
        let mut unused = Vec::new();
        for (name, entry) in &catalogue.entries {
            match &entry.switch {
                Some(switch) if components.contains(name) && says(switch, "off") => {
                    self.write(
                        step,
                        &switch.address.to_string(),
                        Some(switch),
                        Some(Value::text("on")),
                    );
                }
                Some(switch)
                    if !components.contains(name) && entry.was_started_by(&catalogue.me) =>
                {
                    unused.push((switch, Some(Value::text("off"))));
                }
                _ => {}
            }
            let ours = entry.inputs.values().filter(|it| it.writer == catalogue.me);
            unused.extend(
                ours.filter(|it| !links.contains_key(&it.address.to_string())).map(|it| (it, None)),
            );
        }
        let before = std::mem::take(&mut self.idle);
        for (seen, value) in unused.into_iter().filter(|_| !is_switching) {
            let address = seen.address.to_string();
            let since = before.get(&address).copied().unwrap_or(step.now());
            if step.now() - since >= LINGER {
                self.write(step, &address, Some(seen), value);
            }
            self.idle.insert(address, since);
        }
    }

    fn write(&mut self, step: &mut Step, address: &str, seen: Option<&Seen>, value: Option<Value>) {
        if !self.written.iter().any(|it| it.0 == address && it.1 == value) {
            step.replace(address, seen, value.clone());
            self.written.retain(|it| it.0 != address);
            self.written.push((address.into(), value, step.now()));
        }
    }
}
