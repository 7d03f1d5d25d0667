//! What a component sees and does in one step.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt::Display;

use peis_kernel::{Address, Name, Node, TaskState, Value, ValueError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::coordination::{Action, OrderReporter, Survey};
use crate::decoding::{Decoded, Decoder, ParamReader, explain};
use crate::{Description, Input, Job, Output, Param, Sample, Task, Trouble};

/// How many values of one input are kept between steps.
const ARRIVALS: usize = 64;

/// The time, inputs and requests of one step, and the way to its outputs.
pub struct Step {
    pub(crate) name: Name,
    pub(crate) node: Option<Node>,
    pub(crate) description: Description,
    /// The supervisor that keeps its settings.
    pub(crate) kept_by: Option<Name>,
    pub(crate) surveys: BTreeMap<String, Survey>,
    pub(crate) now: f64,
    pub(crate) elapsed: f64,
    pub(crate) inputs: Vec<InputSlot>,
    pub(crate) params: Vec<ParamSlot>,
    pub(crate) requests: Vec<(usize, Job, Value)>,
    pub(crate) open_jobs: BTreeSet<Job>,
    pub(crate) effects: Vec<Effect>,
    /// What this step asked for that cannot be done, such as writing a value that has no JSON.
    pub(crate) misuse: Option<String>,
}

/// What a step asks its host to do.
pub(crate) enum Effect {
    Write { key: String, value: Value, lifetime: Option<f64> },
    Withdraw { key: String },
    Report(Job, TaskState),
    Order(Address, Action, OrderReporter),
}

pub(crate) struct ParamSlot {
    pub(crate) reader: ParamReader,
    pub(crate) value: Decoded,
    pub(crate) changed: bool,
    pub(crate) stop_cause: Option<String>,
}

impl ParamSlot {
    pub(crate) fn replace(&mut self, value: Decoded) {
        self.stop_cause.take_if(|_| value.downcast_ref() != Some(&true));
        self.value = value;
    }
}

/// The recent values of an input, decoded only when read.
pub(crate) struct InputSlot {
    decoder: Decoder,
    /// Newest last. Empty while the source is absent.
    values: VecDeque<Arrival>,
    /// How many of them came since the last step.
    new: usize,
    /// Whether it leads to a declared output of a present node, which may have nothing to say just
    /// now, as an idle table has no goal. The host keeps this up to date while the input has no value.
    pub(crate) has_idle_source: bool,
}

struct Arrival {
    value: Value,
    writer: Name,
    time: f64,
    decoded: OnceCell<Result<Decoded, ValueError>>,
}

impl InputSlot {
    pub(crate) fn new(decoder: Decoder) -> Self {
        Self { decoder, values: VecDeque::new(), new: 0, has_idle_source: false }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub(crate) fn push(&mut self, value: Value, writer: Name, time: f64) {
        self.values.push_back(Arrival { value, writer, time, decoded: OnceCell::new() });
        self.new = (self.new + 1).min(ARRIVALS);
        self.keep_last(self.new);
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.new = 0;
    }

    pub(crate) fn end_step(&mut self) {
        self.new = 0;
        self.keep_last(1);
    }

    /// The newest value and why it could not be read, if a step tried.
    fn error(&self) -> Option<(&Value, &ValueError)> {
        let newest = self.values.back()?;
        Some((&newest.value, newest.decoded.get()?.as_ref().err()?))
    }

    fn keep_last(&mut self, count: usize) {
        self.values.drain(..self.values.len().saturating_sub(count));
    }

    fn sample<T: Send + Sync + 'static>(&self, arrival: &Arrival, now: f64) -> Option<Sample<T>> {
        let decoded = arrival.decoded.get_or_init(|| (self.decoder)(&arrival.value));
        let value = decoded.as_ref().ok()?.clone().downcast().ok()?;
        let (time, writer) = (arrival.time, arrival.writer.clone());
        Some(Sample { value, time, age: (now - time).max(0.0), writer })
    }
}

impl Step {
    /// The time in seconds: the simulator's under simulation, otherwise since the start.
    ///
    /// Real processes do not share its origin, so put no such time in a message: readers get
    /// [`Sample::time`] and [`Sample::age`].
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Seconds since the last step; one period in the first. A busy host skips steps.
    pub fn elapsed(&self) -> f64 {
        self.elapsed
    }

    /// The real node, for a component that [uses it](crate::Declaration::uses_node). In virtual
    /// time there is none.
    pub fn node(&self) -> Option<&Node> {
        self.node.as_ref()
    }

    /// The input's current value. There is none while its source is absent, expired or mistyped.
    pub fn latest<T: Send + Sync + 'static>(&self, input: &Input<T>) -> Option<Sample<T>> {
        let slot = &self.inputs[input.index];
        slot.sample(slot.values.back()?, self.now)
    }

    /// The input's current value, or [`Trouble::Waiting`] that names the input.
    pub fn require<T: Send + Sync + 'static>(
        &self,
        input: &Input<T>,
    ) -> Result<Sample<T>, Trouble> {
        self.latest(input).ok_or_else(|| {
            self.wrong_type(input.index)
                .map_or_else(|| self.no_value(input.index), Trouble::Waiting)
        })
    }

    pub(crate) fn no_value(&self, input: usize) -> Trouble {
        Trouble::Waiting(format!("no value on input {}", self.description.inputs[input].name))
    }

    /// What came on an input and what was expected, if a step could not read its newest value.
    pub(crate) fn wrong_type(&self, input: usize) -> Option<String> {
        let ((value, cause), port) = (self.inputs[input].error()?, &self.description.inputs[input]);
        Some(format!("input {}: {}", port.name, explain(&port.port_type(), value, cause)))
    }

    /// The input's value, if it came since the last step.
    pub fn fresh<T: Send + Sync + 'static>(&self, input: &Input<T>) -> Option<Sample<T>> {
        (self.inputs[input.index].new > 0).then(|| self.latest(input))?
    }

    /// The values that came since the last step, oldest first. Under load some may be skipped.
    pub fn arrivals<T: Send + Sync + 'static>(&self, input: &Input<T>) -> Vec<Sample<T>> {
        let slot = &self.inputs[input.index];
        let new = slot.values.iter().skip(slot.values.len() - slot.new);
        new.filter_map(|arrival| slot.sample(arrival, self.now)).collect()
    }

    /// The parameter's current value.
    pub fn param<T: Clone + 'static>(&self, param: &Param<T>) -> T {
        let value = self.params[param.index].value.downcast_ref::<T>();
        value.expect("a handle comes from this component's declaration").clone()
    }

    /// The parameter's value in the first step, and in each step after it was written.
    pub fn changed<T: Clone + 'static>(&self, param: &Param<T>) -> Option<T> {
        self.params[param.index].changed.then(|| self.param(param))
    }

    /// Publishes a value, stamped with this step's time.
    pub fn write<T>(&mut self, output: &Output<T>, value: &T) {
        let key = self.description.outputs[output.index].name.clone();
        match (output.encode)(value) {
            Ok(value) => self.effects.push(Effect::Write { key, value, lifetime: output.lifetime }),
            Err(cause) => self.misuse = Some(format!("output {key}: {cause}")),
        }
    }

    /// Removes the output's tuple, so that its readers have no value.
    pub fn withdraw<T>(&mut self, output: &Output<T>) {
        let key = self.description.outputs[output.index].name.clone();
        self.effects.push(Effect::Withdraw { key });
    }

    /// Takes the oldest waiting call of a task. One whose request is not an `R` fails by itself.
    pub fn accept<R: DeserializeOwned>(&mut self, task: &Task<R>) -> Option<(Job, R)> {
        loop {
            let position = self.requests.iter().position(|(index, ..)| *index == task.index)?;
            let (_, job, request) = self.requests.remove(position);
            match request.decode() {
                Ok(request) => return Some((job, request)),
                Err(cause) => self.fail(job, format!("bad request: {cause}")),
            }
        }
    }

    /// Whether a job is over: its caller cancelled it or left, or this component ended it.
    pub fn is_cancelled(&self, job: Job) -> bool {
        !self.open_jobs.contains(&job)
    }

    /// Tells the caller how the job is going. Each call is a message, so report changes only.
    pub fn progress(&mut self, job: Job, progress: impl Serialize) {
        if self.open_jobs.contains(&job) {
            let progress = serde_json::to_value(progress).unwrap_or_default();
            self.effects.push(Effect::Report(job, TaskState::Running { progress }));
        }
    }

    /// Ends a job well.
    pub fn finish(&mut self, job: Job, result: impl Serialize) {
        match serde_json::to_value(result) {
            Ok(result) => self.end(job, TaskState::Done { result }),
            Err(cause) => self.fail(job, format!("the result is not JSON: {cause}")),
        }
    }

    /// Ends a job badly.
    pub fn fail(&mut self, job: Job, cause: impl Display) {
        self.end(job, TaskState::Failed { cause: cause.to_string() });
    }

    fn end(&mut self, job: Job, state: TaskState) {
        if self.open_jobs.remove(&job) {
            self.effects.push(Effect::Report(job, state));
        }
    }
}
