//! The table's behaviour: serves the tasks, and turns paths and echoes into velocities.
//!
//! A [`Mission`] is one task. It leaves any dock, then runs a drive or a docking, which are small
//! automata; their continuous parts are the fuzzy rules of the [`Rulebook`].

mod dock;
mod drive;
mod follow;
mod manoeuvre;
mod mission;
mod rulebook;
mod situation;
mod sounding;

use std::sync::Arc;

use peis_navigation::{FuzzyGrid, Pose};
use peis_schema::{Declaration, Input, Output, Schema, Step, Task, Trouble};

use self::drive::Drive;
use self::mission::{Errand, Mission};
use self::rulebook::Rulebook;
use self::situation::{Situation, Wish};
use crate::echoes::EchoFilter;
use crate::messages::{
    Activity, Arrival, Command, DockRequest, Estimate, Goal, NavigateRequest, Path, Places,
    Progress, Sonar, State, UndockRequest, Velocity,
};
use crate::shared_ports::{
    COMMAND_LIFETIME, CONTROL_PERIOD, Latch, Size, age, current, evidence, pose_then,
};

/// Seconds for which a path or a grid is used.
const PLAN_LIFETIME: f64 = 2.5;
/// How far beyond its corners the table looks on the grids, in metres.
const SIGHT: f64 = 1.0;
/// Seconds between copies of the pose.
const POSE_EVERY: f64 = 0.2;

pub(crate) struct Behavior {
    size: Size,
    pose: Input<Estimate>,
    sonar: Input<Sonar>,
    empty: Input<FuzzyGrid>,
    occupied: Input<FuzzyGrid>,
    path: Input<Path>,
    places: Input<Places>,
    hold: Input<Option<String>>,
    velocity: Output<Command>,
    goal: Latch<Goal>,
    state: Latch<State>,
    pose_copy: Output<Estimate>,
    navigate: Task<NavigateRequest>,
    dock: Task<DockRequest>,
    undock: Task<UndockRequest>,

    rules: Rulebook,
    echo_filter: EchoFilter,
    scan: Option<Sonar>,
    known_places: Option<Arc<Places>>,
    mission: Option<Mission>,
    tickets: u64,
    reported: Option<Progress>,
    docked: Option<String>,
    failure: Option<String>,
    pose_copied_at: f64,
}

impl Schema for Behavior {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Navigates, docks and undocks the table by fuzzy rules").period(CONTROL_PERIOD);
        Self {
            size: Size::declare(it),
            pose: it.input("pose", "where the table is"),
            sonar: it.input("sonar", "one reading from each sonar"),
            empty: it.input("empty", "how surely each cell is empty"),
            occupied: it.input("occupied", "how surely each cell is occupied"),
            path: it.input("path", "the planner's way to the goal"),
            places: it.input("places", "optional: named places and docks"),
            hold: it.input("hold", "why the safety stage holds the table, or null"),
            velocity: it.output("velocity", "how to move").expiring(2.0 * COMMAND_LIFETIME),
            goal: Latch::new(it.output("goal", "where to plan to; absent when there is no drive")),
            state: Latch::new(it.output("state", "what the table does, and where it is docked")),
            pose_copy: it.output("pose", "the last known pose, which outlives the localization"),
            navigate: it
                .task("navigate", r#"go to {"place"} or {"x","y"}, or "within" metres of it"#),
            dock: it.task("dock", r#"go to {"dock"} and dock there"#),
            undock: it.task("undock", "back out of the dock"),
            rules: Rulebook::built_in(),
            echo_filter: EchoFilter::default(),
            scan: None,
            known_places: None,
            mission: None,
            tickets: 0,
            reported: None,
            docked: None,
            failure: None,
            pose_copied_at: f64::NEG_INFINITY,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        for scan in step.arrivals(&self.sonar) {
            self.scan = Some(self.echo_filter.confirm(&scan));
        }
        let pose = self.note_pose_and_places(step);
        self.mission.take_if(|mission| step.is_cancelled(mission.job));
        self.accept_tasks(step, pose);

        let wish = self.wish(step);
        let stand = |trouble: &Trouble| Wish::Wait(trouble.to_string());
        let (activity, velocity) =
            self.act(step, wish.clone().unwrap_or_else(|it| stand(&it)), pose);
        step.write(&self.velocity, &Command { delay: 0.0, velocity });
        self.goal.show(step, self.mission.as_ref().and_then(Mission::drive).map(Drive::goal));
        let state = State { activity, docked: self.docked.clone(), failure: self.failure.clone() };
        self.state.show(step, Some(state));
        wish.map(drop)
    }
}

impl Behavior {
    /// Keeps the copy of the pose and the name of the dock current, and returns the pose.
    fn note_pose_and_places(&mut self, step: &mut Step) -> Option<Pose> {
        let estimate = current(step, &self.pose).ok()?;
        if step.now() - self.pose_copied_at >= POSE_EVERY {
            step.write(&self.pose_copy, &Estimate { delay: age(&estimate), ..*estimate });
            self.pose_copied_at = step.now();
        }
        if let Some(places) = step.latest(&self.places) {
            let here = places.docks.iter().find(|(_, it)| dock::is_docked(it, estimate.pose));
            // After a restart only the pose can tell; later it takes a confirmed docking.
            if self.known_places.replace(places.shared()).is_none() {
                self.docked = here.map(|(name, _)| name.clone());
            }
            let is_in = |name: &String| {
                places.docks.get(name).is_some_and(|it| dock::is_inside(it, estimate.pose))
            };
            self.docked.take_if(|name| !is_in(name));
        }
        Some(estimate.pose)
    }

    /// A good request replaces the running task; a bad one fails and disturbs nothing.
    fn accept_tasks(&mut self, step: &mut Step, pose: Option<Pose>) {
        let places = step.latest(&self.places).map(|it| it.shared());
        let places = places.or_else(|| self.known_places.clone()).unwrap_or_default();
        let ticket = self.tickets + 1;
        let (job, errand) = if let Some((job, request)) = step.accept(&self.navigate) {
            (job, Errand::navigate(&request, &places, ticket))
        } else if let Some((job, request)) = step.accept(&self.dock) {
            if let Some(pose) = pose.filter(|_| self.docked.as_ref() == Some(&request.dock)) {
                return step.finish(job, Arrival { pose });
            }
            (job, Errand::dock(&request.dock, &places, ticket))
        } else if let Some((job, _)) = step.accept(&self.undock) {
            (job, Ok(Errand::Undock))
        } else {
            return;
        };
        match errand {
            Ok(errand) => {
                if let Some(old) = self.mission.replace(Mission::new(job, errand, step.now())) {
                    step.fail(old.job, format!("{}: a newer task took over", old.phase()));
                }
                (self.tickets, self.reported, self.docked, self.failure) =
                    (ticket, None, None, None);
            }
            Err(cause) => step.fail(job, format!("bad request: {cause}")),
        }
    }

    /// What the mission wants, if every input that it needs is there.
    fn wish(&mut self, step: &Step) -> Result<Wish, Trouble> {
        let body = self.size.body(step)?;
        let (estimate, scan) = (current(step, &self.pose)?, current(step, &self.sonar)?);
        let Some(mission) = &mut self.mission else { return Ok(Wish::STAND) };
        let (empty, occupied) = (step.require(&self.empty)?, step.require(&self.occupied)?);
        if occupied.age() > PLAN_LIFETIME {
            return Err(Trouble::waiting(format!("the grids are older than {PLAN_LIFETIME} s")));
        }
        let path = step.latest(&self.path).filter(|path| path.age() < PLAN_LIFETIME);
        let hold = step.latest(&self.hold);
        let pose = pose_then(&estimate, 0.0);
        let situation = Situation {
            now: step.now(),
            body,
            rules: &self.rules,
            pose,
            estimate: &estimate,
            scan: self.scan.as_ref().unwrap_or(&scan),
            scanned_from: step.fresh(&self.sonar).map(|scan| pose_then(&estimate, age(&scan))),
            obstacles: evidence(&empty, &occupied)?
                .obstacles_near(pose, body.turning_radius() + SIGHT),
            path: path.as_deref(),
            hold: hold.as_ref().and_then(|cause| cause.as_deref()),
        };
        let mut docks = self.known_places.iter().flat_map(|places| places.docks.values());
        Ok(mission.step(&situation, docks.find(|it| dock::is_inside(it, pose)).copied()))
    }

    /// Tells the caller how its task stands, and says what the table does now.
    fn act(&mut self, step: &mut Step, wish: Wish, pose: Option<Pose>) -> (Activity, Velocity) {
        let Some(mut mission) = self.mission.take() else {
            return (Activity::Idle, Velocity::STOP);
        };
        let hold = step.latest(&self.hold);
        let hold =
            hold.as_ref().map_or(Some("the safety stage is absent"), |cause| cause.as_deref());
        let (activity, velocity) = match mission.supervise(wish, hold, step.now()) {
            Wish::Move(velocity) => (mission.activity(), velocity),
            Wish::Wait(_) => (Activity::Waiting, Velocity::STOP),
            Wish::Done => {
                step.finish(mission.job, Arrival { pose: pose.unwrap_or_default() });
                if let Errand::Dock(name, _) = mission.errand {
                    self.docked = Some(name);
                }
                return (Activity::Idle, Velocity::STOP);
            }
            Wish::Fail(cause) => {
                step.fail(
                    mission.job,
                    self.failure.insert(format!("{}: {cause}", mission.phase())),
                );
                return (Activity::Idle, Velocity::STOP);
            }
        };
        let remaining = mission.drive().and_then(Drive::remaining);
        let progress =
            Progress { activity, remaining: remaining.map(|it| (it * 10.0).round() / 10.0) };
        if self.reported.replace(progress) != Some(progress) {
            step.progress(mission.job, progress);
        }
        self.mission = Some(mission);
        (activity, velocity)
    }
}
