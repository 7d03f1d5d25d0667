//! Works toward one goal: plans, runs one action at a time, and plans again when the world differs,
//! until the goal holds or is given up.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use peis_pddl::{Change, PlanError, Planner, Problem, Step as Action};
use peis_schema::{Order, Step, TaskState};
use schemars::JsonSchema;
use serde::Serialize;

use super::world::World;

/// Seconds for which an action's effect is waited for, after its task has ended.
const EFFECT_PATIENCE: f64 = 3.0;
/// Seconds with no plan after which the goal fails. A missing device may return in that time.
const PLAN_PATIENCE: f64 = 6.0;
/// Seconds between a failed action and the next.
const PAUSE: f64 = 1.0;
/// An action is no longer planned with at this penalty. A missing effect adds 1, a failed task 2.
const MOST_PENALTY: u32 = 4;
/// Plans for one goal, after which the world counts as working against it.
const MOST_PLANS: u32 = 50;
/// Lines of log after which changes that no action made are left out.
const LONGEST_LOG: usize = 200;
/// Bytes for the search for the shortest plan, and the time for any plan.
const OPTIMAL_MEMORY: usize = 8 << 20;
const PLANNING_TIME: Duration = Duration::from_secs(10);

/// How the current or last goal stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(super) struct Report {
    /// The PDDL condition.
    goal: String,
    /// `planning`, `acting`, `achieved`, `failed` or `cancelled`.
    pub(super) state: &'static str,
    /// The actions that have been carried out.
    done: Vec<String>,
    /// The actions that remain. The first is under way.
    to_do: Vec<String>,
    /// What has happened, a sentence each.
    pub(super) log: Vec<String>,
}

struct RunningAction {
    order: Order,
    changes: Vec<Change>,
    ended_at: Option<f64>,
}

/// An action that has gone wrong.
struct Setback {
    action: Action,
    penalty: u32,
    last_cause: String,
}

/// A time during which there is no plan.
struct Stuck {
    since: f64,
    /// Why not. It is cleared when the world changes, so that only then is the search repeated.
    cause: Option<String>,
}

pub(super) struct Execution {
    pub(super) report: Report,
    problem: Result<Problem, String>,
    devices: Vec<String>,
    facts: BTreeSet<String>,
    plan: VecDeque<Action>,
    plans: u32,
    running: Option<RunningAction>,
    setbacks: Vec<Setback>,
    resumes_at: f64,
    stuck: Option<Stuck>,
}

impl Execution {
    pub(super) fn new(goal: &str) -> Self {
        Self {
            report: Report { goal: goal.trim().into(), state: "planning", ..Report::default() },
            problem: Err("the specs have not come yet".into()),
            devices: Vec::new(),
            facts: BTreeSet::new(),
            plan: VecDeque::new(),
            plans: 0,
            running: None,
            setbacks: Vec::new(),
            resumes_at: 0.0,
            stuck: None,
        }
    }

    /// Takes in that the world has changed.
    pub(super) fn update_world(&mut self, world: &World) {
        self.problem = world.problem(&self.report.goal);
        self.stuck.iter_mut().for_each(|stuck| stuck.cause = None);
        let facts = world.specs.values().flat_map(|spec| spec.facts()).cloned().collect();
        let before = std::mem::replace(&mut self.facts, facts);
        let is_expected = |fact: &String| {
            self.running
                .iter()
                .flat_map(|running| &running.changes)
                .any(|change| change.to_string() == *fact)
        };
        let unexpected = Vec::from_iter(
            self.facts.difference(&before).filter(|fact| !is_expected(fact)).map(String::as_str),
        );
        if self.plans > 0 && !unexpected.is_empty() && self.report.log.len() < LONGEST_LOG {
            self.report.log.push(format!("Meanwhile: {}", unexpected.join(" ")));
        }
        if !world.specs.keys().eq(&self.devices) {
            self.devices = world.specs.keys().cloned().collect();
            // Other devices may allow a better plan, so only the running action is kept.
            self.plan.truncate(self.running.iter().len());
        }
    }

    /// Gives the outcome once there is one.
    pub(super) fn step(&mut self, step: &mut Step, world: &World) -> Option<Result<(), String>> {
        self.check_running_action(step.now());
        let outcome = (self.running.is_none() && step.now() >= self.resumes_at)
            .then(|| self.start_next_action(step, world));
        self.report.to_do = self.plan.iter().map(Action::to_string).collect();
        self.report.state = if self.running.is_some() { "acting" } else { "planning" };
        outcome.flatten()
    }

    /// Ends the running action once its effects show, or once it has gone wrong.
    fn check_running_action(&mut self, now: f64) {
        let (Some(running), Some(action)) = (&mut self.running, self.plan.front().cloned()) else {
            return;
        };
        let problem = self.problem.as_ref().ok();
        let (penalty, cause) = match running.order.state() {
            TaskState::Running { .. }
                if problem.is_none_or(|problem| running.is_possible(&action, problem)) =>
            {
                return;
            }
            TaskState::Running { .. } => (0, "the world is not as it needs".into()),
            TaskState::Done { .. } => {
                match running
                    .changes
                    .iter()
                    .find(|change| !problem.is_some_and(|now| now.shows(change)))
                {
                    None => {
                        self.report.done.extend(self.plan.pop_front().map(|it| it.to_string()));
                        return self.running = None;
                    }
                    Some(_) if now - *running.ended_at.get_or_insert(now) < EFFECT_PATIENCE => {
                        return;
                    }
                    Some(missing) => (1, format!("{missing} did not come true")),
                }
            }
            TaskState::Failed { cause } => (2, cause),
            _ => (2, "it was cancelled".into()),
        };
        self.report.log.push(format!("{action} failed: {cause}."));
        let earlier: u32 =
            self.setbacks.extract_if(.., |old| old.action == action).map(|old| old.penalty).sum();
        self.setbacks.push(Setback { action, penalty: earlier + penalty, last_cause: cause });
        self.plan.clear();
        (self.running, self.resumes_at) = (None, now + PAUSE);
    }

    /// Starts the next action. Gives the goal's outcome if there is none to start.
    fn start_next_action(&mut self, step: &mut Step, world: &World) -> Option<Result<(), String>> {
        let problem = match self.ensure_plan() {
            Ok(problem) => problem,
            Err(cause) => {
                let since = self.stuck.as_ref().map_or(step.now(), |stuck| stuck.since);
                self.stuck = Some(Stuck { since, cause: Some(cause.clone()) });
                return (step.now() - since >= PLAN_PATIENCE)
                    .then(|| Err(self.explained(cause, world)));
            }
        };
        self.stuck = None;
        let Some(action) = self.plan.front().filter(|_| !problem.is_solved()) else {
            return Some(Ok(()));
        };
        if let Some(order) = world.carry_out(action, step) {
            self.report.log.push(action.to_string());
            self.running = Some(RunningAction {
                order,
                changes: problem.changes(action).unwrap_or_default(),
                ended_at: None,
            });
        } else {
            let last_cause = "no spec says how to carry it out".into();
            self.setbacks.push(Setback {
                action: action.clone(),
                penalty: MOST_PENALTY,
                last_cause,
            });
        }
        None
    }

    /// Makes sure that `plan` solves the present problem, planning again if need be, and gives that
    /// problem.
    fn ensure_plan(&mut self) -> Result<Problem, String> {
        if let Some(Stuck { cause: Some(cause), .. }) = &self.stuck {
            return Err(cause.clone());
        }
        let mut problem = self.problem.clone()?;
        self.setbacks
            .iter()
            .filter(|setback| setback.penalty >= MOST_PENALTY)
            .for_each(|setback| problem.forbid(setback.action.clone()));
        if problem.is_solved() || problem.is_solved_by(self.plan.make_contiguous()) {
            return Ok(problem);
        }
        self.plan.clear();
        if self.plans == MOST_PLANS {
            return Err(format!("the goal does not hold after {MOST_PLANS} plans"));
        }
        let planner = Planner::new().time_limit(PLANNING_TIME);
        // The shortest plan if that is cheap to find, and otherwise any plan.
        let plan = match planner.optimal(true).memory_limit(OPTIMAL_MEMORY).plan(&problem) {
            Err(PlanError::OutOfMemory(_) | PlanError::OutOfTime(_)) => planner.plan(&problem),
            outcome => outcome,
        };
        self.plan = plan.map_err(|cause| cause.to_string())?.steps.into();
        let steps = Vec::from_iter(self.plan.iter().map(Action::to_string)).join(" ");
        self.report
            .log
            .push(format!("{}: {steps}", if self.plans == 0 { "The plan" } else { "A new plan" }));
        self.plans += 1;
        Ok(problem)
    }

    /// A cause, with the actions that were dropped and the devices' notes.
    fn explained(&self, cause: String, world: &World) -> String {
        let dropped = self.setbacks.iter().filter(|setback| setback.penalty >= MOST_PENALTY);
        let dropped =
            dropped.map(|setback| format!("{} failed: {}", setback.action, setback.last_cause));
        Vec::from_iter([cause].into_iter().chain(dropped).chain(world.remarks().cloned()))
            .join("; ")
    }
}

impl RunningAction {
    /// Whether the action's preconditions still hold. What it has itself changed so far is undone
    /// first.
    fn is_possible(&self, action: &Action, now: &Problem) -> bool {
        let mut undone = now.clone();
        self.changes.iter().for_each(|change| undone.apply(&change.reversed()));
        undone.changes(action).is_some()
    }
}
