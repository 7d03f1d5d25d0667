//! One component's kept settings, and what each of its tuples is meant to hold. It does no I/O.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::Value;
use peis_messages::ParamKind;
use tokio::time::Instant;

use super::entry::{Entry, boolean, is_same, is_true};
use super::judging::Sighting;
use crate::{ComponentConfig, Restart};

/// The key under which it is noted that the component was switched on or off.
pub(super) const SWITCH: &str = "req-state";

/// Every key here is a whole key of the component, such as `param.rate`, or [`SWITCH`].
#[derive(Default)]
pub(crate) struct Ledger {
    pub(super) kept: BTreeMap<String, Entry>,
    /// Why a stop that has no entry is on: what was kept has been lost.
    pub(super) loss: Option<String>,
    /// The entries that are not in force, each with the reason.
    pub(super) unused: BTreeMap<String, String>,
    /// Those of them that were left out to see whether they keep the component from starting.
    suspects: BTreeSet<String>,
    /// The entries that have changed since the store was last told.
    pub(super) unsaved: BTreeSet<String>,
    /// What the supervisor's user has not been told yet.
    pub(super) notes: Vec<String>,

    pub(super) file: BTreeMap<String, Value>,
    pub(super) file_kinds: BTreeMap<String, ParamKind>,
    pub(super) runs_only_on_request: bool,
    /// From the component's description: each parameter's kind and default.
    pub(super) declared: BTreeMap<String, (ParamKind, Option<Value>)>,
    /// What the component itself wrote as it started.
    pub(super) own_defaults: BTreeMap<String, Value>,
    pub(super) started_at: Option<Instant>,
    /// What the tuples of its latest run hold.
    pub(super) seen: BTreeMap<String, Sighting>,
    /// Those that it has written itself, each with whether that was through a command that it ran.
    pub(super) own_keys: BTreeSet<(String, bool)>,
}

/// What a tuple is meant to hold.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Wanted {
    FromFile(Value),
    /// None if it is meant to be absent.
    Kept(Option<Value>),
    Stop(bool),
}

impl Wanted {
    pub(super) fn into_value(self) -> Option<Value> {
        match self {
            Self::FromFile(value) => Some(value),
            Self::Kept(value) => value,
            Self::Stop(is_on) => Some(boolean(is_on)),
        }
    }
}

pub(super) fn switch_value(is_on: bool) -> Value {
    Value::text(if is_on { "on" } else { "off" })
}

impl Ledger {
    /// Takes the component's table in the file. An edit beats what was kept, but lifts no stop.
    pub(super) fn set_file(&mut self, component: &ComponentConfig) {
        self.file = component.settings().map(|(key, value)| (key, value.clone())).collect();
        self.file.insert(SWITCH.into(), switch_value(component.autostart));
        let kinds = component.kinds.iter().map(|(name, kind)| (format!("param.{name}"), *kind));
        self.file_kinds = kinds.collect();
        self.runs_only_on_request = component.restart == Restart::Never;

        for (key, entry) in self.kept.clone() {
            let in_file = self.file.get(&key);
            let is_edited = !is_same(entry.file.as_ref(), in_file);
            let is_stop = entry.kind == ParamKind::Stop;
            if is_edited && is_stop {
                self.keep(&key, Some(boolean(is_true(entry.value.as_ref()) || is_true(in_file))));
            } else if is_edited || self.kind(&key) == ParamKind::Action {
                self.forget(&key);
            }
        }
    }

    /// A mark by the program beats one in the file. Until the program has spoken, the stored kind stands in.
    pub(super) fn kind(&self, key: &str) -> ParamKind {
        let own = match self.declared.get(key) {
            Some((kind, _)) => Some(*kind),
            None if self.file_kinds.contains_key(key) && !self.is_kept_stop(key) => None,
            None => self.kept.get(key).map(|entry| entry.kind),
        };
        let own = own.filter(|kind| *kind != ParamKind::Setting);
        own.or(self.file_kinds.get(key).copied()).unwrap_or_default()
    }

    fn is_kept_stop(&self, key: &str) -> bool {
        self.kept.get(key).is_some_and(|entry| entry.kind == ParamKind::Stop)
    }

    /// None if the supervisor has no say in it.
    pub(super) fn wanted(&self, key: &str) -> Option<Wanted> {
        if self.kind(key) == ParamKind::Stop {
            let is_on = self.is_stop_recorded(key)
                || !self.kept.contains_key(key) && is_true(self.file.get(key));
            return Some(Wanted::Stop(is_on));
        }
        let kept = self.kept.get(key).filter(|_| !self.unused.contains_key(key));
        let kept = kept.map(|entry| Wanted::Kept(entry.value.clone()));
        kept.or_else(|| self.file.get(key).cloned().map(Wanted::FromFile))
    }

    pub(super) fn wanted_value(&self, key: &str) -> Option<Value> {
        self.wanted(key)?.into_value()
    }

    /// Whether the next start would find this stop on, whatever the file says by then.
    pub(super) fn is_stop_recorded(&self, key: &str) -> bool {
        self.kept.get(key).map_or(self.loss.is_some(), |entry| is_true(entry.value.as_ref()))
    }

    pub(super) fn is_stopped_by_loss(&self, key: &str) -> bool {
        self.loss.is_some() && self.kind(key) == ParamKind::Stop && !self.kept.contains_key(key)
    }

    /// The tuples in which the supervisor has a say. Stops come first.
    pub(super) fn keys(&self) -> Vec<String> {
        let marked = self.declared.keys().chain(self.file_kinds.keys());
        let stops = marked.filter(|key| self.kind(key) == ParamKind::Stop);
        let all = BTreeSet::from_iter(stops.chain(self.kept.keys()).chain(self.file.keys()));
        let mut keys = Vec::from_iter(all.into_iter().filter(|key| *key != SWITCH).cloned());
        keys.sort_by_key(|key| (self.kind(key) != ParamKind::Stop, !key.starts_with("param.")));
        keys
    }

    /// What a tuple would hold had nobody changed it.
    pub(super) fn unchanged(&self, key: &str) -> Option<&Value> {
        let declared = || self.declared.get(key)?.1.as_ref();
        self.file.get(key).or(self.own_defaults.get(key)).or_else(declared)
    }

    pub(super) fn is_on(&self) -> bool {
        self.wanted_value(SWITCH) == Some(switch_value(true))
    }

    pub(super) fn keep(&mut self, key: &str, value: Option<Value>) {
        let entry = Entry { value, file: self.file.get(key).cloned(), kind: self.kind(key) };
        self.unused.remove(key);
        if self.kept.insert(key.into(), entry.clone()) != Some(entry) {
            self.unsaved.insert(key.into());
        }
    }

    pub(super) fn forget(&mut self, key: &str) {
        self.unused.remove(key);
        self.unsaved.extend(self.kept.remove(key).map(|_| key.into()));
    }

    /// Does without an entry for now. It stays on disk, as the cause may pass.
    pub(super) fn leave_unused(&mut self, key: &str, cause: &str) {
        self.notes.push(format!("the kept value of {key} is not used: {cause}"));
        self.unused.insert(key.into(), cause.into());
    }

    /// Takes it that the component has failed for good, and says whether to try it once more without
    /// its kept parameters. A file that a built-in cannot read is named by a text, so with
    /// `only_texts` the rest stay.
    pub(crate) fn suspect_parameters(&mut self, only_texts: bool) -> bool {
        if !self.suspects.is_empty() {
            self.clear_suspects();
            return false;
        }
        let is_suspect = |key: &&String| match self.wanted(key) {
            Some(Wanted::Kept(value)) if key.starts_with("param.") => {
                !only_texts || value.is_some_and(|value| value.as_str().is_some())
            }
            _ => false,
        };
        self.suspects = self.kept.keys().filter(is_suspect).cloned().collect();
        for key in self.suspects.clone() {
            self.leave_unused(&key, "the component failed to start with it");
        }
        !self.suspects.is_empty()
    }

    pub(super) fn clear_suspects(&mut self) {
        for key in std::mem::take(&mut self.suspects) {
            self.unused.remove(&key);
        }
    }

    /// A new process starts. What the last one refused gets another chance.
    pub(super) fn start(&mut self) {
        self.started_at = Some(Instant::now());
        self.unused.retain(|key, _| self.suspects.contains(key));
    }

    pub(super) fn forget_last_run(&mut self) {
        self.seen.retain(|key, _| key == SWITCH);
        self.own_keys.clear();
    }
}
