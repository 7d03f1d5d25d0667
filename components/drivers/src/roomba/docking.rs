//! The tasks `dock` and `undock`.
//!
//! In both the robot moves without the safety stage's commands: by its own program, or backward
//! with its own guards off. So each is kept short, and goes on only while that stage is alive and
//! its emergency stop is off.

use peis_messages::{Command, NoArguments, Point, Velocity};
use peis_mobility::for_drivers::{MEASUREMENT_LIFETIME, STOP_IS_ON};
use peis_schema::{Declaration, Input, Job, Sample, Step, Task};

use super::connection::Connection;
use super::guard;
use super::sensors::Sensors;
use super::session::Mode;

/// Seconds for which a beam counts as heard. The dock sends its beams in turns.
const BEAM_MEMORY: f64 = 1.0;
/// The seconds, and the metres from its start, after which the robot's own docking is ended.
const DOCKING_TIME: f64 = 60.0;
const DOCKING_DISTANCE: f64 = 1.25;
/// Seconds of unbroken contact that count as docked.
const CONTACT_TIME: f64 = 1.0;
/// How the robot backs out, for how many metres, and for how many seconds at most.
const BACKING: Velocity = Velocity { forward: -0.1, turn: 0.0 };
const UNDOCKING_DISTANCE: f64 = 0.3;
const UNDOCKING_TIME: f64 = 6.0;
/// Metres after which it is off the contacts, and safe mode holds again.
const CONTACTS_LENGTH: f64 = 0.05;

pub(super) struct Docking {
    hold: Input<Option<String>>,
    dock: Task<NoArguments>,
    undock: Task<NoArguments>,
    running: Option<Running>,
}

struct Running {
    job: Job,
    way: Way,
    began_at: f64,
    /// Where it began, in the odometry of this epoch.
    start: (i64, Point),
    last_undocked_at: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    In,
    Out,
}

/// Why a task cannot begin or go on.
type Cause = String;

impl Docking {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        Self {
            hold: it.input("hold", "optional: the safety stage's `hold`, which both tasks need"),
            dock: it.task("dock", "drive the last metre onto the dock, by the robot's own program"),
            undock: it.task("undock", "back 0.3 m off the dock"),
            running: None,
        }
    }

    /// Serves the tasks. While one runs, it gives the velocity.
    pub(super) fn step(
        &mut self,
        step: &mut Step,
        robot: &mut Connection,
        sensors: &Sensors,
        command: Option<&Sample<Command>>,
    ) -> Option<Velocity> {
        let permission = self.permission(step, command);
        if let Some(mut running) = self.running.take() {
            match permission.clone().and_then(|()| running.advance(step, robot, sensors)) {
                Ok(false) => self.running = Some(running),
                Ok(true) => step.finish(running.job, NoArguments {}),
                Err(cause) => {
                    robot.session.start_again();
                    step.fail(running.job, cause);
                }
            }
        }
        while let Some((job, way)) = self.accept(step) {
            let is_there =
                if way == Way::In { sensors.is_docked() } else { !sensors.has_charger() };
            if self.running.is_some() {
                step.fail(job, "it is docking or undocking already");
            } else if is_there {
                step.finish(job, NoArguments {});
            } else {
                let begin = |()| Running::begin(job, way, step.now(), robot, sensors);
                match permission.clone().and_then(begin) {
                    Ok(running) => self.running = Some(running),
                    Err(cause) => step.fail(job, cause),
                }
            }
        }
        let way = self.running.as_ref()?.way;
        Some(if way == Way::Out { BACKING } else { Velocity::STOP })
    }

    /// Fails the running task and every call that waits.
    pub(super) fn fail_all(&mut self, step: &mut Step, cause: &str) {
        if let Some(running) = self.running.take() {
            step.fail(running.job, cause);
        }
        while let Some((job, _)) = self.accept(step) {
            step.fail(job, cause);
        }
    }

    fn accept(&self, step: &mut Step) -> Option<(Job, Way)> {
        let dock = step.accept(&self.dock).map(|(job, _)| (job, Way::In));
        dock.or_else(|| step.accept(&self.undock).map(|(job, _)| (job, Way::Out)))
    }

    /// `hold` is written only when it changes, so the stage's commands are its sign of life.
    fn permission(&self, step: &Step, command: Option<&Sample<Command>>) -> Result<(), Cause> {
        let hold = step.latest(&self.hold).ok_or("no safety stage is on the input hold")?;
        let shows_stop = |hold: &Sample<Option<String>>| {
            hold.as_deref().is_some_and(|cause| cause.starts_with(STOP_IS_ON))
        };
        if shows_stop(&hold) || step.arrivals(&self.hold).iter().any(shows_stop) {
            return Err(STOP_IS_ON.into());
        }
        let command = command
            .filter(|it| it.writer() == hold.writer() && it.age() <= MEASUREMENT_LIFETIME)
            .ok_or("the safety stage is silent on the input velocity")?;
        if command.velocity != Velocity::STOP {
            return Err("the robot is told to drive".into());
        }
        Ok(())
    }
}

impl Running {
    fn begin(
        job: Job,
        way: Way,
        time: f64,
        robot: &mut Connection,
        sensors: &Sensors,
    ) -> Result<Self, Cause> {
        check_footing(sensors)?;
        if way == Way::In && time - robot.heard_dock_at > BEAM_MEMORY {
            return Err(
                "it does not hear the dock's beams: bring it within a metre, facing the dock"
                    .into(),
            );
        }
        robot.session.enter(if way == Way::In { Mode::Docking } else { Mode::Full });
        let odometry = robot.odometer.odometry();
        let start = (odometry.epoch, odometry.pose.position());
        Ok(Self { job, way, began_at: time, start, last_undocked_at: time })
    }

    /// Whether it is done.
    fn advance(
        &mut self,
        step: &Step,
        robot: &mut Connection,
        sensors: &Sensors,
    ) -> Result<bool, Cause> {
        let (time, odometry) = (step.now(), robot.odometer.odometry());
        let (seconds, metres) =
            (time - self.began_at, odometry.pose.position().distance(self.start.1));
        if step.is_cancelled(self.job) {
            return Err("cancelled".into());
        }
        if step.elapsed() > guard::PATIENCE {
            return Err("the driver was held up, so its guard stopped the robot".into());
        }
        if robot.session.mode() == Mode::Passive || odometry.epoch != self.start.0 {
            return Err("the robot has left the mode that it was put in".into());
        }
        match self.way {
            Way::In if sensors.is_docked() => {
                let is_done = time - self.last_undocked_at >= CONTACT_TIME;
                if is_done {
                    robot.session.enter(Mode::Passive);
                }
                Ok(is_done)
            }
            Way::In if seconds > DOCKING_TIME => {
                Err(format!("it has not docked within {DOCKING_TIME} s"))
            }
            Way::In if metres > DOCKING_DISTANCE => {
                Err(format!("it has not docked within {DOCKING_DISTANCE} m"))
            }
            Way::In if sensors.is_lifted() => Err(super::LIFTED.into()),
            Way::In => {
                self.last_undocked_at = time;
                Ok(false)
            }
            Way::Out => {
                check_footing(sensors)?;
                let is_free = metres >= CONTACTS_LENGTH && !sensors.has_charger();
                if seconds > UNDOCKING_TIME || !is_free && metres >= UNDOCKING_DISTANCE {
                    return Err("it does not get away from the dock".into());
                }
                if is_free && robot.session.mode() == Mode::Full {
                    robot.session.enter(Mode::Safe);
                }
                Ok(metres >= UNDOCKING_DISTANCE)
            }
        }
    }
}

fn check_footing(sensors: &Sensors) -> Result<(), &'static str> {
    match super::obstacle(sensors) {
        Some(cause) => Err(cause),
        None if sensors.is_at_cliff() => Err(super::AT_CLIFF),
        None => Ok(()),
    }
}
