//! The components that run or could be started, as the ecology's tuples describe them.

use std::collections::BTreeMap;
use std::sync::Arc;

use peis_kernel::Name;
use peis_messages::{PortDescription, PortType};
use peis_schema::{Seen, Step};
use serde::Deserialize;

/// The tuples that a catalogue is made from, in the order in which `Catalogue::read` takes them.
const SURVEYS: [&str; 7] = [
    "*:description",
    "*:components.*.description",
    "*:components.*.state",
    "*:components.*.req-state",
    "*:status",
    "*:in.**",
    "*:settings.*.req-state",
];

/// The part of a description that matters here.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Description {
    pub(super) inputs: Vec<Port>,
    pub(super) outputs: Vec<Port>,
    pub(super) subject: Option<String>,
    cost: Option<f64>,
    /// The inputs that its supervisor's file sets, each with its target unless it is a constant.
    links: BTreeMap<String, Option<String>>,
}

/// An input or an output. Its type is shared, since the search copies it at every choice.
#[derive(Clone, Deserialize)]
#[serde(from = "PortDescription")]
pub(super) struct Port {
    pub(super) name: String,
    pub(super) port_type: Arc<PortType>,
    pub(super) optional: bool,
}

impl From<PortDescription> for Port {
    fn from(port: PortDescription) -> Self {
        Self { port_type: Arc::new(port.port_type()), name: port.name, optional: port.optional }
    }
}

/// What is known of one component.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) description: Description,
    pub(super) is_running: bool,
    /// Why it is not to be counted on.
    pub(super) fault: Option<&'static str>,
    /// Its supervisor's `req-state`.
    pub(super) requested_state: Option<Seen>,
    /// Its meta tuples, by input.
    pub(super) inputs: BTreeMap<String, Seen>,
}

/// An input that someone other than the configurator has set.
pub(super) enum ManualSetting {
    /// To this target.
    Link(String),
    Constant,
}

pub(super) struct Catalogue {
    /// The configurator's own name, by which it knows its own writes.
    pub(super) me: Name,
    pub(super) entries: BTreeMap<String, Entry>,
    /// The answers to [`SURVEYS`], kept to notice a change.
    sources: Vec<Arc<[Seen]>>,
}

impl Catalogue {
    /// Reads the ecology, or gives `old` back if nothing has changed. None until every survey has
    /// answered.
    pub(super) fn survey(step: &mut Step, old: Option<Self>) -> Option<Self> {
        let sources: Vec<_> =
            SURVEYS.map(|pattern| step.survey(pattern)).into_iter().collect::<Option<_>>()?;
        let is_current =
            |old: &Self| old.sources.iter().zip(&sources).all(|(old, new)| Arc::ptr_eq(old, new));
        old.filter(is_current).or_else(|| Self::read(step.name().clone(), sources))
    }

    fn read(me: Name, sources: Vec<Arc<[Seen]>>) -> Option<Self> {
        let [own, from_supervisors, states, requested_states, statuses, inputs, kept_states] =
            &sources[..]
        else {
            return None;
        };
        let mut entries = BTreeMap::<String, Entry>::new();
        let owner = |seen: &Seen| seen.address.owner.to_string();
        let supervised_name =
            |seen: &Seen| seen.address.key.parts().nth(1).unwrap_or_default().to_owned();
        let described = |seen: &Seen| seen.value.decode::<Description>().unwrap_or_default();
        for seen in from_supervisors.iter() {
            entries.entry(supervised_name(seen)).or_default().description = described(seen);
        }
        for seen in own.iter() {
            let entry = entries.entry(owner(seen)).or_default();
            entry.description.add(described(seen));
            entry.is_running = true;
        }
        for seen in requested_states.iter() {
            let entry = entries.entry(supervised_name(seen)).or_default();
            // A supervisor that has restarted repeats a person's request as its own.
            let is_kept =
                kept_states.iter().any(|kept| supervised_name(kept) == supervised_name(seen));
            let is_by_a_person =
                seen.writer != me && (seen.writer != seen.address.owner || is_kept);
            entry.fault = (is_by_a_person && has_text(seen, "off")).then_some("was switched off");
            entry.requested_state = Some(seen.clone());
        }
        for seen in states.iter() {
            let entry = entries.entry(supervised_name(seen)).or_default();
            entry.is_running = has_text(seen, "running");
            // Off, though it was asked to run. One that we have only just asked is still starting.
            let has_ended = has_text(seen, "off")
                && entry.requested_state.as_ref().is_some_and(|request| !has_text(request, "off"));
            let is_down = has_text(seen, "failed")
                || has_text(seen, "backoff")
                || has_ended && !entry.was_started_by(&me);
            entry.fault = entry.fault.or(is_down.then_some("is down"));
        }
        for seen in statuses.iter().filter(|status| has_text(status, "failed")) {
            entries.entry(owner(seen)).and_modify(|entry| entry.fault = Some("has failed"));
        }
        for seen in inputs.iter() {
            let input = seen.address.key.as_str().strip_prefix("in.").unwrap_or_default();
            entries.entry(owner(seen)).or_default().inputs.insert(input.into(), seen.clone());
        }
        Some(Self { me, entries, sources })
    }
}

pub(super) fn has_text(seen: &Seen, word: &str) -> bool {
    seen.value.as_str().is_some_and(|text| text == word)
}

/// The address in a meta tuple, with its `#field` if it has one.
pub(super) fn target(seen: &Seen) -> Option<String> {
    Some(seen.value.target()?.ok()?.to_string())
}

/// The output that a link reads: `base:odometry` for `base:odometry#pose.x`.
pub(super) fn without_field(target: &str) -> &str {
    target.split_once('#').map_or(target, |(output, _)| output)
}

impl Description {
    /// Adds what the running component says of itself. Where both speak, the supervisor's file
    /// wins.
    fn add(&mut self, own: Self) {
        for (ports, more) in [(&mut self.inputs, own.inputs), (&mut self.outputs, own.outputs)] {
            for port in more {
                ports.extend(ports.iter().all(|known| known.name != port.name).then_some(port));
            }
        }
        (self.subject, self.cost) = (self.subject.take().or(own.subject), self.cost.or(own.cost));
    }
}

impl Entry {
    pub(super) fn cost(&self) -> f64 {
        self.description.cost.unwrap_or(1.0).max(0.0)
    }

    pub(super) fn was_started_by(&self, me: &Name) -> bool {
        self.requested_state
            .as_ref()
            .is_some_and(|request| request.writer == *me && has_text(request, "on"))
    }

    /// What a person has set this input to, in a file or since.
    pub(super) fn manual_setting(&self, input: &str, me: &Name) -> Option<ManualSetting> {
        let link = match self.inputs.get(input) {
            Some(seen) if seen.writer == *me => return None,
            Some(seen) => target(seen),
            None => self.description.links.get(input)?.clone(),
        };
        Some(link.map_or(ManualSetting::Constant, ManualSetting::Link))
    }
}
