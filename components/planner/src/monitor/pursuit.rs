//! One goal, from its first plan until it holds or is given up.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use peis_pddl::{Change, PlanError, Planner, Problem, Step as Action};
use peis_schema::{Order, Step, TaskState};
use schemars::JsonSchema;
use serde::Serialize;

use super::world::World;

/// Seconds for which an effect, or a missing device, is waited for; and before a new try.
const EFFECT_PATIENCE: f64 = 3.0;
const PLAN_PATIENCE: f64 = 6.0;
const PAUSE: f64 = 1.0;
/// An action is dropped at so many strikes. No effect counts as one, and a failed task as two.
const STRIKES: u32 = 4;
/// Plans for one goal, after which the world counts as working against it.
const MOST_PLANS: u32 = 50;
/// Lines of log after which changes that no action made are left out.
const MOST_NEWS: usize = 200;
/// Bytes for the search for the shortest plan, and the time for any plan.
const OPTIMAL_MEMORY: usize = 8 << 20;
const PLANNING_TIME: Duration = Duration::from_secs(10);

/// What the monitor publishes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(super) struct Report {
    goal: String,
    /// `planning`, `acting`, `achieved`, `failed` or `cancelled`.
    pub(super) state: &'static str,
    done: Vec<String>,
    /// The first is under way.
    to_do: Vec<String>,
    /// What has happened, a sentence each.
    pub(super) log: Vec<String>,
}

struct Underway {
    order: Order,
    changes: Vec<Change>,
    ended_at: Option<f64>,
}

pub(super) struct Pursuit {
    pub(super) report: Report,
    problem: Result<Problem, String>,
    devices: Vec<String>,
    facts: BTreeSet<String>,
    plan: VecDeque<Action>,
    plans: u32,
    underway: Option<Underway>,
    /// Each action that went wrong, with its strikes and the last cause.
    setbacks: Vec<(Action, u32, String)>,
    resumes_at: f64,
    /// Since when there is no plan, and why not if the world is as it was then.
    stuck: Option<(f64, Option<String>)>,
}

impl Pursuit {
    pub(super) fn new(goal: &str) -> Self {
        Self {
            report: Report { goal: goal.trim().into(), state: "planning", ..Report::default() },
            problem: Err("the specs have not come yet".into()),
            devices: Vec::new(),
            facts: BTreeSet::new(),
            plan: VecDeque::new(),
            plans: 0,
            underway: None,
            setbacks: Vec::new(),
            resumes_at: 0.0,
            stuck: None,
        }
    }

    /// Takes in that the world has changed.
    pub(super) fn see(&mut self, world: &World) {
        self.problem = world.problem(&self.report.goal);
        self.stuck.iter_mut().for_each(|(_, cause)| *cause = None);
        let facts = world.specs.values().flat_map(|spec| spec.facts()).cloned().collect();
        let before = std::mem::replace(&mut self.facts, facts);
        let is_expected = |fact: &String| {
            self.underway.iter().flat_map(|it| &it.changes).any(|it| it.to_string() == *fact)
        };
        let news = Vec::from_iter(
            self.facts.difference(&before).filter(|it| !is_expected(it)).map(String::as_str),
        );
        if self.plans > 0 && !news.is_empty() && self.report.log.len() < MOST_NEWS {
            self.report.log.push(format!("Meanwhile: {}", news.join(" ")));
        }
        if !world.specs.keys().eq(&self.devices) {
            self.devices = world.specs.keys().cloned().collect();
            self.plan.truncate(self.underway.iter().len());
        }
    }

    /// Gives the outcome once there is one.
    pub(super) fn step(&mut self, step: &mut Step, world: &World) -> Option<Result<(), String>> {
        self.watch(step.now());
        let outcome = (self.underway.is_none() && step.now() >= self.resumes_at)
            .then(|| self.go_on(step, world));
        self.report.to_do = self.plan.iter().map(Action::to_string).collect();
        self.report.state = if self.underway.is_some() { "acting" } else { "planning" };
        outcome.flatten()
    }

    fn watch(&mut self, now: f64) {
        let (Some(underway), Some(action)) = (&mut self.underway, self.plan.front().cloned())
        else {
            return;
        };
        let problem = self.problem.as_ref().ok();
        let (strikes, cause) = match underway.order.state() {
            TaskState::Running { .. }
                if problem.is_none_or(|it| underway.is_possible(&action, it)) =>
            {
                return;
            }
            TaskState::Running { .. } => (0, "the world is not as it needs".into()),
            TaskState::Done { .. } => {
                match underway.changes.iter().find(|it| !problem.is_some_and(|now| now.shows(it))) {
                    None => {
                        self.report.done.extend(self.plan.pop_front().map(|it| it.to_string()));
                        return self.underway = None;
                    }
                    Some(_) if now - *underway.ended_at.get_or_insert(now) < EFFECT_PATIENCE => {
                        return;
                    }
                    Some(missing) => (1, format!("{missing} did not come true")),
                }
            }
            TaskState::Failed { cause } => (2, cause),
            _ => (2, "it was cancelled".into()),
        };
        self.report.log.push(format!("{action} failed: {cause}."));
        let earlier: u32 = self.setbacks.extract_if(.., |it| it.0 == action).map(|it| it.1).sum();
        self.setbacks.push((action, earlier + strikes, cause));
        self.plan.clear();
        (self.underway, self.resumes_at) = (None, now + PAUSE);
    }

    fn go_on(&mut self, step: &mut Step, world: &World) -> Option<Result<(), String>> {
        let problem = match self.planned_problem() {
            Ok(problem) => problem,
            Err(cause) => {
                let since = self.stuck.as_ref().map_or(step.now(), |it| it.0);
                self.stuck = Some((since, Some(cause.clone())));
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
            self.underway = Some(Underway {
                order,
                changes: problem.changes(action).unwrap_or_default(),
                ended_at: None,
            });
        } else {
            self.setbacks.push((
                action.clone(),
                STRIKES,
                "no spec says how to carry it out".into(),
            ));
        }
        None
    }

    /// The problem, which `plan` solves from then on.
    fn planned_problem(&mut self) -> Result<Problem, String> {
        if let Some((_, Some(cause))) = &self.stuck {
            return Err(cause.clone());
        }
        let mut problem = self.problem.clone()?;
        self.setbacks
            .iter()
            .filter(|it| it.1 >= STRIKES)
            .for_each(|it| problem.forbid(it.0.clone()));
        if problem.is_solved() || problem.is_solved_by(self.plan.make_contiguous()) {
            return Ok(problem);
        }
        self.plan.clear();
        if self.plans == MOST_PLANS {
            return Err(format!("the goal does not hold after {MOST_PLANS} plans"));
        }
        let planner = Planner::new().time_limit(PLANNING_TIME);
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

    fn explained(&self, cause: String, world: &World) -> String {
        let dropped = self.setbacks.iter().filter(|it| it.1 >= STRIKES);
        let dropped = dropped.map(|(action, _, cause)| format!("{action} failed: {cause}"));
        Vec::from_iter([cause].into_iter().chain(dropped).chain(world.remarks().cloned()))
            .join("; ")
    }
}

impl Underway {
    /// What the action itself has changed so far does not count against it.
    fn is_possible(&self, action: &Action, now: &Problem) -> bool {
        let mut undone = now.clone();
        self.changes.iter().for_each(|change| undone.apply(&change.reversed()));
        undone.changes(action).is_some()
    }
}
