//! One running component: its steps, its inputs and its status. The real and the virtual host share this.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Name, Node, TaskState, Value, ValueError};

use crate::coordination::{SURVEY_LIFE, Survey};
use crate::decoding::ParamReader;
use crate::step::{Effect, InputSlot, ParamSlot};
use crate::{Component, Description, Job, Schema, Settings, Step, Trouble};

/// Times closer than this count as equal, in seconds.
pub(crate) const SAME_TIME: f64 = 1e-6;

/// A lower `speed` counts as this, so that a change is still seen.
const SLOWEST: f64 = 0.01;

pub(crate) struct Instance {
    schema: Box<dyn Schema>,
    step: Step,
    /// If it keeps time, the index of its parameter `speed`.
    speed: Option<usize>,
    uses_node: bool,
    /// When the next step is due; none before the first.
    due: Option<f64>,
    /// How the last step went; none before the first.
    outcome: Option<Result<(), Trouble>>,
    /// What the tuples `status` and `cause` say. It also tells of inputs that the step did without.
    status: Option<Result<(), Trouble>>,
}

impl Instance {
    pub(crate) fn new(component: &Component, name: Name) -> Self {
        let (schema, declaration) = component.make();
        let params = &declaration.description.params;
        let speed = params.iter().position(|port| declaration.keeps_time && port.name == "speed");
        let param = |(reader, value)| ParamSlot { reader, value, changed: true, stop_cause: None };
        let step = Step {
            name,
            node: None,
            description: declaration.description,
            kept_by: None,
            surveys: BTreeMap::new(),
            now: 0.0,
            elapsed: 0.0,
            inputs: declaration.input_decoders.into_iter().map(InputSlot::new).collect(),
            params: declaration.params.into_iter().map(param).collect(),
            requests: Vec::new(),
            open_jobs: BTreeSet::new(),
            effects: Vec::new(),
            misuse: None,
        };
        let uses_node = declaration.uses_node;
        Self { schema, step, speed, uses_node, due: None, outcome: None, status: None }
    }

    /// One that runs on a real node.
    pub(crate) fn on_node(component: &Component, node: &Node) -> Self {
        let mut instance = Self::new(component, node.name().clone());
        instance.step.node = instance.uses_node.then(|| node.clone());
        instance
    }

    pub(crate) fn uses_node(&self) -> bool {
        self.uses_node
    }

    /// Tells it who keeps its settings, and which of its stops are on because those were lost.
    pub(crate) fn kept_as(mut self, settings: &Settings) -> Self {
        self.step.kept_by = settings.kept_by().cloned();
        for (slot, port) in self.step.params.iter_mut().zip(&self.step.description.params) {
            slot.stop_cause = settings.stop_cause(port).map(String::from);
        }
        self
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.step.is_kept()
    }

    pub(crate) fn description(&self) -> &Description {
        &self.step.description
    }

    pub(crate) fn due(&self) -> Option<f64> {
        self.due
    }

    pub(crate) fn keeps_time(&self) -> bool {
        self.speed.is_some()
    }

    /// Simulated seconds in a real second, for an instance that keeps time.
    pub(crate) fn speed(&self) -> f64 {
        let asked =
            self.speed.and_then(|index| self.step.params[index].value.downcast_ref::<f64>());
        asked.map_or(1.0, |speed| speed.max(SLOWEST))
    }

    pub(crate) fn param_readers(&self) -> impl Iterator<Item = ParamReader> {
        self.step.params.iter().map(|param| param.reader.clone())
    }

    pub(crate) fn trouble(&self) -> Option<&Trouble> {
        self.outcome.as_ref()?.as_ref().err()
    }

    pub(crate) fn surveys(&mut self) -> &mut BTreeMap<String, Survey> {
        &mut self.step.surveys
    }

    pub(crate) fn input(&mut self, index: usize) -> &mut InputSlot {
        &mut self.step.inputs[index]
    }

    /// Whether an input is required, and has no value.
    pub(crate) fn lacks_value(&self, input: usize) -> bool {
        self.step.inputs[input].is_empty() && self.description().inputs[input].is_required()
    }

    pub(crate) fn set_param(&mut self, index: usize, value: &Value) -> Result<(), ValueError> {
        let slot = &mut self.step.params[index];
        slot.replace(slot.reader.read(value)?);
        slot.changed = true;
        Ok(())
    }

    pub(crate) fn request(&mut self, task: usize, job: Job, request: Value) {
        self.step.open_jobs.insert(job);
        self.step.requests.push((task, job, request));
    }

    pub(crate) fn cancel(&mut self, job: Job) {
        self.step.requests.retain(|(_, waiting, _)| *waiting != job);
        if self.step.open_jobs.remove(&job) {
            self.step.effects.push(Effect::Report(job, TaskState::Cancelled));
        }
    }

    /// Runs one step, and schedules the next at the following multiple of the period.
    pub(crate) fn step(&mut self, now: f64) -> Vec<Effect> {
        let period = self.description().period;
        self.step.elapsed = if self.due.is_some() { now - self.step.now } else { period };
        self.step.now = now;
        self.due = Some((((now + SAME_TIME) / period).floor() + 1.0) * period);

        let outcome = self.schema.step(&mut self.step);
        let outcome = self.port_trouble().map_or(outcome, Err);
        self.publish_status(outcome.clone().and_then(|()| self.check_sources()));
        self.outcome = Some(outcome);

        self.step.inputs.iter_mut().for_each(InputSlot::end_step);
        self.step.params.iter_mut().for_each(|param| param.changed = false);
        self.step.surveys.retain(|_, survey| now - survey.asked_at < SURVEY_LIFE);
        std::mem::take(&mut self.step.effects)
    }

    /// Says why there is no step.
    pub(crate) fn stall(&mut self, trouble: Trouble) -> Vec<Effect> {
        self.publish_status(Err(trouble.clone()));
        self.outcome = Some(Err(trouble));
        std::mem::take(&mut self.step.effects)
    }

    fn port_trouble(&mut self) -> Option<Trouble> {
        let mistyped = (0..self.step.inputs.len()).find_map(|input| self.step.wrong_type(input));
        self.step.misuse.take().or(mistyped).map(Trouble::Failed)
    }

    fn check_sources(&self) -> Result<(), Trouble> {
        let has_no_source =
            |&input: &usize| self.lacks_value(input) && !self.step.inputs[input].has_idle_source;
        let lacking = (0..self.step.inputs.len()).find(has_no_source);
        lacking.map_or(Ok(()), |input| Err(self.step.no_value(input)))
    }

    fn publish_status(&mut self, outcome: Result<(), Trouble>) {
        if self.status.as_ref() == Some(&outcome) {
            return;
        }
        let text = |key: &str, text: String| Effect::Write {
            key: key.into(),
            value: Value::text(text),
            lifetime: None,
        };
        let (status, cause) = match &outcome {
            Ok(()) => ("running", Effect::Withdraw { key: "cause".into() }),
            Err(Trouble::Waiting(cause)) => ("waiting", text("cause", cause.clone())),
            Err(trouble) => ("failed", text("cause", trouble.to_string())),
        };
        self.step.effects.extend([cause, text("status", status.into())]);
        self.status = Some(outcome);
    }
}
