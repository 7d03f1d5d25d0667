//! Joins the devices' specs into one PDDL problem.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use peis_files::TextFile;
use peis_messages::{Means, Spec};
use peis_pddl::{Problem, Step as Action};
use peis_schema::Seen;

pub(super) struct World {
    pub(super) source: Arc<[Seen]>,
    /// The specs that make sense, by their addresses.
    pub(super) specs: BTreeMap<String, Spec>,
    /// What is wrong with each of the others.
    pub(super) faults: Vec<String>,
}

impl World {
    /// One device's bad spec keeps no other from being used.
    pub(super) fn new(source: Arc<[Seen]>) -> Self {
        let mut world =
            Self { source: Arc::clone(&source), specs: BTreeMap::new(), faults: Vec::new() };
        for seen in source.iter() {
            match seen.value.decode() {
                Ok(spec) => _ = world.specs.insert(seen.address.to_string(), spec),
                Err(cause) => world.faults.push(format!("{}: {cause}", seen.address)),
            }
        }
        // Each part is named by its address, so an error's path tells which spec to leave out.
        while let Err(fault) = Problem::assemble(&world.parts())
            && world.specs.remove(&*fault.path().to_string_lossy()).is_some()
        {
            world.faults.push(fault.to_string());
        }
        world
    }

    fn parts(&self) -> Vec<TextFile> {
        self.specs.iter().map(|(address, spec)| TextFile::new(address, &spec.text())).collect()
    }

    pub(super) fn problem(&self, goal: &str) -> Result<Problem, String> {
        let mut parts = self.parts();
        parts.push(TextFile::new("the goal", &format!("(:goal {goal}\n)")));
        Problem::assemble(&parts).map_err(|fault| match fault.cause() {
            cause if cause.contains("is not declared") => {
                format!(
                    "bad goal: {cause} (the planner knows only the devices that are available now)"
                )
            }
            cause => format!("bad goal: {cause}"),
        })
    }

    /// What may explain that there is no plan.
    pub(super) fn remarks(&self) -> impl Iterator<Item = &String> {
        self.specs.values().flat_map(|spec| spec.notes()).chain(&self.faults)
    }

    /// Every spec's `actions`. A key is an action's name, and perhaps its first arguments.
    fn entries(&self) -> impl Iterator<Item = (&String, &Means)> {
        self.specs.values().flat_map(|spec| spec.actions())
    }

    /// How an action is carried out. The entry that names most of its arguments counts.
    pub(super) fn means(&self, action: &Action) -> Option<&Means> {
        let covering = self.entries().filter(|(key, _)| action.starts_with(key));
        let closest = covering.min_by_key(|(key, _)| Reverse(key.split_whitespace().count()));
        closest.map(|(_, means)| means)
    }

    /// The actions that must be in no plan, each with the cause.
    pub(super) fn refusals(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entries().filter_map(|(key, means)| match means {
            Means::Refused { refused } => Some((key.as_str(), refused.as_str())),
            _ => None,
        })
    }

    /// The objects whose names are numbers.
    pub(super) fn numbers(&self) -> BTreeMap<&str, f64> {
        let objects = self.specs.values().flat_map(|spec| spec.objects());
        objects.filter_map(|name| Some((name, name.parse().ok()?))).collect()
    }
}
