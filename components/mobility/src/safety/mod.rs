//! The last stage before the motors. It trusts neither the map nor the pose: only the sensors
//! and the wheels.

mod coverage;
mod edge;
mod sight;
mod touch;

use std::collections::VecDeque;
use std::sync::Arc;

use peis_navigation::{Obstacles, Point, Pose};
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Output, Param, ParamKind, Schema, Step, Task, TaskState,
    Trouble,
};

use self::coverage::Coverage;
pub(crate) use self::edge::rim;
pub(crate) use self::sight::UNWATCHED_REVERSE;
use crate::braking;
use crate::robot_param::RobotParam;
use crate::sensing::Senses;
use crate::shared_ports::{COMMAND_LIFETIME, CONTROL_PERIOD, age, current};
use peis_messages::Robot;
use peis_messages::body::PUSHING_SPEED;
use peis_messages::{Command, NoArguments, Odometry, Velocity};

/// The gap, in metres, that is left when the table has stopped for an echo.
const MARGIN: f64 = 0.02;
/// What is within that gap already may come no nearer but by this error of arithmetic. Any real
/// allowance would add up, step by step, to a contact.
const ROUNDING: f64 = 1e-9;
/// A sonar's echoes are remembered for this many of its firings, which bridges a lost one.
const FIRINGS_KEPT: usize = 3;
/// Seconds for which a stage that has just started holds the table. In that time `behavior`
/// tells it of an emergency stop that was on before.
const START_PAUSE: f64 = 0.4;

/// The parameter that holds the emergency stop.
pub(crate) const STOP_PARAM: &str = "stopped";
/// What `hold` says while the emergency stop is on.
pub const STOP_IS_ON: &str = "the emergency stop is on: call resume";

/// Declares the parameter in which a component holds the emergency stop.
pub(crate) fn declare_stop(it: &mut Declaration) -> Param<bool> {
    let stop = it.param(STOP_PARAM, false, "", "the emergency stop; table:resume lifts it");
    it.kind(&stop, ParamKind::Stop);
    stop
}

/// [`STOP_IS_ON`], with the reason if it is not that someone called `stop`.
pub(crate) fn explain_stop(step: &Step, stop: &Param<bool>) -> String {
    let cause = step.stop_cause(stop);
    cause.map_or_else(
        || STOP_IS_ON.into(),
        |cause| format!("{STOP_IS_ON}. It is on because {cause}"),
    )
}

/// Why a resume will not outlast a restart, given the order that was to put it on disk.
pub(crate) fn resume_warning(on_disk: &Order) -> Option<String> {
    let TaskState::Failed { cause } = on_disk.state() else { return None };
    Some(format!("the stop is lifted, but may be back after a restart: {cause}"))
}

pub(crate) struct Safety {
    robot: RobotParam,
    is_stopped: Param<bool>,
    resume: Task<NoArguments>,
    /// The calls of `resume` that wait for the disk.
    resuming: Vec<(Job, Order)>,
    wanted: Input<Command>,
    senses: Senses,
    odometry: Input<Odometry>,
    allowed: Output<Command>,
    hold: Latch<Option<String>>,
    coverage: Coverage,
    /// What each sonar heard in its last firings, in the odometry's frame.
    echoes: Vec<VecDeque<Option<Point>>>,
    started_at: Option<f64>,
}

impl Schema for Safety {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Slows or stops the table before a contact, and on stale input");
        it.period(CONTROL_PERIOD);
        Self {
            robot: RobotParam::declare(it),
            is_stopped: declare_stop(it),
            resume: it
                .task("resume", "lift this stage's part of the stop, as table:resume asks it to"),
            resuming: Vec::new(),
            wanted: it.input("velocity", "how the table wants to move"),
            senses: Senses::declare(it),
            odometry: it.input("odometry", "the pose by dead reckoning"),
            allowed: it
                .output("velocity", "how the table may move")
                .expiring(2.0 * COMMAND_LIFETIME),
            hold: Latch::new(it.output("hold", "why the table is being held, or null")),
            coverage: Coverage::default(),
            echoes: Default::default(),
            started_at: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.serve_resume(step);
        let verdict = self.judge(step);
        let stop = Command::new(Velocity::STOP);
        step.write(&self.allowed, verdict.as_ref().unwrap_or(&stop));
        self.hold.show(step, Some(verdict.as_ref().err().map(Trouble::to_string)));
        match step.param(&self.is_stopped) {
            true => Err(Trouble::waiting(explain_stop(step, &self.is_stopped))),
            false => verdict.map(drop),
        }
    }
}

impl Safety {
    fn serve_resume(&mut self, step: &mut Step) {
        while let Some((job, _)) = step.accept(&self.resume) {
            step.set_param(&self.is_stopped, false);
            self.resuming.push((job, step.on_disk(&self.is_stopped)));
        }
        for (job, on_disk) in self.resuming.extract_if(.., |(_, order)| order.state().is_final()) {
            step.finish(job, resume_warning(&on_disk));
        }
    }

    fn judge(&mut self, step: &Step) -> Result<Command, Trouble> {
        let started_at = *self.started_at.get_or_insert(step.now());
        let sensed = self.listen(step);
        if step.param(&self.is_stopped) {
            return Err(Trouble::waiting(STOP_IS_ON));
        }
        let (robot, pose, moving) = sensed?;
        let robot = &*robot;
        if robot.lidar.is_none() {
            self.coverage.check_ring()?;
        }
        let has_looked = |sonar: usize| self.echoes[sonar].len() == FIRINGS_KEPT;
        if step.now() - started_at < START_PAUSE || !self.coverage.working().all(has_looked) {
            let sensors = if robot.lidar.is_some() { "sensors" } else { "sonars" };
            return Err(Trouble::waiting(format!("the {sensors} have not looked around yet")));
        }

        let command = current(step, &self.wanted)?;
        touch::check(robot, self.senses.hazards(), command.velocity)?;
        let mut wanted = self.coverage.allowed(robot, command.velocity)?;
        let mut points = Vec::from_iter(self.echoes.iter().flatten().flatten().copied());
        if let Some(sweep) = self.senses.sweep() {
            wanted = sight::allowed(robot, sweep, pose, wanted)?;
            points.extend(sweep.obstacles_near(pose.position(), f64::INFINITY));
        }
        if command.pushing {
            points.retain(|point| pose.to_local(*point).x <= robot.outline.front() / 2.0);
            let excess =
                wanted.forward.abs().max(wanted.turn.abs() * robot.outline.turning_radius())
                    / PUSHING_SPEED;
            wanted = wanted.scaled(excess.max(1.0).recip());
        }
        let (obstacles, footprint) =
            (Obstacles::new(points, 0.0), robot.outline.with_margin(MARGIN));
        let velocity =
            braking::allowed(robot, moving, wanted, &obstacles, footprint, pose, ROUNDING);
        if velocity == Velocity::STOP && wanted != Velocity::STOP {
            let sensor = if robot.lidar.is_some() { "a sensor finds" } else { "a sonar hears" };
            return Err(Trouble::waiting(format!("{sensor} something right in the way")));
        }
        let mut allowed = command.delayed(age(&command));
        allowed.velocity = velocity;
        Ok(allowed)
    }

    /// Takes in the new readings. Returns the robot, its pose in the odometry's frame, and its
    /// velocity.
    fn listen(&mut self, step: &Step) -> Result<(Arc<Robot>, Pose, Velocity), Trouble> {
        let robot = self.robot.get(step)?;
        let news = self.senses.listen(step, &robot, &self.odometry, |odometry| *odometry);
        if news.is_new_epoch {
            self.echoes.iter_mut().for_each(VecDeque::clear);
        }
        let odometry = current(step, &self.odometry)?;
        let pose_then = |ago: f64| odometry.velocity.carry(odometry.pose, age(&odometry) - ago);
        for (scan_age, pings) in news.pings {
            self.echoes.resize_with(pings.len(), VecDeque::new);
            for (ping, echoes) in pings.iter().zip(&mut self.echoes).filter(|(ping, _)| ping.is_new)
            {
                // An echo from the edge of a cone can seem to come from under the robot.
                let echo = ping.point().map(|it| rim(&robot.outline, Pose::at(it, it.angle())));
                echoes.push_front(echo.map(|echo| pose_then(scan_age).to_world(echo)));
                echoes.truncate(FIRINGS_KEPT);
            }
            self.coverage.note_scan(pings);
        }
        self.senses.check(step, &robot)?;
        if robot.sonars.is_empty() {
            (self.coverage, self.echoes) = Default::default();
        } else {
            self.coverage.note_age(self.senses.sonars_age(step, &robot)?, step.elapsed());
        }
        Ok((robot, pose_then(0.0), odometry.velocity))
    }
}
