//! The monitor: takes a goal, plans from every `spec`, acts, and checks each effect.

mod pursuit;
mod world;

use std::sync::Arc;

use peis_schema::{Declaration, Job, Latch, Param, Schema, Step, Task, Trouble};
use pursuit::{Pursuit, Report};
use serde::Deserialize;
use world::World;

#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a goal is a PDDL condition, as a string or as {\"goal\"}"
)]
enum Goal {
    Bare(String),
    Named { goal: String },
}

pub(crate) struct Monitor {
    achieve: Task<Goal>,
    goal: Param<String>,
    plan: Latch<Report>,
    world: Option<World>,
    /// A goal from the parameter has no job.
    pursuit: Option<(Option<Job>, Pursuit)>,
    lines_reported: usize,
}

impl Schema for Monitor {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Report>();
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
            pursuit: None,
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
        if let Some((job, pursuit)) = &mut self.pursuit {
            if is_new {
                pursuit.see(world);
            }
            let outcome = pursuit.step(step, world);
            for line in &pursuit.report.log
                [std::mem::replace(&mut self.lines_reported, pursuit.report.log.len())..]
            {
                job.iter().for_each(|job| step.progress(*job, line));
            }
            match outcome {
                Some(Ok(())) => self.end(step, "achieved", None),
                Some(Err(cause)) => self.end(step, "failed", Some(&cause)),
                None => self.plan.show(step, Some(pursuit.report.clone())),
            }
        }
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Trouble::failed(format_args!("left out: {faults}")))
        }
    }
}

impl Monitor {
    fn take_goals(&mut self, step: &mut Step) {
        if self
            .pursuit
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
                (self.pursuit, self.world, self.lines_reported) =
                    (Some((job, Pursuit::new(&goal))), None, 0);
            }
        }
    }

    fn end(&mut self, step: &mut Step, state: &'static str, cause: Option<&str>) {
        let Some((job, Pursuit { mut report, .. })) = self.pursuit.take() else { return };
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
