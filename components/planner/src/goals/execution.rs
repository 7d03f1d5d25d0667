//! Works toward one goal: plans, starts one action after another, and plans again when the world
//! differs, until the goal holds or is given up.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use peis_pddl::{Change, Problem, Step as Action};
use peis_schema::{Seen, Step};
use schemars::JsonSchema;
use serde::Serialize;

use super::started::{Abandoned, Standing, Started};
use super::world::World;
use super::{means, planning};

/// Seconds with no plan after which the goal fails. A missing device may return in that time.
const PLAN_PATIENCE: f64 = 6.0;
/// Seconds between a failed action and the next.
const PAUSE: f64 = 1.0;
/// An action is no longer planned with at this penalty.
const MOST_PENALTY: u32 = 4;
/// Plans for one goal, after which the world counts as working against it.
const MOST_PLANS: u32 = 50;
/// Lines of log after which changes that no action made are left out.
const LONGEST_LOG: usize = 200;

/// How a goal stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(super) struct Report {
    /// The PDDL condition.
    pub(super) goal: String,
    /// `planning`, `acting`, `achieved`, `failed` or `cancelled`.
    pub(super) state: &'static str,
    /// The actions that have been carried out.
    done: Vec<String>,
    /// The actions that remain. Those that are under way come first.
    to_do: Vec<String>,
    /// What has happened, a sentence each.
    pub(super) log: Vec<String>,
}

/// How an action has gone wrong so far.
#[derive(Default)]
struct Setback {
    penalty: u32,
    last_cause: String,
}

/// How the plan stands to the world.
enum Validity {
    /// The world or the plan has changed since the plan was checked.
    Unchecked,
    Valid,
    /// There is no plan, for this cause. Only a change of the world repeats the search.
    Impossible(String),
}

pub(super) struct Execution {
    pub(super) report: Report,
    /// The specs from which `problem`, `devices` and `facts` were taken.
    source: Option<Arc<[Seen]>>,
    problem: Result<Problem, String>,
    devices: Vec<String>,
    facts: BTreeSet<String>,
    /// The effects of other goals' abandoned actions that would spoil this goal. They count as true
    /// until an action has undone them.
    threats: Vec<Change>,
    /// The actions under way. All but the last are in the background.
    started: Vec<Started>,
    /// The actions after those.
    plan: VecDeque<Action>,
    validity: Validity,
    plans: u32,
    has_new_plan: bool,
    /// By the action's words, without a number that the plan was free to choose.
    setbacks: BTreeMap<String, Setback>,
    resumes_at: f64,
    stuck_since: Option<f64>,
}

impl Execution {
    pub(super) fn new(goal: &str) -> Self {
        Self {
            report: Report { goal: goal.trim().into(), state: "planning", ..Report::default() },
            source: None,
            problem: Err("the specs have not come yet".into()),
            devices: Vec::new(),
            facts: BTreeSet::new(),
            threats: Vec::new(),
            started: Vec::new(),
            plan: VecDeque::new(),
            validity: Validity::Unchecked,
            plans: 0,
            has_new_plan: true,
            setbacks: BTreeMap::new(),
            resumes_at: 0.0,
            stuck_since: None,
        }
    }

    /// Checks the actions under way, and plans again if need be. An error ends the goal.
    pub(super) fn plan(&mut self, now: f64, world: &World) -> Result<(), String> {
        if !self.source.as_ref().is_some_and(|source| Arc::ptr_eq(source, &world.source)) {
            self.update_world(world);
        }
        self.check_started(now, world);
        if self.may_go_on(now) && matches!(self.validity, Validity::Unchecked) {
            self.validity =
                self.ensure_plan(world).map_or_else(Validity::Impossible, |()| Validity::Valid);
        }
        self.update_report();
        match &self.validity {
            Validity::Impossible(cause)
                if now - *self.stuck_since.get_or_insert(now) >= PLAN_PATIENCE =>
            {
                return Err(self.explained(cause, world));
            }
            Validity::Valid => self.stuck_since = None,
            _ => {}
        }
        Ok(())
    }

    /// Starts the next action, unless it needs a `busy` task. Returns whether the goal is achieved.
    pub(super) fn act(&mut self, step: &mut Step, world: &World, busy: &[String]) -> bool {
        let is_ready = self.may_go_on(step.now()) && matches!(self.validity, Validity::Valid);
        let Some(problem) = self.problem.as_ref().ok().filter(|_| is_ready) else { return false };
        self.has_new_plan = false;
        if problem.is_solved() && self.started.is_empty() {
            return true;
        }
        let Some(action) = self.plan.front() else { return false };
        let task = world.means(action).and_then(|how| means::task(how, action));
        // An action waits for those in the background if they make any difference to it.
        let changes = problem.changes(action).filter(|changes| {
            self.started.is_empty()
                || self.expected(problem).changes(action).as_ref() == Some(changes)
        });
        let Some(changes) = changes.filter(|_| !task.is_some_and(|task| busy.contains(&task)))
        else {
            return false;
        };
        if let Some(started) = Started::start(action, changes, world, step) {
            if !self.threats.is_empty() {
                let mut after = problem.clone();
                started.apply(&mut after);
                self.threats.retain(|threat| after.shows(threat));
                self.source = None;
            }
            self.report.log.extend(self.plan.pop_front().map(|action| action.to_string()));
            self.started.push(started);
        } else {
            let (action, cause) = (action.clone(), "no spec says how to carry it out".into());
            self.note_setback(&action, MOST_PENALTY, cause, world);
        }
        self.update_report();
        false
    }

    /// Takes over the abandoned actions that would spoil a new plan, and so plans to undo them.
    /// Blinds that have only begun to close still report that they are open.
    pub(super) fn guard_against(&mut self, abandoned: &mut Vec<Abandoned>) {
        let is_due = self.has_new_plan && matches!(self.validity, Validity::Valid);
        let Some(problem) = self.problem.as_ref().ok().filter(|_| is_due) else { return };
        let spoils = |action: &mut Abandoned| {
            let mut future = self.expected(problem);
            action.changes.iter().for_each(|change| future.apply(change));
            !future.is_solved_by(&Vec::from(self.plan.clone()))
        };
        let threats = Vec::from_iter(abandoned.extract_if(.., spoils).flat_map(|it| it.changes));
        if !threats.is_empty() {
            self.threats.extend(threats);
            (self.source, self.validity) = (None, Validity::Unchecked);
        }
    }

    /// Cancels its actions. Gives its report, and the actions that go on all the same.
    pub(super) fn end(self, now: f64) -> (Report, impl Iterator<Item = Abandoned>) {
        (self.report, self.started.into_iter().filter_map(move |started| started.abandon(now)))
    }

    /// Whether its plan has not been compared with those of other goals.
    pub(super) fn has_new_plan(&self) -> bool {
        self.has_new_plan
    }

    /// The world and the goal, once there is a plan or the goal holds.
    pub(super) fn planned_problem(&self) -> Option<&Problem> {
        self.problem.as_ref().ok().filter(|problem| self.plans > 0 || problem.is_solved())
    }

    pub(super) fn started(&self) -> &[Started] {
        &self.started
    }

    /// The actions under way, and then those to come.
    pub(super) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.started.iter().map(|started| &started.action).chain(&self.plan)
    }

    pub(super) fn running_task(&self) -> Option<&str> {
        self.started.last()?.running_task()
    }

    fn may_go_on(&self, now: f64) -> bool {
        now >= self.resumes_at && self.started.iter().all(Started::is_in_background)
    }

    /// The world as it will be once the actions under way have had their effects.
    fn expected(&self, problem: &Problem) -> Problem {
        let mut expected = problem.clone();
        self.started.iter().for_each(|started| started.apply(&mut expected));
        expected
    }

    fn update_report(&mut self) {
        self.report.to_do = self.actions().map(Action::to_string).collect();
        self.report.state = if self.started.is_empty() { "planning" } else { "acting" };
    }

    fn update_world(&mut self, world: &World) {
        self.source = Some(Arc::clone(&world.source));
        (self.problem, self.validity) = (world.problem(&self.report.goal), Validity::Unchecked);
        if let Ok(problem) = &mut self.problem {
            self.threats.iter().for_each(|threat| problem.apply(threat));
        }
        // Numbers change all the time, and would fill the log.
        let facts = world.specs.values().flat_map(|spec| spec.facts());
        let facts = facts.filter(|fact| !fact.starts_with("(=")).cloned().collect();
        let before = std::mem::replace(&mut self.facts, facts);
        let is_expected = |fact: &String| {
            let mut changes = self.started.iter().flat_map(|started| &started.changes);
            changes.any(|change| change.to_string() == *fact)
        };
        let unexpected = Vec::from_iter(
            self.facts.difference(&before).filter(|fact| !is_expected(fact)).map(String::as_str),
        );
        if self.plans > 0 && !unexpected.is_empty() && self.report.log.len() < LONGEST_LOG {
            self.report.log.push(format!("Meanwhile: {}", unexpected.join(" ")));
        }
        if !world.specs.keys().eq(&self.devices) {
            self.devices = world.specs.keys().cloned().collect();
            // Other devices may allow a better plan.
            self.plan.clear();
        }
    }

    /// Ends each action whose effects show, or that has gone wrong.
    fn check_started(&mut self, now: f64, world: &World) {
        let mut index = 0;
        while index < self.started.len() {
            let mut started = self.started.remove(index);
            let problem = self.problem.as_ref().ok();
            let numbers_suffice = started.changes.iter().any(|change| change.is_numeric())
                && problem.is_some_and(|problem| {
                    self.expected(problem).is_solved_by(&Vec::from(self.plan.clone()))
                });
            match started.check(now, problem, numbers_suffice) {
                Standing::UnderWay => {
                    self.started.insert(index, started);
                    index += 1;
                    continue;
                }
                Standing::Succeeded => self.report.done.push(started.action.to_string()),
                Standing::Failed { penalty, cause } => {
                    self.report.log.push(format!("{} failed: {cause}.", started.action));
                    self.note_setback(&started.action, penalty, cause, world);
                    self.resumes_at = now + PAUSE;
                }
            }
            self.validity = Validity::Unchecked;
        }
    }

    /// A thermostat that fails at 21 °C must not be tried at 22, 23 and so on up to its limit.
    fn note_setback(&mut self, action: &Action, penalty: u32, cause: String, world: &World) {
        let mut general = action.clone();
        if world.means(action).and_then(means::nearest).is_some() {
            general.arguments.pop();
        }
        let words = general.to_string().trim_matches(['(', ')']).to_owned();
        let setback = self.setbacks.entry(words).or_default();
        (setback.penalty, setback.last_cause) = (setback.penalty + penalty, cause);
        self.plan.clear();
        self.validity = Validity::Unchecked;
    }

    fn dropped(&self) -> impl Iterator<Item = (&String, &Setback)> {
        self.setbacks.iter().filter(|(_, setback)| setback.penalty >= MOST_PENALTY)
    }

    /// Makes sure that `plan` reaches the goal, planning again if need be.
    fn ensure_plan(&mut self, world: &World) -> Result<(), String> {
        let mut problem = self.expected(self.problem.as_ref()?);
        self.dropped().for_each(|(words, _)| problem.forbid_all(words));
        if problem.is_solved() {
            self.plan.clear();
            return Ok(());
        }
        if planning::allowed(&problem, world).is_solved_by(self.plan.make_contiguous()) {
            return Ok(());
        }
        self.plan.clear();
        if self.plans == MOST_PLANS {
            return Err(format!("the goal does not hold after {MOST_PLANS} plans"));
        }
        self.plan = planning::plan(&problem, world)?.into();
        let steps = Vec::from_iter(self.plan.iter().map(Action::to_string)).join(" ");
        let heading = if self.plans == 0 { "The plan" } else { "A new plan" };
        self.report.log.push(format!("{heading}: {steps}"));
        (self.plans, self.has_new_plan) = (self.plans + 1, true);
        Ok(())
    }

    /// A cause, with the actions that were dropped and the devices' notes.
    fn explained(&self, cause: &str, world: &World) -> String {
        let dropped =
            self.dropped().map(|(words, it)| format!("({words}) failed: {}", it.last_cause));
        let all = [cause.to_owned()].into_iter().chain(dropped).chain(world.remarks().cloned());
        Vec::from_iter(all).join("; ")
    }
}
