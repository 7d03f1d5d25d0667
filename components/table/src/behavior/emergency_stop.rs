//! The emergency stop, which only `resume` ends.
//!
//! A crash must not lift it, so two components keep it: `behavior`, and the safety stage in its
//! parameter `stopped`. Whichever restarts learns it again from the other. `behavior` reads it
//! from the stage's `hold`, and writes the parameter whenever `hold` lacks it.

use peis_schema::{Declaration, Job, Order, Sample, Step, Task, TaskState};

use crate::safety::{STOP_IS_ON, STOP_PARAM};
use peis_messages::{Arrival, NoArguments, StopReport};

/// Seconds for which a call waits for the safety stage to follow.
const PATIENCE: f64 = 2.0;
/// Seconds between writes to a stage that does not follow.
const REPEAT_EVERY: f64 = 0.2;

type Hold<'a> = Option<&'a Sample<Option<String>>>;

pub(super) struct EmergencyStop {
    stop: Task<NoArguments>,
    resume: Task<NoArguments>,
    state: State,
    /// The calls that wait for the safety stage, and until when.
    waiting: Vec<Job>,
    deadline: f64,
    /// The last write of the present state to the safety stage, and when it was made.
    write: Option<(Order, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Off,
    On,
    /// Still on, until the safety stage has let go.
    Lifting,
}

impl EmergencyStop {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        Self {
            stop: it.task("stop", "emergency stop: stand, and refuse to move until resume"),
            resume: it.task("resume", "lift the emergency stop"),
            state: State::Off,
            waiting: Vec::new(),
            deadline: 0.0,
            write: None,
        }
    }

    pub(super) fn is_on(&self) -> bool {
        self.state != State::Off
    }

    /// Serves `stop` and `resume`. Returns why the running task must end, if it must.
    pub(super) fn step(
        &mut self,
        step: &mut Step,
        hold: Hold,
        here: Arrival,
    ) -> Option<&'static str> {
        let mut cause = None;
        if self.state == State::Off && shows_stop(hold) {
            (self.state, cause) = (State::On, Some(STOP_IS_ON));
        }
        // A resume waits until the stop before it has been answered.
        while (self.state != State::On || self.waiting.is_empty())
            && let Some((job, _)) = step.accept(&self.resume)
        {
            match self.state {
                State::Off => step.finish(job, here),
                _ => self.change(step, State::Lifting, job),
            }
        }
        // A stop comes last, so that it wins when both arrive in one step.
        while let Some((job, _)) = step.accept(&self.stop) {
            self.change(step, State::On, job);
            cause = Some("emergency stop");
        }
        if self.state != State::Off {
            let is_confirmed = self.tell_safety(step, hold);
            if is_confirmed || hold.is_none() || step.now() > self.deadline {
                self.answer(step, hold, is_confirmed, here);
            }
        }
        cause
    }

    fn change(&mut self, step: &mut Step, state: State, job: Job) {
        if std::mem::replace(&mut self.state, state) != state {
            self.write = None;
            for overtaken in self.waiting.drain(..) {
                step.fail(overtaken, "the emergency stop was called again");
            }
        }
        if self.waiting.is_empty() {
            self.deadline = step.now() + PATIENCE;
        }
        self.waiting.push(job);
    }

    /// Writes the state to the safety stage, if need be. Returns whether the stage has it.
    fn tell_safety(&mut self, step: &mut Step, hold: Hold) -> bool {
        let Some(stage) = hold.map(Sample::writer) else { return false };
        let is_stopped = self.state == State::On;
        let is_shown = shows_stop(hold) == is_stopped;
        // Until our own write is committed, `hold` may show what an earlier one is about to undo.
        let is_committed = |order: &Order| matches!(order.state(), TaskState::Done { .. });
        let is_confirmed =
            is_shown && self.write.as_ref().is_some_and(|(order, _)| is_committed(order));
        let is_due = |(order, at): &(Order, f64)| {
            order.state().is_final() && step.now() - at >= REPEAT_EVERY
        };
        if !is_confirmed && self.write.as_ref().is_none_or(is_due) {
            let order = step.set(&format!("{stage}:param.{STOP_PARAM}"), is_stopped);
            self.write = Some((order, step.now()));
        }
        is_confirmed
    }

    /// Ends the calls that wait. A `resume` fails if the safety stage still shows the stop.
    fn answer(&mut self, step: &mut Step, hold: Hold, confirmed: bool, here: Arrival) {
        let jobs = self.waiting.drain(..);
        if self.state == State::On {
            let report = StopReport::new(here.pose, confirmed);
            return jobs.for_each(|job| step.finish(job, report));
        }
        if shows_stop(hold) {
            jobs.for_each(|job| {
                step.fail(job, "the safety stage does not answer, so the stop stays on")
            });
            self.state = State::On;
        } else {
            jobs.for_each(|job| step.finish(job, here));
            self.state = State::Off;
        }
        self.write = None;
    }
}

fn shows_stop(hold: Hold) -> bool {
    hold.is_some_and(|cause| cause.as_deref() == Some(STOP_IS_ON))
}
