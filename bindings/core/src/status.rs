//! The tuples `status` and `cause`, which say whether a component's inputs are in order.
//!
//! They read as a Rust component's do: `failed` while an input has a value of the wrong type,
//! `waiting` while a required one has none, and otherwise `running`. A link to an input that was
//! not declared shows only in `cause`, since the program may be about to declare it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use peis_kernel::{Address, Lease, Node, Pattern, Value};
use peis_messages::PortType;

use crate::waiter::write_own;

/// A supervisor links this input of every component to the simulator's clock.
const CLOCK_INPUT: &str = "clock";

/// What an input holds just now.
#[derive(Clone, PartialEq)]
pub(crate) enum InputState {
    Absent,
    Present,
    /// With what was expected, and what came.
    WrongType(String),
}

struct Input {
    name: String,
    port_type: Arc<PortType>,
    is_optional: bool,
    state: InputState,
}

/// What is known of a component's inputs. Each change is published at once. Clones share it.
#[derive(Clone)]
pub(crate) struct Status(Arc<Mutex<State>>);

struct State {
    node: Node,
    inputs: Vec<Input>,
    /// The node's tuples under `in.`, declared or not.
    links: BTreeSet<Address>,
    /// What the program reads under `in.` without having declared it, by its text.
    undeclared_reads: BTreeMap<String, Pattern>,
    status: Report,
    cause: Report,
}

impl Status {
    pub(crate) fn new(node: &Node) -> Self {
        Self(Arc::new(Mutex::new(State {
            node: node.clone(),
            inputs: Vec::new(),
            links: BTreeSet::new(),
            undeclared_reads: BTreeMap::new(),
            status: Report::Absent,
            cause: Report::Absent,
        })))
    }

    /// Adds an input, in place of any earlier one of that name.
    pub(crate) fn declare_input(&self, name: &str, port_type: Arc<PortType>, is_optional: bool) {
        let input = Input { name: name.into(), port_type, is_optional, state: InputState::Absent };
        let mut state = self.lock();
        state.inputs.retain(|earlier| earlier.name != name);
        state.inputs.push(input);
        state.publish();
    }

    /// The type of the input of this name, if it was declared.
    pub(crate) fn input_type(&self, name: &str) -> Option<Arc<PortType>> {
        let state = self.lock();
        state.inputs.iter().find(|input| input.name == name).map(|input| input.port_type.clone())
    }

    pub(crate) fn set_input(&self, name: &str, new: &InputState) {
        let mut state = self.lock();
        let input = state.inputs.iter_mut().find(|input| input.name == name);
        if let Some(input) = input.filter(|input| input.state != *new) {
            input.state = new.clone();
            state.publish();
        }
    }

    /// Notes that a tuple under `in.` exists, or no longer does.
    pub(crate) fn set_link(&self, address: &Address, exists: bool) {
        let mut state = self.lock();
        let has_changed =
            if exists { state.links.insert(address.clone()) } else { state.links.remove(address) };
        if has_changed {
            state.publish();
        }
    }

    /// A link that the program reads is no mistake, even though it is not declared.
    pub(crate) fn note_undeclared_read(&self, pattern: Pattern) {
        let mut state = self.lock();
        if state.undeclared_reads.insert(pattern.to_string(), pattern).is_none() {
            state.publish();
        }
    }

    /// Leaves a key to the program, which has declared it as an output.
    pub(crate) fn leave_to_program(&self, key: &str) {
        let state = &mut *self.lock();
        let report = match key {
            "status" => &mut state.status,
            "cause" => &mut state.cause,
            _ => return,
        };
        report.publish(&state.node, key, None);
        *report = Report::LeftToProgram;
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn publish(&mut self) {
        let (status, trouble) = self.judge_inputs();
        let causes = Vec::from_iter(trouble.into_iter().chain(self.undeclared_input()));
        let cause = (!causes.is_empty()).then(|| causes.join("; "));
        // The cause goes first, so that whoever sees the status finds the cause that belongs to it.
        self.cause.publish(&self.node, "cause", cause.as_deref());
        // With no inputs, nothing is known of how the program is doing.
        self.status.publish(&self.node, "status", (!self.inputs.is_empty()).then_some(status));
    }

    fn judge_inputs(&self) -> (&'static str, Option<String>) {
        let wrong_type = self.inputs.iter().find_map(|input| match &input.state {
            InputState::WrongType(mismatch) => Some(format!("input {}: {mismatch}", input.name)),
            _ => None,
        });
        let is_missing = |input: &&Input| !input.is_optional && input.state == InputState::Absent;
        match (wrong_type, self.inputs.iter().find(is_missing)) {
            (Some(cause), _) => ("failed", Some(cause)),
            (None, Some(input)) => ("waiting", Some(format!("no value on input {}", input.name))),
            (None, None) => ("running", None),
        }
    }

    fn undeclared_input(&self) -> Option<String> {
        let declared = || self.inputs.iter().map(|input| input.name.as_str());
        let is_read = |link: &Address| self.undeclared_reads.values().any(|read| read.covers(link));
        let name = (self.links.iter().filter(|link| !is_read(link)))
            .filter_map(|link| link.key.as_str().strip_prefix("in."))
            .find(|name| *name != CLOCK_INPUT && declared().all(|known| known != *name))?;
        Some(format!("there is no input `{name}`{}", peis_files::suggestion(name, declared())))
    }
}

/// What was last published under one key.
///
/// A program may use these keys itself. So each write is conditional on the last, and once the
/// tuple turns out to hold something else, it is never touched again. It is leased, so that a node
/// that keeps all its keys does not start with its last run's status.
enum Report {
    Absent,
    Written { text: String, lease: Lease },
    LeftToProgram,
}

impl Report {
    fn publish(&mut self, node: &Node, key: &str, new: Option<&str>) {
        let leased = |write, text: &str| {
            write_own(write).map(|lease| Self::Written { text: text.into(), lease })
        };
        let published = match (&*self, new) {
            (Self::LeftToProgram, _) | (Self::Absent, None) => return,
            (Self::Written { text, .. }, Some(new)) if text == new => return,
            (Self::Absent, Some(new)) => leased(node.lease(key, Value::text(new)).if_absent(), new),
            (Self::Written { lease, .. }, Some(new)) => {
                leased(node.lease(key, Value::text(new)).if_version(lease.version()), new)
            }
            (Self::Written { lease, .. }, None) => {
                write_own(node.delete(key).if_version(lease.version())).map(|_| Self::Absent)
            }
        };
        *self = published.unwrap_or(Self::LeftToProgram);
    }
}
