//! The state of one run of a script.
//!
//! A session remembers the tasks that the script has started and the links that it has changed, so
//! that both can be undone when it ends. It reaches the home through a [`Host`], which is either
//! live or in virtual time.

use std::collections::BTreeMap;
use std::fmt::Display;

use peis_kernel::{Address, TaskState, Value};
use rhai::Dynamic;

use crate::replay::Recording;

/// Operations that a script may run without letting time pass.
const BUSY_LIMIT: u64 = 5_000_000;

/// Where a script runs. An error is a sentence for the user.
pub(crate) trait Host: 'static {
    /// Names one call of a task.
    type Call;

    /// Seconds, on the simulator's clock if there is one.
    fn now(&self) -> f64;
    /// Lets about a tenth of a second pass. An error ends the script.
    fn tick(&mut self) -> Result<(), String>;
    /// Why the script must end at once, even if it is not waiting.
    fn interruption(&self) -> Option<String> {
        None
    }
    fn get(&mut self, address: &Address) -> Option<Value>;
    /// The value, unless it is absent or will expire.
    fn get_permanent(&mut self, address: &Address) -> Result<Option<Value>, HostFailure>;
    /// Writes the value, or with none sees to it that the tuple is absent.
    fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), HostFailure>;
    fn call(&mut self, task: &Address, request: Value) -> Result<Self::Call, HostFailure>;
    fn state(&mut self, call: &mut Self::Call) -> TaskState;
    fn cancel(&mut self, call: &mut Self::Call);
}

/// Why the home did not do as the script asked.
#[derive(Clone)]
pub(crate) enum HostFailure {
    /// One side lost sight of the other, so asking again may help.
    Dropout(String),
    /// The home answered no, so asking again will not help.
    Refusal(String),
}

/// An error in the script itself, as against a failure in the home.
#[derive(Clone)]
pub(super) struct ScriptError(pub(super) String);

/// Hears each line that a script says, with the seconds since it began.
pub(crate) type Narrator = Box<dyn FnMut(f64, &str)>;

enum CallState<Call> {
    Running { call: Call, is_cancelled: bool },
    Ended(Result<serde_json::Value, HostFailure>),
}

/// What a meta tuple held before the script linked it, and what the script has written there.
#[derive(Default)]
struct Linked {
    before: Option<Value>,
    pointers: Vec<Value>,
}

pub(crate) struct Session<H: Host> {
    pub(crate) host: H,
    pub(crate) recording: Option<Recording>,
    narrator: Narrator,
    began: f64,
    calls: Vec<(Address, CallState<H::Call>)>,
    linked: BTreeMap<Address, Linked>,
    /// The last error that the script was given, if a dropout caused it.
    dropout: Option<String>,
    /// How many operations the script has run since time last passed.
    operations: u64,
}

impl<H: Host> Session<H> {
    pub(crate) fn new(host: H, narrator: Narrator, recording: Option<Recording>) -> Self {
        let (began, calls, linked) = (host.now(), Vec::new(), BTreeMap::new());
        Self { host, recording, narrator, began, calls, linked, dropout: None, operations: 0 }
    }

    pub(super) fn now(&self) -> f64 {
        self.host.now() - self.began
    }

    /// Counts one of the script's operations, and gives the cause if it must be the last.
    pub(super) fn count_operation(&mut self) -> Option<Dynamic> {
        self.operations += 1;
        if self.operations > BUSY_LIMIT {
            let cause = "the script runs on and on without waiting; a loop needs a `sleep`";
            return Some(Dynamic::from(ScriptError(cause.into())));
        }
        self.host.interruption().map(Dynamic::from)
    }

    pub(super) fn tick(&mut self) -> Result<(), String> {
        self.operations = 0;
        self.host.tick().map(|()| self.sample())
    }

    pub(super) fn say(&mut self, line: &str) {
        let now = self.now();
        (self.narrator)(now, line);
        self.note("say", line);
    }

    pub(super) fn call(&mut self, task: Address, request: Value) -> Result<usize, String> {
        self.note(&task.to_string(), &format!("called with {request}"));
        let call = self.host.call(&task, request);
        let call =
            call.map_err(|failure| self.error(format_args!("{task} cannot be called:"), failure))?;
        self.calls.push((task, CallState::Running { call, is_cancelled: false }));
        Ok(self.calls.len() - 1)
    }

    /// None while the call runs.
    pub(super) fn outcome(&mut self, index: usize) -> Option<Result<serde_json::Value, String>> {
        let task = self.calls[index].0.clone();
        let outcome = match &mut self.calls[index].1 {
            CallState::Ended(outcome) => outcome.clone(),
            CallState::Running { call, is_cancelled } => {
                let outcome = ending(&task, self.host.state(call), *is_cancelled)?;
                self.note(
                    &task.to_string(),
                    outcome.as_ref().err().map_or("done", HostFailure::cause),
                );
                self.calls[index].1 = CallState::Ended(outcome.clone());
                outcome
            }
        };
        Some(outcome.map_err(|failure| self.error(task, failure)))
    }

    pub(super) fn cancel(&mut self, index: usize) {
        if let CallState::Running { call, is_cancelled } = &mut self.calls[index].1 {
            *is_cancelled = true;
            self.host.cancel(call);
        }
    }

    pub(super) fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), String> {
        let written = self.host.set(address, value);
        written.map_err(|failure| self.error(format_args!("{address} cannot be set:"), failure))
    }

    pub(super) fn link(&mut self, meta: &Address, pointer: Value) -> Result<(), String> {
        let held = self.host.get_permanent(meta);
        let held =
            held.map_err(|failure| self.error(format_args!("{meta} cannot be set:"), failure))?;
        if held.as_ref() == Some(&pointer) {
            return Ok(());
        }
        // Noted first, since a write that gets no answer may have landed.
        let Linked { before, pointers } = self.linked.entry(meta.clone()).or_default();
        *before = before.take().or(held.filter(|it| !pointers.contains(it)));
        if !pointers.contains(&pointer) {
            pointers.push(pointer.clone());
        }
        self.set(meta, Some(pointer))
    }

    pub(super) fn unlink(&mut self, meta: &Address) -> Result<(), String> {
        if let Some(before) = self.linked.get(meta).map(|it| it.before.clone()) {
            self.set(meta, before)?;
            self.linked.remove(meta);
        }
        Ok(())
    }

    /// Cancels the tasks that still run, and puts back what was linked.
    pub(super) fn tidy_up(&mut self) {
        (0..self.calls.len()).for_each(|index| self.cancel(index));
        for (meta, Linked { before, .. }) in std::mem::take(&mut self.linked) {
            // An owner that has ended comes back with the supervisor's wiring anyway.
            let _ = self.host.set(&meta, before);
        }
        self.sample();
    }

    /// Whether an error that the script has just got came of a dropout.
    pub(super) fn is_dropout(&self, error: &str) -> bool {
        self.dropout.as_deref() == Some(error)
    }

    /// The sentence that the script gets to catch.
    fn error(&mut self, subject: impl Display, failure: HostFailure) -> String {
        let error = format!("{subject} {}", failure.cause());
        self.dropout = matches!(failure, HostFailure::Dropout(_)).then(|| error.clone());
        error
    }

    fn sample(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.sample(self.host.now(), |address| self.host.get(address));
        }
    }

    fn note(&mut self, subject: &str, text: &str) {
        if let Some(recording) = &mut self.recording {
            recording.note(self.host.now(), subject, text);
        }
    }
}

impl HostFailure {
    fn cause(&self) -> &str {
        let (Self::Dropout(cause) | Self::Refusal(cause)) = self;
        cause
    }
}

/// How a task has ended, if it has. A server cancels by itself when it loses sight of the caller.
fn ending(
    task: &Address,
    state: TaskState,
    is_cancelled_by_us: bool,
) -> Option<Result<serde_json::Value, HostFailure>> {
    let server = &task.owner;
    let has_gone =
        |cause| [format!("{server} left"), format!("{server} dropped the task")].contains(cause);
    Some(match &state {
        TaskState::Running { .. } => return None,
        TaskState::Done { result } => Ok(result.clone()),
        TaskState::Failed { cause } if has_gone(cause) => {
            Err(HostFailure::Dropout(format!("failed: {cause}")))
        }
        TaskState::Failed { cause } => Err(HostFailure::Refusal(format!("failed: {cause}"))),
        _ if is_cancelled_by_us => Err(HostFailure::Refusal("was cancelled".into())),
        _ => Err(HostFailure::Dropout(format!("was cancelled by {server}"))),
    })
}
