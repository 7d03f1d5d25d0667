//! The driver of a real AmigoBot, with the same tuples as the simulated base.
//!
//! It is written from the protocol's description and tested against an emulation. It has not met
//! hardware.

mod packet;
mod session;
mod sonars;
mod status;

use peis_schema::{Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};

use self::session::{Model, Phase, Session};
use self::sonars::Sonars;
use self::status::{Odometer, Status, Units};
use crate::line::{Line, Wiring};
use crate::new_epoch;
use crate::port::{Outcome, Port};
use peis_messages::{Command, Odometry, Reading, Robot, Sonar, Velocity};
use peis_mobility::for_drivers::{MEASUREMENT_LIFETIME, RobotParam, current};

/// Two commands a step take under half of the line's 9600 baud.
const PERIOD: f64 = 0.05;
/// Seconds that a status packet takes on the line, at 9600 baud.
const LINE_TIME: f64 = 0.04;
const WIRING: Wiring = Wiring { baud: 9600, tcp_port: Some(8101) };

pub(crate) struct AmigoBot {
    robot: RobotParam,
    port: Port<Connection>,
    heading_unit: Param<f64>,
    range_unit: Param<f64>,
    velocity: Input<Command>,
    proximity: Input<[Reading; 4]>,
    odometry: Output<Odometry>,
    sonar: Output<Sonar>,
    battery: Latch<f64>,
}

struct Connection {
    line: Line,
    session: Session,
    /// Absent until the session's first status.
    odometer: Option<Odometer>,
    sonars: Sonars,
    /// The last status, and when it came.
    heard: Option<(f64, Status)>,
}

impl Schema for AmigoBot {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<[Reading; 4]>();
        it.summary("Drives a real AmigoBot, and stops it when commands grow old").period(PERIOD);
        Self {
            robot: RobotParam::declare(it),
            port: Port::declare(it, WIRING),
            heading_unit: it.param("heading-unit", 0.001534, "rad", "one step of the heading"),
            range_unit: it.param("range-unit", 0.001, "m", "one step of a sonar's range"),
            velocity: it.input("velocity", "how to move; obeyed for 0.2 s"),
            proximity: it.input("proximity", "optional: the four short-range sonars, for docking"),
            odometry: it.output("odometry", "the pose by dead reckoning, and the velocity"),
            sonar: it.output("sonar", "one reading from each sonar"),
            battery: Latch::new(it.output("battery", "volts")),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let outcome = self.work(step);
        if !self.port.is_open() {
            self.battery.show(step, None);
        }
        outcome
    }
}

impl AmigoBot {
    fn work(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let robot = self.robot.get(step).inspect_err(|_| self.port.close())?;
        let mut connection = self.port.take(step, |line| Ok(Connection::new(line)))?;
        let outcome = self.exchange(step, &robot, &mut connection);
        self.port.put_back(step, connection, outcome)
    }

    fn exchange(&mut self, step: &mut Step, robot: &Robot, connection: &mut Connection) -> Outcome {
        let received = connection.line.read(step.now())?;
        let statuses = connection.session.receive(&received.bytes, step.now());
        if let Phase::Open(model) = *connection.session.phase() {
            self.publish(step, connection, statuses, model);
        } else {
            (connection.odometer, connection.sonars, connection.heard) =
                (None, Sonars::default(), None);
        }

        let command = connection.health(step.now()).and_then(|()| current(step, &self.velocity));
        let velocity =
            command.as_ref().map_or(Velocity::STOP, |command| robot.limited(command.velocity));
        connection.session.limit(robot);
        connection.session.drive(velocity, step.now());
        connection.line.write(&connection.session.take_outgoing())?;
        Ok(command.map(drop))
    }

    fn publish(
        &mut self,
        step: &mut Step,
        connection: &mut Connection,
        mut statuses: Vec<Status>,
        model: Model,
    ) {
        let units = self.units(step, model);
        let firings = Vec::from_iter(statuses.iter().flat_map(|status| status.ranges.clone()));
        let Some(newest) = statuses.pop() else { return };
        let odometer = connection.odometer.get_or_insert_with(|| Odometer::new(new_epoch()));
        for status in &statuses {
            odometer.odometry(status, units);
        }
        // The packets came at some time since the last step. After a stall that may be long ago.
        let delay = LINE_TIME + (step.elapsed() - PERIOD / 2.0).max(0.0);
        step.write(&self.odometry, &odometer.odometry(&newest, units).delayed(delay));

        connection.sonars.note(&firings, units.range, step.now() - delay);
        let ring = connection.sonars.latest(step.now() - delay);
        let proximity =
            step.latest(&self.proximity).filter(|sample| sample.age() < MEASUREMENT_LIFETIME);
        let proximity_age =
            proximity.as_ref().map_or(0.0, |sample| (sample.age() - delay).max(0.0));
        let proximity = proximity.map_or([Reading::Fault; 4], |sample| *sample);
        let mut scan = Sonar::new(ring.map(|(reading, _)| reading), proximity).delayed(delay);
        let age_of = |sonar: usize| ring.get(sonar).map_or(proximity_age, |&(_, age)| age);
        scan.ages = Some(std::array::from_fn(age_of));
        scan.mounts = Some(sonars::mounts(model).map(Some));
        step.write(&self.sonar, &scan);
        self.battery.show(step, Some(newest.volts));
        connection.heard = Some((step.now(), newest));
    }

    fn units(&self, step: &Step, model: Model) -> Units {
        let (distance, speed) = match model {
            Model::Original => (0.000_508_3, 0.000_615_4),
            Model::Sh => (0.001, 0.001),
        };
        Units {
            distance,
            speed,
            heading: step.param(&self.heading_unit),
            range: step.param(&self.range_unit),
        }
    }
}

impl Connection {
    fn new(line: Line) -> Self {
        Self {
            line,
            session: Session::new(),
            odometer: None,
            sonars: Sonars::default(),
            heard: None,
        }
    }

    /// Why the robot must not move, if it must not.
    fn health(&self, time: f64) -> Result<(), Trouble> {
        match (self.session.phase(), &self.heard) {
            (Phase::Unknown(name), _) => {
                Err(Trouble::failed(format!("the robot is a {name:?}, not an AmigoBot")))
            }
            (_, Some((_, status))) if status.is_stalled => {
                Err(Trouble::failed("a wheel is stalled"))
            }
            (_, Some((at, _))) if time - at < MEASUREMENT_LIFETIME => Ok(()),
            _ => Err(Trouble::waiting("the robot does not answer")),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.session.close();
        // If the line is dead, the robot's own watchdog stops it.
        let _ = self.line.write(&self.session.take_outgoing());
    }
}
