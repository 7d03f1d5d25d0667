//! The driver of a Roomba 600 or Create 2, by iRobot's Open Interface.

mod connection;
mod docking;
mod guard;
mod sensors;
mod session;
mod wheels;

use peis_messages::{Command, Hazards, Odometry, Robot, Velocity};
use peis_mobility::for_drivers::current;
use peis_schema::{Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};

use self::connection::Connection;
use self::docking::Docking;
pub use self::guard::become_guard_if_asked;
use self::sensors::Sensors;
use self::session::Mode;
use crate::line::Wiring;
use crate::port::{Outcome, Port};

const PERIOD: f64 = 0.02;
const WIRING: Wiring = Wiring { baud: 115_200, tcp_port: None };
/// Seconds between readings of the battery, whose voltage flickers with the load.
const BATTERY_EVERY: f64 = 1.0;

const SILENT: &str = "the robot does not answer; if it is asleep, press Clean";
const LIFTED: &str = "a wheel hangs in the air";
const AT_CLIFF: &str = "it is at a cliff, and will only back away";

pub(crate) struct Roomba {
    file: Param<String>,
    robot: Option<Result<Robot, Trouble>>,
    port: Port<Connection>,
    is_guarded: bool,
    velocity: Input<Command>,
    odometry: Output<Odometry>,
    hazards: Output<Hazards>,
    power: Power,
    docking: Docking,
}

/// The outputs that tell of the battery.
struct Power {
    volts: Latch<f64>,
    percent: Latch<f64>,
    charger: Latch<String>,
    charging: Latch<String>,
    read_at: Option<f64>,
}

impl Schema for Roomba {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Drives a Roomba or Create 2, and stops it when commands grow old")
            .period(PERIOD);
        let about = "the robot file that limits its speeds; a stock Roomba's if empty";
        Self {
            file: it.param("robot", String::new(), "", about),
            robot: None,
            port: Port::declare(it, WIRING),
            is_guarded: true,
            velocity: it.input("velocity", "how to move; obeyed for 0.2 s"),
            odometry: it.output("odometry", "the pose by dead reckoning, and the velocity"),
            hazards: it.output("hazards", "what its bumper, cliff and wheel sensors feel"),
            power: Power::declare(it),
            docking: Docking::declare(it),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let outcome = self.work(step);
        if let Err(trouble) = &outcome
            && !self.port.is_open()
        {
            self.lose_touch(step, &trouble.to_string());
        }
        outcome
    }
}

impl Roomba {
    pub(crate) fn without_guard(it: &mut Declaration) -> Self {
        Self { is_guarded: false, ..Self::declare(it) }
    }

    fn work(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let robot = self.robot(step).inspect_err(|_| self.port.close())?;
        let begin = |line| Connection::new(line, self.is_guarded, step.now());
        let mut connection = self.port.take(step, begin)?;
        let outcome = self.exchange(step, &robot, &mut connection);
        self.port.put_back(step, connection, outcome)
    }

    fn robot(&mut self, step: &Step) -> Result<Robot, Trouble> {
        if step.changed(&self.file).is_some() {
            self.robot = None;
        }
        let load = || {
            let file = step.param(&self.file);
            Ok(Robot::load(if file.is_empty() { "roomba" } else { &file })?)
        };
        self.robot.get_or_insert_with(load).clone()
    }

    fn exchange(&mut self, step: &mut Step, robot: &Robot, connection: &mut Connection) -> Outcome {
        if let Some(hazards) = connection.receive(step.now())? {
            step.write(&self.odometry, &connection.odometer.odometry().delayed(hazards.delay));
            step.write(&self.hazards, &hazards);
        }
        let velocity = self.decide(step, robot, connection);
        connection.send(*velocity.as_ref().unwrap_or(&Velocity::STOP), step.now())?;
        Ok(velocity.map(drop))
    }

    /// How to move, or why to stand.
    fn decide(
        &mut self,
        step: &mut Step,
        robot: &Robot,
        connection: &mut Connection,
    ) -> Result<Velocity, Trouble> {
        let Some(sensors) = connection.sensors(step.now()) else {
            self.lose_touch(step, SILENT);
            return Err(Trouble::waiting(SILENT));
        };
        self.power.show(step, Some(&sensors));
        let command = step.latest(&self.velocity);
        if let Some(velocity) = self.docking.step(step, connection, &sensors, command.as_ref()) {
            return Ok(velocity);
        }
        connection.choose_mode(&sensors, step.now());
        if let Some(cause) = obstacle(&sensors) {
            return Err(Trouble::waiting(cause));
        }
        if connection.has_fallen {
            let at = if sensors.is_at_cliff() { " at a cliff" } else { "" };
            return Err(Trouble::failed(format!(
                "the robot fell to passive mode{at}, and stopped"
            )));
        }
        let wanted = robot.limited(current(step, &self.velocity)?.velocity);
        allowed(wanted, &sensors, connection.session.is_in(Mode::Safe)).map_err(Trouble::waiting)
    }

    fn lose_touch(&mut self, step: &mut Step, cause: &str) {
        self.power.show(step, None);
        self.docking.fail_all(step, cause);
    }
}

/// What keeps the robot from moving in any direction.
fn obstacle(sensors: &Sensors) -> Option<&'static str> {
    let causes = [
        (sensors.is_lifted(), LIFTED),
        (sensors.is_stalled(), "a wheel is stalled"),
        (sensors.is_plugged_in(), "its charger is plugged in"),
    ];
    causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
}

fn allowed(wanted: Velocity, sensors: &Sensors, is_safe: bool) -> Result<Velocity, &'static str> {
    match wanted {
        Velocity::STOP if is_safe || sensors.is_docked() => Ok(wanted),
        _ if sensors.is_docked() => Err("it is on its dock: call undock"),
        _ if !is_safe => Err("the robot is not in safe mode yet"),
        // A turn could take a wheel over the edge.
        _ if sensors.is_at_cliff() && wanted.forward < 0.0 => Ok(Velocity { turn: 0.0, ..wanted }),
        _ if sensors.is_at_cliff() => Err(AT_CLIFF),
        _ if sensors.is_bumped() && wanted.forward > 0.0 => Err("its bumper is pressed"),
        _ => Ok(wanted),
    }
}

impl Power {
    fn declare(it: &mut Declaration) -> Self {
        let charging = "no, reconditioning, full-rate, trickle, waiting or fault";
        Self {
            volts: Latch::new(it.output("battery", "volts")),
            percent: Latch::new(it.output("charge", "how full the battery is, in percent")),
            charger: Latch::new(it.output("charger", "none, dock or plug")),
            charging: Latch::new(it.output("charging", charging)),
            read_at: None,
        }
    }

    fn show(&mut self, step: &mut Step, sensors: Option<&Sensors>) {
        self.charger.show(step, sensors.map(|it| it.charger().into()));
        self.charging.show(step, sensors.map(|it| it.charging().into()));
        if sensors.is_none() || self.read_at.is_none_or(|at| step.now() - at >= BATTERY_EVERY) {
            self.read_at = sensors.map(|_| step.now());
            self.volts.show(step, sensors.map(Sensors::volts));
            self.percent.show(step, sensors.and_then(Sensors::percent));
        }
    }
}
