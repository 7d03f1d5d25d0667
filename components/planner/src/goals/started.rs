//! An action from its start until its effects show, or until it has gone wrong.

use peis_pddl::{Change, Problem, Step as Action};
use peis_schema::{Order, Step, TaskState};

use super::means;
use super::world::World;

/// Seconds for which an action's effects are waited for, unless its spec says `within`.
const EFFECT_PATIENCE: f64 = 3.0;

pub(super) struct Started {
    pub(super) action: Action,
    pub(super) changes: Vec<Change>,
    task: Option<String>,
    within: Option<f64>,
    order: Order,
    /// When its write was committed or its task done.
    ended_at: Option<f64>,
}

/// A slow action that goes on although its goal has ended, as blinds keep closing.
pub(super) struct Abandoned {
    pub(super) changes: Vec<Change>,
    /// When its effects can no longer be expected.
    pub(super) until: f64,
}

pub(super) enum Standing {
    UnderWay,
    Succeeded,
    /// The penalty counts against the action in later plans.
    Failed {
        penalty: u32,
        cause: String,
    },
}

impl Started {
    /// None if no spec says how to carry the action out.
    pub(super) fn start(
        action: &Action,
        changes: Vec<Change>,
        world: &World,
        step: &mut Step,
    ) -> Option<Self> {
        let how = world.means(action)?;
        Some(Self {
            order: means::carry_out(how, action, step)?,
            action: action.clone(),
            changes,
            task: means::task(how, action),
            within: means::within(how),
            ended_at: None,
        })
    }

    /// Whether the plan may go on, as it may while blinds move or a room warms.
    pub(super) fn is_in_background(&self) -> bool {
        self.within.is_some() && self.ended_at.is_some()
    }

    /// Cancels it, which does not stop a slow device that has its command already.
    pub(super) fn abandon(self, now: f64) -> Option<Abandoned> {
        Some(Abandoned {
            until: self.ended_at.unwrap_or(now) + self.within?,
            changes: self.changes,
        })
    }

    pub(super) fn running_task(&self) -> Option<&str> {
        self.task.as_deref().filter(|_| self.ended_at.is_none())
    }

    /// `numbers_suffice` tells whether the rest of the plan works with the numbers as they are now.
    /// That is all that a number must do: a room never has exactly the temperature of the plan.
    pub(super) fn check(
        &mut self,
        now: f64,
        problem: Option<&Problem>,
        numbers_suffice: bool,
    ) -> Standing {
        let (penalty, cause) = match self.order.state() {
            TaskState::Running { .. } if problem.is_none_or(|it| self.is_possible(it)) => {
                return Standing::UnderWay;
            }
            TaskState::Running { .. } => (0, "the world is not as it needs".into()),
            TaskState::Done { .. } => {
                let waited = now - *self.ended_at.get_or_insert(now);
                let shows = |change: &&Change| {
                    (change.is_numeric() && numbers_suffice)
                        || problem.is_some_and(|it| it.shows(change))
                };
                let Some(missing) = self.changes.iter().find(|change| !shows(change)) else {
                    return Standing::Succeeded;
                };
                if waited < self.within.unwrap_or(EFFECT_PATIENCE) {
                    return Standing::UnderWay;
                }
                // Against the usual patience, a late effect may only be a slow device.
                (if self.within.is_some() { 2 } else { 1 }, format!("{missing} did not come true"))
            }
            TaskState::Failed { cause } => (2, cause),
            _ => (2, "it was cancelled".into()),
        };
        Standing::Failed { penalty, cause }
    }

    /// Makes a problem's state as it will be after the action.
    pub(super) fn apply(&self, problem: &mut Problem) {
        self.changes.iter().for_each(|change| problem.apply(change));
    }

    /// Makes a problem's state as it was before the action.
    pub(super) fn undo(&self, problem: &mut Problem) {
        self.changes.iter().for_each(|change| problem.apply(&change.reversed()));
    }

    /// Whether its preconditions still hold, but for what it has itself changed so far.
    fn is_possible(&self, now: &Problem) -> bool {
        let mut before = now.clone();
        self.undo(&mut before);
        before.changes(&self.action).is_some()
    }
}
