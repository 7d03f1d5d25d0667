//! Finds the cheapest set of components that gives what a request asks for.
//!
//! Choosing a component adds its own inputs as new needs. The search tries every provider of each
//! need in turn, and drops a branch once it costs as much as the best configuration so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use peis_messages::PortType;
use schemars::JsonSchema;
use serde::Serialize;

use super::catalogue::{Catalogue, Entry, ManualSetting, Port, target};

/// What an output that has fallen silent adds to the cost: it is used only if nothing else will do.
const SILENCE_COST: f64 = 1e9;
/// Choices that are tried; past them the best configuration so far is taken.
const MOST_CHOICES: usize = 100_000;
/// Inputs in one configuration.
const MOST_LINKS: usize = 200;
/// A number or a string could mean anything, so for these types the ports' names must agree too.
const PLAIN_TYPES: [&str; 12] =
    ["f64", "f32", "bool", "i32", "i64", "u32", "u64", "String", "&str", "int", "float", "str"];

/// A value of some type that is wanted.
#[derive(Clone)]
pub(super) struct Need {
    pub(super) port_type: Arc<PortType>,
    pub(super) subject: Option<String>,
    /// The component and the input that are to get it.
    pub(super) input: Option<(String, String)>,
    /// The components that it feeds, none of which may feed it.
    pub(super) consumers: Vec<String>,
}

/// The components and links that serve one request.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(super) struct Configuration {
    /// The output that gives what was asked for.
    pub(super) source: Option<String>,
    /// The components that must run.
    pub(super) components: BTreeSet<String>,
    /// The meta tuples that are the configurator's to set, each with its target.
    pub(super) links: BTreeMap<String, String>,
    #[serde(skip)]
    cost: f64,
}

pub(super) struct Search<'a> {
    catalogue: &'a Catalogue,
    silent: &'a BTreeSet<String>,
    /// The links that earlier requests have settled.
    settled: &'a BTreeMap<String, String>,
    best: Option<Configuration>,
    /// The depth of the deepest need that nobody could meet, and a sentence that names it.
    unmet: (usize, String),
    choices: usize,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        catalogue: &'a Catalogue,
        silent: &'a BTreeSet<String>,
        settled: &'a BTreeMap<String, String>,
    ) -> Self {
        Self {
            catalogue,
            silent,
            settled,
            best: None,
            unmet: (0, "the search was cut short".into()),
            choices: 0,
        }
    }

    pub(super) fn run(mut self, need: Need) -> Result<Configuration, String> {
        self.extend(Configuration::default(), vec![need]);
        self.best.ok_or(self.unmet.1)
    }

    /// Completes a configuration whose `open` needs are still to be met.
    fn extend(&mut self, mut so_far: Configuration, mut open: Vec<Need>) {
        self.choices += 1;
        let is_beaten = self.best.as_ref().is_some_and(|best| best.cost <= so_far.cost);
        if is_beaten || self.choices > MOST_CHOICES || so_far.links.len() > MOST_LINKS {
            return;
        }
        let Catalogue { entries, me, .. } = self.catalogue;
        while let Some(need) = open.pop() {
            let manual = need
                .input
                .as_ref()
                .and_then(|(owner, input)| entries.get(owner)?.manual_setting(input, me));
            let target = match manual {
                None => return self.branch(&so_far, &open, &need),
                Some(ManualSetting::Constant) => continue,
                Some(ManualSetting::Link(target)) => target,
            };
            // A person's link stays. What it leads to is started, and kept, if that is up to us.
            let provider =
                target.split_once(':').and_then(|(owner, _)| entries.get_key_value(owner));
            let is_ours = |entry: &Entry| {
                entry.requested_state.is_some() && !entry.is_running || entry.was_started_by(me)
            };
            so_far.source.get_or_insert(target);
            if let Some((name, entry)) = provider.filter(|(_, entry)| is_ours(entry)) {
                if let Some(fault) = entry.fault {
                    return self.note_unmet(&need, &[format!("{name} {fault}")]);
                }
                include(name, entry, &need, &mut so_far, &mut open);
            }
        }
        if self.best.as_ref().is_none_or(|best| so_far.cost < best.cost) {
            self.best = Some(so_far);
        }
    }

    /// Tries each output that could meet `need`.
    fn branch(&mut self, so_far: &Configuration, open: &[Need], need: &Need) {
        let (entries, meta) = (&self.catalogue.entries, need.meta());
        let settled = meta.as_ref().and_then(|meta| self.settled.get(meta));
        let linked = need
            .input
            .as_ref()
            .and_then(|(owner, input)| target(entries.get(owner)?.inputs.get(input)?));
        let ports = entries.iter().flat_map(|(name, entry)| {
            entry.description.outputs.iter().map(move |port| (name, entry, port))
        });
        let (mut offers, mut faults) = (Vec::new(), Vec::new());
        for (name, entry, port) in
            ports.filter(|(name, entry, port)| need.accepts(name, entry, port))
        {
            let output = format!("{name}:{}", port.name);
            if settled.is_some_and(|settled| *settled != output) {
                continue;
            }
            match (entry.fault, need.port_type.check_source(&port.port_type)) {
                (_, Err(mismatch)) => faults.push(format!("{output} does not fit: {mismatch}")),
                (Some(fault), Ok(())) => faults.push(format!("{name} {fault}")),
                (None, Ok(())) => offers.push((output, name, entry)),
            }
        }
        if offers.is_empty() {
            return self.note_unmet(need, &faults);
        }
        // Of equally cheap configurations the first is kept, so a tie rewires nothing.
        offers
            .sort_by_key(|(output, _, entry)| (Some(output) != linked.as_ref(), !entry.is_running));
        for (output, name, entry) in offers {
            let (mut so_far, mut open) = (so_far.clone(), open.to_vec());
            so_far.cost += if self.silent.contains(&output) { SILENCE_COST } else { 0.0 };
            so_far.links.extend(meta.clone().map(|meta| (meta, output.clone())));
            so_far.source.get_or_insert(output);
            include(name, entry, need, &mut so_far, &mut open);
            self.extend(so_far, open);
        }
    }

    fn note_unmet(&mut self, need: &Need, faults: &[String]) {
        let subject =
            need.subject.as_ref().map(|subject| format!(" of {subject}")).unwrap_or_default();
        let user = need.meta().map(|meta| format!(", which {meta} needs")).unwrap_or_default();
        let faults =
            if faults.is_empty() { String::new() } else { format!(" ({})", faults.join(", ")) };
        self.unmet = self.unmet.clone().max((
            need.consumers.len() + 1,
            format!("nobody provides any {}{subject}{user}{faults}", need.port_type.name()),
        ));
    }
}

/// Adds a component, and its inputs as needs.
fn include(
    name: &str,
    entry: &Entry,
    need: &Need,
    so_far: &mut Configuration,
    open: &mut Vec<Need>,
) {
    if so_far.components.insert(name.into()) {
        so_far.cost += entry.cost();
        open.extend(entry.description.inputs.iter().filter(|port| !port.optional).map(|port| {
            Need {
                port_type: Arc::clone(&port.port_type),
                subject: entry.description.subject.clone(),
                input: Some((name.into(), port.name.clone())),
                consumers: [&need.consumers[..], &[name.into()]].concat(),
            }
        }));
    }
}

impl Need {
    /// The address of the input's meta tuple.
    fn meta(&self) -> Option<String> {
        self.input.as_ref().map(|(owner, input)| format!("{owner}:in.{input}"))
    }

    /// Whether an output has the right type name and subject. Its schema may still not fit.
    fn accepts(&self, provider: &String, entry: &Entry, output: &Port) -> bool {
        let type_name = self.port_type.name();
        let is_plain = PLAIN_TYPES.contains(&type_name);
        let is_named_alike = self.input.as_ref().is_none_or(|(_, input)| *input == output.name);
        let has_right_subject = match (&self.subject, &entry.description.subject) {
            (Some(wanted), Some(given)) => wanted.eq_ignore_ascii_case(given),
            (Some(_), None) => self.input.is_some(),
            (None, _) => true,
        };
        !type_name.is_empty()
            && output.port_type.name() == type_name
            && (!is_plain || is_named_alike)
            && has_right_subject
            && !self.consumers.contains(provider)
    }
}
