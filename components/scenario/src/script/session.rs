//! One run of a script: its host, its tasks and links, and those who watch it.

use std::collections::BTreeMap;

use peis_kernel::{Address, TaskState, Value};

use crate::replay::Recording;

/// Where a script runs. An error is a sentence for the user.
pub(crate) trait Host: 'static {
    /// Names one call of a task.
    type Call;

    /// Seconds, on the simulator's clock if there is one.
    fn now(&self) -> f64;
    /// Lets about a tenth of a second pass. An error ends the script.
    fn tick(&mut self) -> Result<(), String>;
    fn get(&mut self, address: &Address) -> Option<Value>;
    fn set(&mut self, address: &Address, value: Value) -> Result<(), String>;
    fn call(&mut self, task: &Address, request: Value) -> Result<Self::Call, String>;
    fn state(&mut self, call: &mut Self::Call) -> TaskState;
    fn cancel(&mut self, call: &mut Self::Call);
}

/// An error in the script itself, as against a failure in the home.
#[derive(Clone)]
pub(super) struct Mistake(pub(super) String);

/// Hears each line that a script says, with the seconds since it began.
pub(crate) type Narrator = Box<dyn FnMut(f64, &str)>;

pub(crate) struct Session<H: Host> {
    pub(crate) host: H,
    pub(crate) recording: Option<Recording>,
    narrator: Narrator,
    began: f64,
    /// Every call so far, with its outcome once that has been seen.
    calls: Vec<(Address, H::Call, Option<TaskState>)>,
    /// What each meta tuple held before the script linked it.
    linked: BTreeMap<Address, Value>,
    operations: u64,
}

impl<H: Host> Session<H> {
    pub(crate) fn new(host: H, narrator: Narrator, recording: Option<Recording>) -> Self {
        let (began, calls, linked) = (host.now(), Vec::new(), BTreeMap::new());
        Self { host, recording, narrator, began, calls, linked, operations: 0 }
    }

    pub(super) fn now(&self) -> f64 {
        self.host.now() - self.began
    }

    /// How many operations the script has run since time last passed.
    pub(super) fn count_operation(&mut self) -> u64 {
        self.operations += 1;
        self.operations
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
        let call = self.host.call(&task, request).map_err(|cause| format!("{task}: {cause}"))?;
        self.calls.push((task, call, None));
        Ok(self.calls.len() - 1)
    }

    /// None while the call runs.
    pub(super) fn outcome(&mut self, index: usize) -> Option<Result<serde_json::Value, String>> {
        let (task, call, known) = &mut self.calls[index];
        let (task, is_news) = (task.to_string(), known.is_none());
        if is_news {
            *known = Some(self.host.state(call)).filter(TaskState::is_final);
        }
        let outcome = match known.clone()? {
            TaskState::Done { result } => Ok(result),
            TaskState::Failed { cause } => Err(format!("failed: {cause}")),
            _ => Err("was cancelled".into()),
        };
        if is_news {
            self.note(&task, outcome.as_ref().err().map_or("done", String::as_str));
        }
        Some(outcome.map_err(|how| format!("{task} {how}")))
    }

    pub(super) fn cancel(&mut self, index: usize) {
        if self.outcome(index).is_none() {
            self.host.cancel(&mut self.calls[index].1);
        }
    }

    pub(super) fn link(&mut self, meta: Address, pointer: Value) -> Result<(), String> {
        let before = self.host.get(&meta);
        if before.as_ref() != Some(&pointer) {
            self.host.set(&meta, pointer)?;
            if let Some(before) = before {
                self.linked.entry(meta).or_insert(before);
            }
        }
        Ok(())
    }

    pub(super) fn unlink(&mut self, meta: &Address) {
        if let Some(before) = self.linked.remove(meta) {
            // An owner that has left comes back with the supervisor's wiring anyway.
            let _ = self.host.set(meta, before);
        }
    }

    pub(super) fn tidy_up(&mut self) {
        (0..self.calls.len()).for_each(|index| self.cancel(index));
        Vec::from_iter(self.linked.keys().cloned()).iter().for_each(|meta| self.unlink(meta));
        self.sample();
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
