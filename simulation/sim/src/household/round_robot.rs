//! Simulates a small round robot and its sensors. The greeter, the vacuum cleaner and the explorers
//! all have this body.

use peis_home::hardware::{
    GREETER_RADIUS, GREETER_SPEED, GREETER_TURN_RATE, SENSOR_LIFETIME, enrolled_face,
};
use peis_messages::{GreeterSensors, VacuumSensors, Velocity};
use peis_navigation::Pose;

use super::Guest;
use crate::random::Random;
use crate::space::{Disc, Surroundings};

/// Metres a second squared.
const ACCELERATION: f64 = 1.0;
const LASER_BEAMS: usize = 120;
/// Metres.
const LASER_RANGE: f64 = 4.0;
const VACUUM_RANGE: f64 = 1.0;
/// Metres of noise on a laser range and on the position, and radians on the heading.
const NOISE: f64 = 0.01;
/// The camera sees a face up to so many metres away, and radians aside.
const FACE_RANGE: f64 = 2.0;
const FACE_BEARING: f64 = 30f64.to_radians();
/// The noise on each feature of a face, in one look.
const FACE_NOISE: f64 = 0.3;

#[derive(Debug, Clone)]
pub(crate) struct RoundRobot {
    pub(crate) pose: Pose,
    speed: f64,
    /// The last command, and when it was sent.
    pub(crate) command: (Velocity, f64),
}

impl RoundRobot {
    pub(crate) fn new(pose: Pose) -> Self {
        Self { pose, speed: 0.0, command: (Velocity::STOP, 0.0) }
    }

    pub(crate) fn disc(&self) -> Disc {
        Disc { centre: self.pose.position(), radius: GREETER_RADIUS }
    }

    /// Moves, unless that would push into something. Returns whether it would have.
    pub(crate) fn drive(&mut self, now: f64, seconds: f64, around: &Surroundings) -> bool {
        let (command, sent) = self.command;
        let wanted = if now - sent <= SENSOR_LIFETIME { command } else { Velocity::STOP };
        let change = wanted.forward.clamp(-GREETER_SPEED, GREETER_SPEED) - self.speed;
        self.speed += change.clamp(-ACCELERATION * seconds, ACCELERATION * seconds);
        let turn = wanted.turn.clamp(-GREETER_TURN_RATE, GREETER_TURN_RATE);
        let to = Velocity { forward: self.speed, turn }.carry(self.pose, seconds);
        let room = |pose: Pose| around.clearance(pose.position());
        let collides = self.speed != 0.0 && room(to) < GREETER_RADIUS.min(room(self.pose));
        if !collides {
            self.pose = to;
        }
        collides
    }

    fn scan(&self, around: &Surroundings, reach: f64, random: &mut Random) -> Vec<Option<f64>> {
        let laser = (0..LASER_BEAMS).map(|beam| {
            let ray = self.pose.advanced(0.0, GreeterSensors::beam_angle(beam, LASER_BEAMS));
            let range = around.cast(ray, reach)?.distance + random.noise(NOISE);
            Some((range * 1e3).round() / 1e3)
        });
        laser.collect()
    }

    pub(crate) fn sense_as_vacuum(
        &self,
        around: &Surroundings,
        random: &mut Random,
    ) -> VacuumSensors {
        VacuumSensors::new(self.scan(around, VACUUM_RANGE, random))
    }

    pub(crate) fn sense(
        &self,
        around: &Surroundings,
        guest: Option<&Guest>,
        random: &mut Random,
    ) -> GreeterSensors {
        let laser = self.scan(around, LASER_RANGE, random);
        let seen = guest.filter(|guest| {
            let local = self.pose.to_local(guest.person.at);
            local.length() <= FACE_RANGE
                && local.angle().abs() <= FACE_BEARING
                && !around.floor.is_walled_off(guest.person.at, self.pose.position())
        });
        let face =
            seen.map(|guest| enrolled_face(&guest.name).map(|it| it + random.noise(FACE_NOISE)));
        let error = Pose::new(random.noise(NOISE), random.noise(NOISE), random.noise(NOISE));
        GreeterSensors::new(self.pose.compose(error), laser, face)
    }
}
