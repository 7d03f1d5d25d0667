//! The component `goals`: makes a PDDL condition true.
//!
//! It joins every device's `spec` into a [`World`], and an [`Execution`] asks the task planner for a
//! plan, carries out each action, and checks its effect.

mod execution;
mod world;

use std::sync::Arc;

use execution::{Execution, Report};
use peis_schema::{Declaration, Job, Latch, Param, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::Deserialize;
use world::World;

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

pub(crate) struct Goals {
    achieve: Task<Goal>,
    goal: Param<String>,
    plan: Latch<Report>,
    world: Option<World>,
    /// A goal from the parameter has no job.
    execution: Option<(Option<Job>, Execution)>,
    /// How much of the log the caller has had as progress.
    lines_reported: usize,
}

impl Schema for Goals {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Goal>().uses::<Report>();
        it.summary("Plans for a goal from every device's spec, and carries the plan out")
            .period(0.2);
        Self {
            achieve: it
                .task("achieve", "make a PDDL condition true; a new goal replaces the running one"),
            goal: it.param(
                "goal",
                String::new(),
                "",
                "writing it does the same; an empty one cancels",
            ),
            plan: Latch::new(
                it.output("plan", "the goal, its state, the steps done and to do, and a log"),
            ),
            world: None,
            execution: None,
            lines_reported: 0,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.take_goals(step);
        let specs =
            step.survey("*:spec").ok_or_else(|| Trouble::waiting("the specs have not come yet"))?;
        self.world.take_if(|world| !Arc::ptr_eq(&world.source, &specs));
        let is_new = self.world.is_none();
        let world = self.world.get_or_insert_with(|| World::new(specs));
        let faults = world.faults.join("; ");
        if let Some((job, execution)) = &mut self.execution {
            if is_new {
                execution.update_world(world);
            }
            let outcome = execution.step(step, world);
            if let Some(job) = job {
                let new_lines = &execution.report.log[self.lines_reported..];
                new_lines.iter().for_each(|line| step.progress(*job, line));
            }
            self.lines_reported = execution.report.log.len();
            match outcome {
                Some(Ok(())) => self.end(step, "achieved", None),
                Some(Err(cause)) => self.end(step, "failed", Some(&cause)),
                None => self.plan.show(step, Some(execution.report.clone())),
            }
        }
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Trouble::failed(format_args!("left out: {faults}")))
        }
    }
}

impl Goals {
    fn take_goals(&mut self, step: &mut Step) {
        if self
            .execution
            .as_ref()
            .is_some_and(|(job, _)| job.is_some_and(|job| step.is_cancelled(job)))
        {
            self.end(step, "cancelled", Some("its caller cancelled the goal"));
        }
        let mut goals = Vec::from_iter(step.changed(&self.goal).map(|goal| (None, goal)));
        while let Some((job, Goal::Bare(goal) | Goal::Named { goal })) = step.accept(&self.achieve)
        {
            goals.push((Some(job), goal));
        }
        for (job, goal) in goals {
            self.end(step, "cancelled", Some("a newer goal took over"));
            if job.is_some() || !goal.trim().is_empty() {
                (self.execution, self.world, self.lines_reported) =
                    (Some((job, Execution::new(&goal))), None, 0);
            }
        }
    }

    fn end(&mut self, step: &mut Step, state: &'static str, cause: Option<&str>) {
        let Some((job, Execution { mut report, .. })) = self.execution.take() else { return };
        report.state = state;
        report.log.extend(cause.map(|cause| format!("Given up: {cause}.")));
        self.plan.show(step, Some(report));
        match (job, cause) {
            (Some(job), Some(cause)) => step.fail(job, cause),
            (Some(job), None) => step.finish(job, ()),
            (None, _) => {}
        }
    }
}
