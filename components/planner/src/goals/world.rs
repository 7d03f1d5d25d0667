//! Joins the devices' specs into one PDDL problem, and turns a planned action into a call or a
//! write.

use std::collections::BTreeMap;
use std::sync::Arc;

use peis_files::TextFile;
use peis_pddl::{Problem, Step as Action};
use peis_schema::{Order, Seen, Step};
use serde_json::Value as Json;

use peis_messages::{Means, Spec};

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
        Problem::assemble(&parts).map_err(|fault| format!("bad goal: {}", fault.cause()))
    }

    /// What may explain that there is no plan.
    pub(super) fn remarks(&self) -> impl Iterator<Item = &String> {
        self.specs.values().flat_map(|spec| spec.notes()).chain(&self.faults)
    }

    /// Starts an action. None if no spec says how.
    pub(super) fn carry_out(&self, action: &Action, step: &mut Step) -> Option<Order> {
        let find = |key: &str| {
            let mut all = self.specs.values().flat_map(|spec| spec.actions());
            all.find(|(name, _)| name.to_lowercase() == key).map(|(_, means)| means)
        };
        // An entry for these very arguments comes before one for the action's name.
        Some(
            match find(action.to_string().trim_matches(['(', ')']))
                .or_else(|| find(&action.action))?
            {
                Means::Call { task, request, .. } => step.call(
                    &substitute(task, action),
                    substitute_in_json(&request.clone().into(), action),
                ),
                Means::Refused { .. } => return None,
                Means::Write { set, value, .. } => {
                    step.set(&substitute(set, action), substitute_in_json(value, action))
                }
            },
        )
    }
}

/// Replaces each `?parameter` in a text by the action's argument for it.
fn substitute(text: &str, action: &Action) -> String {
    let mut pieces = text.split('?');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |whole, piece| {
        let (name, rest) = piece.split_at(
            piece
                .find(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter))
                .unwrap_or(piece.len()),
        );
        match action.arguments.iter().find(|(parameter, _)| parameter[1..] == name.to_lowercase()) {
            Some((_, object)) => whole + object + rest,
            None => whole + "?" + piece,
        }
    })
}

fn substitute_in_json(template: &Json, action: &Action) -> Json {
    match template {
        Json::String(text) => substitute(text, action).into(),
        Json::Array(items) => items.iter().map(|item| substitute_in_json(item, action)).collect(),
        Json::Object(fields) => fields
            .iter()
            .map(|(key, item)| (key.clone(), substitute_in_json(item, action)))
            .collect(),
        other => other.clone(),
    }
}
