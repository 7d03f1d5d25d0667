//! What a component that coordinates others needs beyond its ports.
//!
//! A *survey* reads all the tuples that match a pattern. An *order* is a write to another node, or
//! a call of its task. A step cannot wait, so it finds the answers in later steps.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use peis_kernel::{Address, IntoValue, Name, Pattern, TaskState, Value, Version};

use crate::Step;
use crate::step::Effect;

/// Seconds after which a survey that no step has asked for ends.
pub(crate) const SURVEY_LIFE: f64 = 2.0;

/// A tuple that a survey has found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Seen {
    /// Its owner and key.
    pub address: Address,
    /// What it holds.
    pub value: Value,
    /// Who wrote that.
    pub writer: Name,
    pub(crate) write_id: WriteId,
}

impl Seen {
    /// Whether both are the very same write, which is quicker to ask than whether they are equal.
    pub fn is_same_write(&self, other: &Self) -> bool {
        self.write_id == other.write_id
    }
}

/// Tells one write from every other.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum WriteId {
    Real(Version),
    Virtual(u64),
}

pub(crate) struct Survey {
    pub(crate) pattern: Pattern,
    pub(crate) asked_at: f64,
    pub(crate) found: Option<Arc<[Seen]>>,
}

/// A call or a write that a step has made. Dropping it cancels a call, and leaves a write alone.
#[derive(Debug)]
pub struct Order(Arc<Mutex<TaskState>>);

impl Order {
    pub(crate) fn done() -> Self {
        Self(Arc::new(Mutex::new(TaskState::Done { result: ().into() })))
    }

    /// How it stands. A write is done once it is committed.
    pub fn state(&self) -> TaskState {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Tells an [`Order`] how it stands, for as long as the component keeps that.
#[derive(Clone)]
pub(crate) struct OrderReporter(Weak<Mutex<TaskState>>);

impl OrderReporter {
    pub(crate) fn is_wanted(&self) -> bool {
        self.0.strong_count() > 0
    }

    pub(crate) fn report(&self, state: TaskState) {
        if let Some(shared) = self.0.upgrade() {
            *shared.lock().unwrap_or_else(PoisonError::into_inner) = state;
        }
    }

    pub(crate) fn end(&self, outcome: Result<(), impl ToString>) {
        let failed = |cause: &dyn ToString| TaskState::Failed { cause: cause.to_string() };
        self.report(
            outcome.map_or_else(|cause| failed(&cause), |()| TaskState::Done { result: ().into() }),
        );
    }
}

/// What an [`Order`] asks for.
pub(crate) enum Action {
    Call(Value),
    /// A call that the host gives up in real time, as a disk takes no notice of a simulator's clock.
    AwaitDisk(Value),
    Set(Value),
    /// Only if the tuple still holds this write, or with none is absent. No value deletes it.
    Replace(Option<WriteId>, Option<Value>),
}

impl Step {
    /// The name of this component's node.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The tuples that match a pattern such as `*:spec`, in the order of their addresses.
    ///
    /// Asking subscribes, so the first answer comes a step or two later. The subscription ends when
    /// no step has asked for 2 s. While nothing changes, the answer is the same allocation.
    pub fn survey(&mut self, pattern: &str) -> Option<Arc<[Seen]>> {
        if !self.surveys.contains_key(pattern) {
            let parsed = pattern
                .parse()
                .map_err(|cause| self.misuse = Some(format!("survey: {cause}")))
                .ok()?;
            self.surveys.insert(
                pattern.into(),
                Survey { pattern: parsed, asked_at: self.now, found: None },
            );
        }
        let survey = self.surveys.get_mut(pattern)?;
        survey.asked_at = self.now;
        survey.found.clone()
    }

    /// Calls the task `server:name`.
    #[must_use = "dropping the order cancels the call"]
    pub fn call(&mut self, task: &str, request: impl IntoValue) -> Order {
        self.order(task, request.into_value().map(Action::Call).map_err(|it| it.to_string()))
    }

    /// Writes the tuple `owner:key`.
    pub fn set(&mut self, address: &str, value: impl IntoValue) -> Order {
        self.order(address, value.into_value().map(Action::Set).map_err(|it| it.to_string()))
    }

    /// Writes a tuple, or with no value deletes it, but only if it is still as `seen`, or still absent.
    ///
    /// No supervisor keeps such a write as a setting: the component makes it again after a restart.
    pub fn replace(&mut self, address: &str, seen: Option<&Seen>, value: Option<Value>) -> Order {
        self.order(address, Ok(Action::Replace(seen.map(|it| it.write_id), value)))
    }

    pub(crate) fn order(&mut self, address: &str, action: Result<Action, String>) -> Order {
        let order = Order(Arc::new(Mutex::new(TaskState::Running { progress: ().into() })));
        let reporter = OrderReporter(Arc::downgrade(&order.0));
        match action.and_then(|action| {
            Ok((address.parse::<Address>().map_err(|it| it.to_string())?, action))
        }) {
            Ok((address, action)) => self.effects.push(Effect::Order(address, action, reporter)),
            Err(cause) => reporter.end(Err(cause)),
        }
        order
    }
}
