//! The component `goals`: makes PDDL conditions true.
//!
//! It joins every device's `spec` into a [`World`]. For each goal an [`Execution`] asks the task
//! planner for a plan, carries out each action, and checks its effect. Goals run side by side
//! unless their plans are in `conflict`.

mod conflict;
mod execution;
mod means;
mod planning;
mod started;
mod world;

use std::collections::VecDeque;
use std::sync::Arc;

use execution::{Execution, Report};
use peis_schema::{Declaration, Job, Latch, Param, ParamKind, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::Deserialize;
use started::Abandoned;
use world::World;

/// Goals that run at once, beside the main one.
const MOST_ADDED: usize = 32;
/// Goals that have ended and are still shown in `plans`.
const MOST_ENDED: usize = 8;
/// Slow actions of ended goals that are remembered.
const MOST_ABANDONED: usize = 256;

#[derive(Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a goal is a PDDL condition, as a string or as {\"goal\"}"
)]
enum Goal {
    Bare(String),
    Named { goal: String },
}

/// A goal that is being worked toward.
struct Request {
    /// A goal from the parameter has none.
    job: Option<Job>,
    /// Whether it came by `achieve` or the parameter. There is at most one such goal.
    is_main: bool,
    execution: Execution,
    /// How much of the log the caller has had as progress.
    lines_reported: usize,
}

pub(crate) struct Goals {
    achieve: Task<Goal>,
    add: Task<Goal>,
    goal: Param<String>,
    plan: Latch<Report>,
    plans: Latch<Vec<Report>>,
    world: Option<World>,
    /// Oldest first.
    requests: Vec<Request>,
    ended: VecDeque<Report>,
    abandoned: Vec<Abandoned>,
}

impl Schema for Goals {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Goal>().uses::<Report>();
        it.summary("Plans for goals from every device's spec, and carries the plans out")
            .period(0.2);
        let about = "writing it is like calling achieve; an empty one cancels every goal";
        let goal = it.param("goal", String::new(), "", about);
        it.kind(&goal, ParamKind::Action);
        Self {
            achieve: it
                .task("achieve", "make a PDDL condition true, in place of the last such goal"),
            add: it.task("add", "the same, beside all goals that it does not conflict with"),
            goal,
            plan: Latch::new(it.output(
                "plan",
                "the goal of achieve, its state, the steps done and to do, and a log",
            )),
            plans: Latch::new(
                it.output("plans", "the same for the last goals that ended, and all that run"),
            ),
            world: None,
            requests: Vec::new(),
            ended: VecDeque::new(),
            abandoned: Vec::new(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.take_goals(step);
        let specs =
            step.survey("*:spec").ok_or_else(|| Trouble::waiting("the specs have not come yet"))?;
        let world = match self.world.take() {
            Some(world) if Arc::ptr_eq(&world.source, &specs) => world,
            _ => World::new(specs),
        };
        // Conflicts are settled between planning and acting, so that no two plans ever fight.
        self.with_each(step, |step, goals, index| {
            goals.requests[index].execution.plan(step.now(), &world).err().map(Err)
        });
        self.settle_conflicts(step);
        self.abandoned.retain(|action| action.until > step.now());
        self.requests.iter_mut().for_each(|it| it.execution.guard_against(&mut self.abandoned));
        self.with_each(step, |step, goals, index| {
            let running = goals.requests.iter().flat_map(|it| it.execution.running_task());
            let busy = Vec::from_iter(running.map(str::to_owned));
            goals.requests[index].execution.act(step, &world, &busy).then_some(Ok(()))
        });
        self.report(step);

        let faults = world.faults.join("; ");
        self.world = Some(world);
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Trouble::failed(format_args!("left out: {faults}")))
        }
    }
}

impl Goals {
    fn take_goals(&mut self, step: &mut Step) {
        while let Some(index) =
            self.requests.iter().position(|it| it.job.is_some_and(|job| step.is_cancelled(job)))
        {
            self.end(step, index, "cancelled", Some("its caller cancelled the goal"));
        }
        match step.changed(&self.goal) {
            Some(goal) if goal.trim().is_empty() => {
                while !self.requests.is_empty() {
                    self.end(step, 0, "cancelled", Some("a newer goal took over"));
                }
            }
            Some(goal) => self.begin(step, None, true, &goal),
            None => {}
        }
        while let Some((job, Goal::Bare(goal) | Goal::Named { goal })) = step.accept(&self.achieve)
        {
            self.begin(step, Some(job), true, &goal);
        }
        while let Some((job, Goal::Bare(goal) | Goal::Named { goal })) = step.accept(&self.add) {
            if self.requests.iter().filter(|it| !it.is_main).count() < MOST_ADDED {
                self.begin(step, Some(job), false, &goal);
            } else {
                step.fail(job, format_args!("{MOST_ADDED} added goals are running already"));
            }
        }
    }

    fn begin(&mut self, step: &mut Step, job: Option<Job>, is_main: bool, goal: &str) {
        if let Some(index) = self.requests.iter().position(|it| it.is_main && is_main) {
            self.end(step, index, "cancelled", Some("a newer goal took over"));
        }
        let execution = Execution::new(goal);
        self.requests.push(Request { job, is_main, execution, lines_reported: 0 });
    }

    /// Does something for each goal, and ends those for which that gives an outcome.
    fn with_each(
        &mut self,
        step: &mut Step,
        mut work: impl FnMut(&mut Step, &mut Self, usize) -> Option<Result<(), String>>,
    ) {
        let mut index = 0;
        while index < self.requests.len() {
            match work(step, self, index) {
                Some(Ok(())) => self.end(step, index, "achieved", None),
                Some(Err(cause)) => self.end(step, index, "failed", Some(&cause)),
                None => index += 1,
            }
        }
    }

    /// Of two goals in conflict the newer stays, whichever of them has just got a new plan.
    fn settle_conflicts(&mut self, step: &mut Step) {
        let mut newer = self.requests.len();
        while newer > 0 {
            newer -= 1;
            for older in (0..newer).rev() {
                let [old, new] = [older, newer].map(|index| &self.requests[index].execution);
                if !old.has_new_plan() && !new.has_new_plan() {
                    continue;
                }
                let Some(cause) = conflict::between(old, new) else { continue };
                let told = format!("Replaces {}: {cause}.", old.report.goal);
                let cause = format!("the newer goal {} took over: {cause}", new.report.goal);
                self.requests[newer].execution.report.log.push(told);
                self.end(step, older, "cancelled", Some(&cause));
                newer -= 1;
            }
        }
    }

    fn report(&mut self, step: &mut Step) {
        for request in &mut self.requests {
            request.report_progress(step);
            if request.is_main {
                self.plan.show(step, Some(request.execution.report.clone()));
            }
        }
        let running = self.requests.iter().map(|request| &request.execution.report);
        self.plans.show(step, Some(self.ended.iter().chain(running).cloned().collect()));
    }

    fn end(&mut self, step: &mut Step, index: usize, state: &'static str, cause: Option<&str>) {
        let mut request = self.requests.remove(index);
        request.report_progress(step);
        let (mut report, abandoned) = request.execution.end(step.now());
        self.abandoned.extend(abandoned);
        self.abandoned.drain(..self.abandoned.len().saturating_sub(MOST_ABANDONED));
        report.state = state;
        report.log.extend(cause.map(|cause| format!("Given up: {cause}.")));
        if request.is_main {
            self.plan.show(step, Some(report.clone()));
        }
        if self.ended.len() == MOST_ENDED {
            self.ended.pop_front();
        }
        self.ended.push_back(report);
        match (request.job, cause) {
            (Some(job), Some(cause)) => step.fail(job, cause),
            (Some(job), None) => step.finish(job, ()),
            (None, _) => {}
        }
    }
}

impl Request {
    fn report_progress(&mut self, step: &mut Step) {
        let log = &self.execution.report.log;
        if let Some(job) = self.job {
            log[self.lines_reported..].iter().for_each(|line| step.progress(job, line));
        }
        self.lines_reported = log.len();
    }
}
