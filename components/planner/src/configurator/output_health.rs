//! Tracks which outputs deliver values, and which have fallen silent though their component runs.

use std::collections::{BTreeMap, BTreeSet};

use peis_schema::Step;

use super::catalogue::{Catalogue, without_field};

/// Seconds that a component has for its first value.
const STARTUP: f64 = 3.0;

#[derive(Clone, Copy, PartialEq)]
enum Delivery {
    Awaited { since: f64 },
    Delivering,
    Silent,
}

#[derive(Default)]
pub(super) struct OutputHealth(BTreeMap<String, Delivery>);

impl OutputHealth {
    /// Watches the outputs that are in use, and the silent ones for their return.
    pub(super) fn update(
        &mut self,
        step: &mut Step,
        catalogue: &Catalogue,
        in_use: BTreeSet<String>,
    ) {
        let outputs =
            in_use.iter().map(|target| without_field(target).to_owned()).chain(self.silent());
        let runs = |output: &String| {
            catalogue
                .entries
                .get(output.split(':').next().unwrap_or_default())
                .is_some_and(|entry| entry.is_running)
        };
        let now = step.now();
        let checked = outputs.filter(runs).map(|output| {
            let before = self.0.get(&output).copied().unwrap_or(Delivery::Awaited { since: now });
            let delivery = match (step.survey(&output), before) {
                (Some(found), _) if !found.is_empty() => Delivery::Delivering,
                (None, _) => before,
                (_, Delivery::Awaited { since }) if now - since < STARTUP => before,
                _ => Delivery::Silent,
            };
            (output, delivery)
        });
        self.0 = checked.collect();
    }

    pub(super) fn delivers(&self, target: &str) -> bool {
        self.0.get(without_field(target)) == Some(&Delivery::Delivering)
    }

    pub(super) fn silent(&self) -> BTreeSet<String> {
        self.0
            .iter()
            .filter(|(_, delivery)| **delivery == Delivery::Silent)
            .map(|(output, _)| output.clone())
            .collect()
    }
}
