//! The component `behavior`: serves the table's tasks, and turns paths and readings into
//! velocities.
//!
//! The [`TaskServer`] turns a request into a [`Mission`], the one task that is running. In each
//! step the mission wakes the behaviours of the [`Tree`] that it needs, and the one that wins
//! answers with an [`Intent`]: move, wait, done or fail. A behaviour is a small state machine,
//! which takes its speeds from the fuzzy rules of the [`Rulebook`], or from the robot's limits.

mod by_hand;
mod dock;
mod dock_gauges;
mod dock_locator;
mod drive;
mod echo_slowdown;
mod emergency_stop;
mod follow;
mod give_way;
mod manoeuvre;
mod mission;
mod oncoming;
mod predict;
mod push;
mod requests;
mod reverse_limit;
mod roam;
mod rulebook;
mod situation;
mod stall_detector;
mod task_server;
mod tree;
mod undock;

use peis_navigation::{FuzzyGrid, Obstacles, Side};
use peis_schema::{Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};

use self::drive::Drive;
use self::echo_slowdown::EchoSlowdown;
use self::mission::Mission;
use self::reverse_limit::ReverseLimit;
use self::rulebook::Rulebook;
pub use self::rulebook::rule_files;
use self::situation::{Intent, Seen, Situation};
use self::task_server::TaskServer;
use self::tree::{Behaviour, Tree};
use crate::robot_param::RobotParam;
use crate::sensing::{News, Senses, odometry_frame};
use crate::shared_ports::{COMMAND_LIFETIME, CONTROL_PERIOD, age, current, evidence, pose_then};
use peis_messages::{Activity, Command, Estimate, Goal, Path, Person, State, Steering, Velocity};

/// Seconds for which a path or a grid is used.
const PLAN_LIFETIME: f64 = 2.5;
/// Seconds for which tracked people are believed.
const PEOPLE_LIFETIME: f64 = 1.0;
/// How far beyond its corners the table looks on the grids, in metres.
const SIGHT: f64 = 1.0;
/// Seconds between copies of the pose.
const POSE_EVERY: f64 = 0.2;

pub(crate) struct Controller {
    robot: RobotParam,
    side: Param<Side>,
    rules_folder: Param<String>,
    pose: Input<Estimate>,
    senses: Senses,
    empty: Input<FuzzyGrid>,
    occupied: Input<FuzzyGrid>,
    path: Input<Path>,
    people: Input<Vec<Person>>,
    hold: Input<Option<String>>,
    manual: Input<Velocity>,
    velocity: Output<Command>,
    goal: Latch<Goal>,
    state: Latch<State>,
    pose_copy: Output<Estimate>,
    rules_report: Latch<Vec<String>>,

    tasks: TaskServer,
    tree: Tree,
    echo_slowdown: EchoSlowdown,
    reverse_limit: ReverseLimit,
    rules: Rulebook,
    pose_copied_at: f64,
}

impl Schema for Controller {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Side>();
        it.summary("Navigates, docks and undocks the table or any other robot")
            .period(CONTROL_PERIOD);
        Self {
            robot: RobotParam::declare(it),
            side: it.param("side", Side::Right, "", "where to pass people: right, left or none"),
            rules_folder: it.param("rules", String::new(), "", "a folder of rule files, read live"),
            pose: it.input("pose", "where the table is"),
            senses: Senses::declare(it),
            empty: it.input("empty", "how surely each cell is empty"),
            occupied: it.input("occupied", "how surely each cell is occupied"),
            path: it.input("path", "the path planner's way to the goal"),
            people: it.input("people", "optional: tracked people, to follow and not to back into"),
            hold: it.input("hold", "why the safety stage holds the table, or null"),
            manual: it.input("manual", "optional: a velocity to drive at, in place of any task"),
            velocity: it.output("velocity", "how to move").expiring(2.0 * COMMAND_LIFETIME),
            goal: Latch::new(it.output("goal", "where to plan to; absent when there is no drive")),
            state: Latch::new(it.output("state", "what the table does, and where it is docked")),
            pose_copy: it.output("pose", "the last known pose, which outlives the localization"),
            rules_report: Latch::new(it.output("rules", "the rule files in use, and their errors")),
            tasks: TaskServer::declare(it),
            tree: tree::declare(it),
            echo_slowdown: EchoSlowdown::default(),
            reverse_limit: ReverseLimit::default(),
            rules: Rulebook::built_in(),
            pose_copied_at: f64::NEG_INFINITY,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.tree.begin(step);
        self.rules.refresh(&step.param(&self.rules_folder), step.now());
        let estimate = current(step, &self.pose).ok();
        let robot = self.robot.get(step);
        let news = robot.map(|robot| self.senses.listen_at(step, &robot, &self.pose));
        if let Some(estimate) = &estimate
            && step.now() - self.pose_copied_at >= POSE_EVERY
        {
            step.write(&self.pose_copy, &estimate.delayed(age(estimate)));
            self.pose_copied_at = step.now();
        }
        let hold = step.latest(&self.hold);
        self.tasks.begin_step(step, estimate.as_deref(), hold.as_ref());

        let manual = by_hand::wanted(step, &self.manual).filter(|_| !self.tasks.is_stopped());
        if manual.is_some() {
            self.tasks.abort(step, "someone drives the table by hand");
        }
        // A person can still drive a table that is lost or lacks an input, to rescue it.
        let intent = match (self.intent(step, &news.unwrap_or_default(), manual), manual) {
            (Ok(Intent::Wait(_)) | Err(_), Some(wanted)) => {
                Ok(Intent::Move(by_hand::without_a_pose(wanted)))
            }
            (intent, _) => intent,
        };
        let hold =
            hold.as_ref().map_or(Some("the safety stage is absent"), |cause| cause.as_deref());
        let stand = |trouble: Trouble| Intent::Wait(trouble.to_string());
        let (state, velocity) =
            self.tasks.end_step(step, intent.clone().unwrap_or_else(stand), hold);

        let mut command = Command::new(velocity);
        command.pushing = self.tasks.is_pushing();
        step.write(&self.velocity, &command);
        self.goal.show(step, self.tasks.mission.as_ref().and_then(Mission::drive).map(Drive::goal));
        self.state.show(step, Some(state));
        self.rules_report.show(step, Some(self.rules.report()));
        intent.and(self.tree.publish(step)).and(self.rules.trouble())
    }
}

impl Controller {
    /// What the winning behaviour wants, if every input that it needs is there.
    fn intent(
        &mut self,
        step: &Step,
        news: &News,
        manual: Option<Velocity>,
    ) -> Result<Intent, Trouble> {
        let robot = &*self.robot.get(step)?;
        let estimate = current(step, &self.pose)?;
        if let Some(cause) = self.tasks.mission.as_ref().and_then(|it| it.why_impossible(robot)) {
            return Ok(Intent::Fail(cause.into()));
        }
        self.senses.check(step, robot)?;
        let (empty, occupied) = (step.require(&self.empty)?, step.require(&self.occupied)?);
        if occupied.age() > PLAN_LIFETIME {
            return Err(Trouble::waiting(format!("the grids are older than {PLAN_LIFETIME} s")));
        }
        if self.tasks.is_stopped() {
            return Ok(Intent::STAND);
        }
        if estimate.lost {
            self.tasks.mission.iter_mut().for_each(Mission::start_afresh);
            return Ok(Intent::wait("the table is lost"));
        }
        if estimate.in_doubt && manual.is_none() {
            return Ok(Intent::STAND);
        }
        if !self.tree.perceives(Behaviour::Surroundings) {
            return Ok(Intent::wait("the behaviour surroundings is asleep"));
        }
        let path = step.latest(&self.path).filter(|path| path.age() < PLAN_LIFETIME);
        let people = step.latest(&self.people).filter(|people| people.age() < PEOPLE_LIFETIME);
        let hold = step.latest(&self.hold);
        let (pose, evidence) = (pose_then(&estimate, 0.0), evidence(&empty, &occupied)?);
        let (frame, is_new) = (odometry_frame(&estimate), !news.sweeps.is_empty());
        let mut now = Situation {
            time: step.now(),
            robot,
            side: step.param(&self.side),
            rules: &self.rules,
            pose,
            estimate: &estimate,
            pings: self.senses.pings(),
            scanned_from: news.pings.last().map(|(age, _)| pose_then(&estimate, *age)),
            seen: self.senses.sweep().map(|sweep| Seen { sweep, frame, is_new }),
            hazards: self.senses.hazards(),
            evidence,
            obstacles: Obstacles::default(),
            people: people.as_ref().map_or(&[], |people| people.as_slice()),
            path: path.as_deref(),
            hold: hold.as_ref().and_then(|cause| cause.as_deref()),
        };
        let sight = if robot.steering == Steering::Rules { SIGHT } else { predict::sight(robot) };
        now.obstacles = now.obstacles_near(robot.outline.turning_radius() + sight);
        let inside = self.tasks.dock_around(pose);
        self.echo_slowdown.listen(&now);
        let intent = match (manual, &mut self.tasks.mission) {
            (Some(wanted), _) => Intent::Move(now.guarded(wanted)),
            (_, Some(mission)) => mission.step(&now, &mut self.tree, inside),
            (_, None) => roam::without_task(&now, &mut self.tree, inside.is_none()),
        };
        let is_driving =
            self.tasks.mission.as_ref().map(Mission::activity) == Some(Activity::Driving);
        let intent = match now.backing_off() {
            Some(back) if is_driving && matches!(intent, Intent::Move(_) | Intent::Wait(_)) => back,
            _ => intent,
        };
        // With no tracked people, nothing tells whether someone stands behind the table.
        let intent = if is_driving && people.is_none() && !now.looks_behind() {
            self.reverse_limit.limit(intent, &now)
        } else {
            intent
        };
        Ok(match intent {
            Intent::Move(wanted) if !self.tasks.is_pushing() => {
                Intent::Move(self.echo_slowdown.slowed(wanted, &now))
            }
            intent => intent,
        })
    }
}
