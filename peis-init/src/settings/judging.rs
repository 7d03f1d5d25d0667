//! Which of the things that happen to a component's tuples are changes to keep. It does no I/O.

use peis_kernel::Value;
use peis_messages::{Description, ParamKind};

use super::entry::{boolean, is_same, is_true};
use super::ledger::{Ledger, SWITCH, Wanted, switch_value};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Writer {
    Supervisor,
    /// The component, in its first write to a key as it starts. That is its default.
    Default,
    Component,
    Other,
}

/// One write to a tuple.
#[derive(Debug, Clone)]
pub(super) struct Sighting {
    pub(super) value: Value,
    pub(super) writer: Writer,
    /// It expires, is leased, or comes from a script or the configurator.
    pub(super) is_temporary: bool,
}

/// Each method that gives a `bool` says whether the tuple must be set back to what is wanted.
impl Ledger {
    pub(super) fn written(&mut self, key: &str, write: Sighting) -> bool {
        let was_true = is_true(self.seen.get(key).map(|before| &before.value));
        self.seen.insert(key.into(), write.clone());
        let Sighting { value, writer, is_temporary } = write;
        let is_wanted = is_same(self.wanted_value(key).as_ref(), Some(&value));
        match (self.kind(key), writer) {
            (ParamKind::Stop, _) if is_true(Some(&value)) => {
                if !self.is_stop_recorded(key) {
                    self.keep(key, Some(value));
                }
            }
            // Only the component lifts its stop, and not by starting without it.
            (ParamKind::Stop, Writer::Component) if was_true => {
                self.keep(key, Some(boolean(false)))
            }
            (ParamKind::Stop, _) => return self.wanted(key) == Some(Wanted::Stop(true)),
            (ParamKind::Action, _) | (_, Writer::Supervisor) => {}
            _ if is_temporary => {}
            // A component that has taken its kept value up writes that in place of its default.
            (_, Writer::Default) if is_wanted => {}
            (_, Writer::Default) => {
                self.own_defaults.insert(key.into(), value);
                return matches!(self.wanted(key), Some(Wanted::Kept(_)));
            }
            (ParamKind::Learned, _) => self.change(key, Some(value)),
            (_, Writer::Component) => {}
            // A constant on an input may be a command.
            _ if !key.starts_with("param.") && !matches!(value.target(), Some(Ok(_))) => {}
            _ => self.change(key, Some(value)),
        }
        false
    }

    /// A removal does not say who made it. It is a change if it removes what would otherwise be back
    /// after a restart, and so not if a script or the configurator takes its own link away.
    pub(super) fn removed(&mut self, key: &str, is_deleted: bool) -> bool {
        let Some(last) = self.seen.remove(key) else { return false };
        // A script that puts a link back does so by a temporary write.
        let was_lasting = !last.is_temporary || last.value.target().is_some();
        let was_wanted = is_same(self.wanted_value(key).as_ref(), Some(&last.value));
        match self.kind(key) {
            ParamKind::Stop => return self.wanted(key) == Some(Wanted::Stop(true)),
            ParamKind::Action => {}
            _ if is_deleted && was_lasting && was_wanted => self.change(key, None),
            // A parameter that has expired gets the value from before it back.
            _ if !is_deleted => return key.starts_with("param."),
            _ => {}
        }
        false
    }

    fn change(&mut self, key: &str, value: Option<Value>) {
        match is_same(self.unchanged(key), value.as_ref()) {
            true => self.forget(key),
            false => self.keep(key, value),
        }
    }

    /// Takes the component's description, and gives the tuples that must be set back. A program may
    /// describe a parameter only after its first writes, which are then judged again.
    pub(super) fn described(&mut self, description: &Description) -> Vec<String> {
        let mut wrong = Vec::new();
        for port in &description.params {
            let key = format!("param.{}", port.name);
            let default = port.default.as_ref().and_then(|default| Value::json(default).ok());
            let before = self.kind(&key);
            self.declared.insert(key.clone(), (port.kind, default));
            let kind = self.kind(&key);
            match self.kept.get(&key).cloned() {
                Some(entry) if entry.kind == kind => {}
                Some(entry) if kind == ParamKind::Stop && !is_true(entry.value.as_ref()) => {
                    self.forget(&key)
                }
                Some(_) if kind == ParamKind::Action => self.forget(&key),
                Some(entry) => self.keep(&key, entry.value),
                None => {}
            }
            if kind != before
                && let Some(write) = self.seen.remove(&key)
                && self.written(&key, write)
            {
                wrong.push(key);
            }
        }
        wrong
    }

    /// Takes another node's request to switch the component on or off.
    pub(crate) fn switched(&mut self, is_on: bool, is_temporary: bool) {
        let value = switch_value(is_on);
        let request = Sighting { value: value.clone(), writer: Writer::Other, is_temporary };
        let last = self.seen.insert(SWITCH.into(), request);
        if is_temporary {
            return;
        }
        if is_on {
            self.clear_suspects();
        }
        // Off is the file's word too then, but it tells the configurator to leave the component off.
        let overrules_configurator = !is_on && last.is_some_and(|last| last.is_temporary);
        if overrules_configurator
            || self.kept.get(SWITCH).is_some_and(|it| it.value.as_ref() == Some(&value))
        {
            self.keep(SWITCH, Some(value));
        } else if is_on && self.runs_only_on_request {
            self.forget(SWITCH);
        } else {
            self.change(SWITCH, Some(value));
        }
    }

    /// The component has ended well by itself. A job that was asked for once is not run again.
    pub(crate) fn finished(&mut self) {
        if self.is_on() {
            self.forget(SWITCH);
        }
    }
}
