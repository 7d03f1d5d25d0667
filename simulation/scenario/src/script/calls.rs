//! The tasks that a script has started.

use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use peis_kernel::{Address, TaskState, Value};

use super::session::{Host, HostFailure, Session};

/// How many calls may be running, or held by the script.
const MOST_CALLS: usize = 4096;

/// A script's handle on one call of a task.
#[derive(Clone)]
pub(super) struct Job(Rc<u64>);

/// By the numbers of their jobs.
pub(super) type Calls<H> = BTreeMap<u64, Entry<<H as Host>::Call>>;

pub(super) struct Entry<Call> {
    task: Address,
    job: Weak<u64>,
    /// Whether the lines that it reports as progress are said.
    is_narrated: bool,
    state: CallState<Call>,
}

enum CallState<Call> {
    Running { call: Call, is_cancelled: bool },
    Ended(Result<serde_json::Value, HostFailure>),
}

impl<H: Host> Session<H> {
    pub(super) fn call(
        &mut self,
        task: Address,
        request: Value,
        is_narrated: bool,
    ) -> Result<Job, String> {
        self.forget_ended_calls();
        if self.calls.len() == MOST_CALLS {
            return Err(format!("{task} cannot be called: the script has {MOST_CALLS} jobs"));
        }
        self.note(&task.to_string(), &format!("called with {request}"));
        let call = self.host.call(&task, request);
        let call =
            call.map_err(|failure| self.error(format_args!("{task} cannot be called:"), failure))?;
        let job = Job(Rc::new(self.calls.last_key_value().map_or(0, |(last, _)| last + 1)));
        let state = CallState::Running { call, is_cancelled: false };
        self.calls.insert(*job.0, Entry { task, job: Rc::downgrade(&job.0), is_narrated, state });
        Ok(job)
    }

    /// None while the call runs.
    pub(super) fn outcome(&mut self, job: &Job) -> Option<Result<serde_json::Value, String>> {
        let (outcome, task) = (self.poll(*job.0)?, self.calls[&job.0].task.clone());
        Some(outcome.map_err(|failure| self.error(task, failure)))
    }

    pub(super) fn cancel(&mut self, job: &Job) {
        self.calls.get_mut(&job.0).into_iter().for_each(|it| it.cancel(&mut self.host));
    }

    pub(super) fn cancel_all(&mut self) {
        self.calls.values_mut().for_each(|it| it.cancel(&mut self.host));
    }

    /// A script that runs for months must not remember every call.
    fn forget_ended_calls(&mut self) {
        let dropped = self.calls.iter().filter(|(_, entry)| entry.job.strong_count() == 0);
        for number in Vec::from_iter(dropped.map(|(number, _)| *number)) {
            if self.poll(number).is_some() {
                self.calls.remove(&number);
            }
        }
    }

    fn poll(&mut self, number: u64) -> Option<Result<serde_json::Value, HostFailure>> {
        let entry = self.calls.get_mut(&number)?;
        let (call, is_cancelled) = match &mut entry.state {
            CallState::Ended(outcome) => return Some(outcome.clone()),
            CallState::Running { call, is_cancelled } => (call, *is_cancelled),
        };
        let (progress, state) = self.host.state(call);
        let outcome = ending(&entry.task, state, is_cancelled);
        if let Some(outcome) = &outcome {
            entry.state = CallState::Ended(outcome.clone());
        }
        let (task, is_narrated) = (entry.task.to_string(), entry.is_narrated);
        let lines = progress.iter().filter(|_| is_narrated).filter_map(|it| it.as_str());
        lines.for_each(|line| self.say(line));
        outcome.inspect(|it| self.note(&task, it.as_ref().err().map_or("done", HostFailure::cause)))
    }
}

impl<Call> Entry<Call> {
    fn cancel(&mut self, host: &mut impl Host<Call = Call>) {
        if let CallState::Running { call, is_cancelled } = &mut self.state {
            *is_cancelled = true;
            host.cancel(call);
        }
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
