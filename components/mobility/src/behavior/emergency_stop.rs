//! The emergency stop, which only `resume` ends.
//!
//! A crash must not lift it, so two components hold it, each in its parameter `stopped`: `behavior`
//! and the safety stage. Whichever restarts learns it again from the other. `behavior` reads it
//! from the stage's `hold`, and writes the stage's parameter whenever `hold` lacks it.
//!
//! A supervisor with `state` also keeps both parameters on disk. The table brakes at once, and only
//! the answers wait for the disk.

use peis_messages::{Arrival, NoArguments, StopReport};
use peis_schema::{Declaration, Job, Order, Param, Sample, Step, Task, TaskState};
use serde_json::json;

use crate::safety::{STOP_IS_ON, STOP_PARAM, declare_stop, explain_stop, resume_warning};

/// Seconds for which a call waits for the safety stage to follow.
const PATIENCE: f64 = 2.0;
/// Seconds between messages to a stage that does not follow.
const REPEAT_EVERY: f64 = 0.2;

type Hold<'a> = Option<&'a Sample<Option<String>>>;

pub(super) struct EmergencyStop {
    stop: Task<NoArguments>,
    resume: Task<NoArguments>,
    is_stopped: Param<bool>,
    state: State,
    /// The calls that wait for their answer, and until when they wait for the safety stage.
    waiting: Vec<Job>,
    deadline: f64,
    /// What they wait for once the stop is on, or off again.
    on_disk: Option<Order>,
    /// The last that the safety stage was told of the present state.
    message: Option<Message>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Off,
    On,
    /// Still on, until the safety stage has let go.
    Lifting,
}

struct Message {
    order: Order,
    sent_at: f64,
    /// It is a call of the stage's `resume`, and not a write to its parameter.
    is_call: bool,
}

impl EmergencyStop {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        Self {
            stop: it.task("stop", "emergency stop: stand, and refuse to move until resume"),
            resume: it.task("resume", "lift the emergency stop"),
            is_stopped: declare_stop(it),
            state: State::Off,
            waiting: Vec::new(),
            deadline: 0.0,
            on_disk: None,
            message: None,
        }
    }

    pub(super) fn is_on(&self) -> bool {
        self.state != State::Off
    }

    /// Why a task is refused while the stop is on.
    pub(super) fn explain(&self, step: &Step) -> String {
        explain_stop(step, &self.is_stopped)
    }

    /// Serves `stop` and `resume`. Returns why the running task must end, if it must.
    pub(super) fn step(
        &mut self,
        step: &mut Step,
        hold: Hold,
        here: Arrival,
    ) -> Option<&'static str> {
        let mut cause = None;
        if self.state == State::Off && (shows_stop(hold) || step.param(&self.is_stopped)) {
            self.enter(step, State::On);
            cause = Some(STOP_IS_ON);
        }
        // A resume waits until the stop before it has been answered.
        while (self.state != State::On || self.waiting.is_empty())
            && let Some((job, _)) = step.accept(&self.resume)
        {
            let state = if self.state == State::Off { State::Off } else { State::Lifting };
            self.take_call(step, state, job);
        }
        // A stop comes last, so that it wins when both arrive in one step.
        while let Some((job, _)) = step.accept(&self.stop) {
            self.take_call(step, State::On, job);
            cause = Some("emergency stop");
        }
        if self.is_on() && !step.param(&self.is_stopped) {
            step.set_param(&self.is_stopped, true);
        }
        match self.state {
            State::On => self.hold_on(step, hold, here),
            State::Lifting => self.lift(step, hold),
            State::Off => {}
        }
        if self.state == State::Off {
            self.answer_resume(step, here);
        }
        cause
    }

    fn enter(&mut self, step: &mut Step, state: State) {
        if std::mem::replace(&mut self.state, state) != state {
            (self.message, self.on_disk) = (None, None);
            for overtaken in self.waiting.drain(..) {
                step.fail(overtaken, "the emergency stop was called again");
            }
        }
    }

    fn take_call(&mut self, step: &mut Step, state: State, job: Job) {
        self.enter(step, state);
        if self.waiting.is_empty() {
            self.deadline = step.now() + PATIENCE;
        }
        self.waiting.push(job);
    }

    /// Gives the order that puts the present state on disk, once it has ended and calls wait for it.
    fn disk_outcome(&mut self, step: &mut Step) -> Option<&Order> {
        if self.waiting.is_empty() {
            self.on_disk = None;
            return None;
        }
        let order = self.on_disk.get_or_insert_with(|| step.on_disk(&self.is_stopped));
        order.state().is_final().then_some(order)
    }

    /// Keeps the safety stage stopped, and answers the calls of `stop`.
    fn hold_on(&mut self, step: &mut Step, hold: Hold, here: Arrival) {
        let is_confirmed = self.tell_safety(step, hold);
        let Some(on_disk) = self.disk_outcome(step).map(Order::state) else { return };
        if is_confirmed || hold.is_none() || step.now() > self.deadline {
            self.on_disk = None;
            for job in self.waiting.drain(..) {
                match &on_disk {
                    TaskState::Failed { cause } => step.fail(
                        job,
                        format!("the stop is on, but it is not on disk, so a restart could lift it: {cause}"),
                    ),
                    _ => step.finish(job, StopReport::new(here.pose, is_confirmed)),
                }
            }
        }
    }

    /// Lifts the stop once the safety stage has, or fails the calls of `resume` if it does not.
    fn lift(&mut self, step: &mut Step, hold: Hold) {
        let is_confirmed = self.tell_safety(step, hold);
        // An absent stage forgets the stop, unless that is on disk.
        let is_held = shows_stop(hold) || hold.is_none() && step.is_kept() && has_stage(step);
        let is_writing = |it: &Message| it.is_call && !it.order.state().is_final();
        let is_late = step.now() > self.deadline;
        if is_held && is_late {
            for job in self.waiting.drain(..) {
                step.fail(job, "the safety stage does not answer, so the stop stays on");
            }
            self.enter(step, State::On);
        } else if !is_held
            && !self.message.as_ref().is_some_and(is_writing)
            && (is_confirmed || hold.is_none() || is_late)
        {
            step.set_param(&self.is_stopped, false);
            self.state = State::Off;
        }
    }

    /// A resume that cannot be put on disk still counts, or a robot with a bad disk could never move.
    fn answer_resume(&mut self, step: &mut Step, here: Arrival) {
        let Some(own_warning) = self.disk_outcome(step).map(resume_warning) else { return };
        let stage_warning = self.message.take().and_then(|message| match message.order.state() {
            TaskState::Done { result } => result.as_str().map(String::from),
            _ => None,
        });
        let mut result = json!(here);
        if let Some(warning) = own_warning.or(stage_warning) {
            result["warning"] = warning.into();
        }
        self.on_disk = None;
        self.waiting.drain(..).for_each(|job| step.finish(job, &result));
    }

    /// Tells the safety stage the state, if need be. Returns whether the stage has it.
    fn tell_safety(&mut self, step: &mut Step, hold: Hold) -> bool {
        let Some(stage) = hold.map(Sample::writer) else { return false };
        let is_stopped = self.state == State::On;
        let last = self.message.as_ref().map(|it| (it.order.state(), it.sent_at, it.is_call));
        // Until our own message has arrived, `hold` may show what an earlier one is about to undo.
        if shows_stop(hold) == is_stopped && matches!(last, Some((TaskState::Done { .. }, ..))) {
            return true;
        }
        // A stage whose stop is kept lets go only by its task, which an older one lacks.
        let is_call = match last {
            None => step.is_kept(),
            Some((state, at, _)) if !state.is_final() || step.now() - at < REPEAT_EVERY => {
                return false;
            }
            Some((state, _, was_call)) => was_call != matches!(state, TaskState::Failed { .. }),
        };
        let is_call = is_call && !is_stopped;
        let order = match is_call {
            true => step.call(&format!("{stage}:resume"), json!({})),
            false => step.set(&format!("{stage}:param.{STOP_PARAM}"), is_stopped),
        };
        self.message = Some(Message { order, sent_at: step.now(), is_call });
        false
    }
}

fn shows_stop(hold: Hold) -> bool {
    hold.is_some_and(|cause| cause.as_deref() == Some(STOP_IS_ON))
}

/// Whether the input `hold` is linked, or that is not known yet.
fn has_stage(step: &mut Step) -> bool {
    let link = format!("{}:in.hold", step.name());
    step.survey(&link).is_none_or(|found| !found.is_empty())
}
