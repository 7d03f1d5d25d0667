//! The last stage before the motors. It trusts neither the map nor the pose: only sonars and wheels.

mod coverage;

use std::collections::VecDeque;
use std::sync::Arc;

use peis_navigation::{Obstacles, Outline, Point, Pose};
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Output, Param, ParamKind, Schema, Step, Task, TaskState,
    Trouble,
};

use self::coverage::Coverage;
use crate::echoes::{EchoFilter, SONARS};
use crate::robot_param::RobotParam;
use crate::shared_ports::{COMMAND_LIFETIME, CONTROL_PERIOD, age, current};
use peis_messages::Robot;
use peis_messages::body::PUSHING_SPEED;
use peis_messages::{Command, NoArguments, Odometry, Sonar, Velocity};

/// The gap, in metres, that is left when the table has stopped for an echo.
const MARGIN: f64 = 0.02;
/// Seconds from a decision until the brakes bite.
const REACTION_TIME: f64 = 0.2;
/// The share of the robot's braking that is counted on.
const BRAKING: f64 = 0.8;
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
    sonar: Input<Sonar>,
    odometry: Input<Odometry>,
    allowed: Output<Command>,
    hold: Latch<Option<String>>,
    filter: EchoFilter,
    coverage: Coverage,
    /// What each sonar heard in its last firings, in the frame of the odometry's `epoch`.
    echoes: [VecDeque<Option<Point>>; SONARS],
    epoch: i64,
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
            sonar: it.input("sonar", "one reading from each sonar"),
            odometry: it.input("odometry", "the pose by dead reckoning"),
            allowed: it
                .output("velocity", "how the table may move")
                .expiring(2.0 * COMMAND_LIFETIME),
            hold: Latch::new(it.output("hold", "why the table is being held, or null")),
            filter: EchoFilter::default(),
            coverage: Coverage::default(),
            echoes: Default::default(),
            epoch: 0,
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
        let (robot, pose) = sensed?;
        let robot = &*robot;
        self.coverage.check_ring()?;
        let has_looked = |sonar: usize| self.echoes[sonar].len() == FIRINGS_KEPT;
        if step.now() - started_at < START_PAUSE || !self.coverage.working().all(has_looked) {
            return Err(Trouble::waiting("the sonars have not looked around yet"));
        }

        let command = current(step, &self.wanted)?;
        let points = self.echoes.iter().flatten().flatten().copied();
        let is_the_load =
            |echo: &Point| command.pushing && pose.to_local(*echo).x > robot.outline.front() / 2.0;
        let obstacles = Obstacles::new(points.filter(|echo| !is_the_load(echo)), 0.0);
        let footprint = robot.outline.with_margin(MARGIN);
        let mut wanted = self.coverage.allowed(robot, command.velocity)?;
        if command.pushing {
            let excess =
                wanted.forward.abs().max(wanted.turn.abs() * robot.outline.turning_radius())
                    / PUSHING_SPEED;
            wanted = wanted.scaled(excess.max(1.0).recip());
        }
        let velocity = stoppable(robot, wanted, &obstacles, footprint, pose);
        if velocity == Velocity::STOP && wanted != Velocity::STOP {
            return Err(Trouble::waiting("a sonar hears something right in the way"));
        }
        let mut allowed = command.delayed(age(&command));
        allowed.velocity = velocity;
        Ok(allowed)
    }

    /// Takes in the new scans. Returns the table's shape, and its pose in the odometry's frame.
    fn listen(&mut self, step: &Step) -> Result<(Arc<Robot>, Pose), Trouble> {
        let robot = self.robot.get(step)?;
        let odometry = current(step, &self.odometry)?;
        let pose_then = |ago: f64| odometry.velocity.carry(odometry.pose, age(&odometry) - ago);
        if std::mem::replace(&mut self.epoch, odometry.epoch) != odometry.epoch {
            self.echoes.iter_mut().for_each(VecDeque::clear);
        }
        for scan in step.arrivals(&self.sonar) {
            let pings = self.filter.listen(&robot, &scan, odometry.velocity);
            for (ping, echoes) in pings.iter().zip(&mut self.echoes).filter(|(ping, _)| ping.is_new)
            {
                let echo = ping.point().map(|echo| outside(&robot, echo));
                echoes.push_front(echo.map(|echo| pose_then(age(&scan)).to_world(echo)));
                echoes.truncate(FIRINGS_KEPT);
            }
            self.coverage.note_scan(pings);
        }
        self.coverage.note_age(age(&current(step, &self.sonar)?), step.elapsed());
        Ok((robot, pose_then(0.0)))
    }
}

/// An echo from the edge of a cone can seem to come from under the table. It is moved out to the rim.
fn outside(robot: &Robot, echo: Point) -> Point {
    rim(&robot.outline, Pose::at(echo, echo.angle()))
}

/// Where a ray leaves the outline; its start, if that is outside.
fn rim(outline: &Outline, ray: Pose) -> Point {
    let direction = Point::polar(1.0, ray.theta);
    // A step as long as the distance to the nearest edge never oversteps one.
    let step = |point: &Point| {
        let depth = -outline.gap(*point);
        (depth > 1e-6).then(|| *point + direction * depth)
    };
    std::iter::successors(Some(ray.position()), step).take(32).last().unwrap_or_default()
}

/// `wanted`, slowed along its arc so that the table can still stop short of every obstacle.
pub(crate) fn stoppable(
    robot: &Robot,
    wanted: Velocity,
    obstacles: &Obstacles,
    footprint: Outline,
    pose: Pose,
) -> Velocity {
    let speed = footprint.sweep(wanted.forward, wanted.turn);
    let seconds = REACTION_TIME + speed / (2.0 * BRAKING * robot.acceleration);
    let share =
        obstacles.free_share(footprint, pose, wanted.forward * seconds, wanted.turn * seconds);
    if share == 1.0 {
        return wanted;
    }
    if share == 0.0 {
        return Velocity::STOP;
    }
    wanted.scaled(speed_to_stop_within(robot, share * speed * seconds, REACTION_TIME) / speed)
}

/// The speed from which the table stops within `room` metres, if the brakes bite after `seconds`.
fn speed_to_stop_within(robot: &Robot, room: f64, seconds: f64) -> f64 {
    let braking = BRAKING * robot.acceleration;
    let lag = braking * seconds;
    (lag * lag + 2.0 * braking * room).sqrt() - lag
}
