//! Starts, links, unlinks and stops, until the ecology is as it was configured.
//!
//! What the configurator did shows in the writer of each tuple, so it survives a restart. Every
//! write is conditional, so that a person who writes at the same moment wins.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::Value;
use peis_schema::{Seen, Step};

use super::catalogue::{Catalogue, has_text, target};
use super::output_health::OutputHealth;

/// Seconds for which a component or a link outlives its last use.
const LINGER: f64 = 10.0;
/// Seconds before the same write is made again.
const RETRY: f64 = 1.0;

#[derive(Default)]
pub(super) struct Reconciler {
    /// Since when each of the configurator's tuples has been of no use.
    idle: BTreeMap<String, f64>,
    recent_writes: Vec<RecentWrite>,
}

struct RecentWrite {
    address: String,
    /// None for a removal.
    value: Option<Value>,
    at: f64,
}

impl Reconciler {
    /// Makes the writes that are due, given the `components` and `links` that are wanted.
    pub(super) fn apply(
        &mut self,
        step: &mut Step,
        catalogue: &Catalogue,
        output_health: &OutputHealth,
        components: &BTreeSet<String>,
        links: &BTreeMap<String, String>,
    ) {
        self.recent_writes.retain(|write| step.now() - write.at < RETRY);
        let is_switching = self.link(step, catalogue, output_health, links);
        self.start_and_stop(step, catalogue, components, links, is_switching);
    }

    /// Returns whether some input still waits for its new source to deliver.
    fn link(
        &mut self,
        step: &mut Step,
        catalogue: &Catalogue,
        output_health: &OutputHealth,
        links: &BTreeMap<String, String>,
    ) -> bool {
        let mut is_switching = false;
        for (meta, wanted) in links {
            let (owner, input) = meta.split_once(":in.").unwrap_or_default();
            let entry = catalogue.entries.get(owner);
            let seen = entry.and_then(|entry| entry.inputs.get(input));
            let linked = seen.and_then(target);
            if linked.as_ref() == Some(wanted)
                || entry.is_some_and(|entry| entry.requested_state.is_some() && !entry.is_running)
            {
                continue;
            }
            // A source that works is left only for one that does.
            if linked.is_some_and(|old| output_health.delivers(&old))
                && !output_health.delivers(wanted)
            {
                is_switching = true;
            } else if let Ok(pointer) = Value::pointer(wanted) {
                self.write(step, meta, seen, Some(pointer));
            }
        }
        is_switching
    }

    /// Starts what is wanted, and stops or unlinks what has long been unused. Nothing counts as
    /// unused during a switch, since the old source is still being read.
    fn start_and_stop(
        &mut self,
        step: &mut Step,
        catalogue: &Catalogue,
        components: &BTreeSet<String>,
        links: &BTreeMap<String, String>,
        is_switching: bool,
    ) {
        let mut unused = Vec::new();
        for (name, entry) in &catalogue.entries {
            match &entry.requested_state {
                Some(requested_state)
                    if components.contains(name) && has_text(requested_state, "off") =>
                {
                    self.write(
                        step,
                        &requested_state.address.to_string(),
                        Some(requested_state),
                        Some(Value::text("on")),
                    );
                }
                Some(requested_state)
                    if !components.contains(name) && entry.was_started_by(&catalogue.me) =>
                {
                    unused.push((requested_state, Some(Value::text("off"))));
                }
                _ => {}
            }
            let ours = entry.inputs.values().filter(|input| input.writer == catalogue.me);
            unused.extend(
                ours.filter(|input| !links.contains_key(&input.address.to_string()))
                    .map(|input| (input, None)),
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
        if !self.recent_writes.iter().any(|write| write.address == address && write.value == value)
        {
            step.replace(address, seen, value.clone());
            self.recent_writes.retain(|write| write.address != address);
            self.recent_writes.push(RecentWrite { address: address.into(), value, at: step.now() });
        }
    }
}
