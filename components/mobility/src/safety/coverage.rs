//! How fast the table may move, going by how well its sonars watch the way.
//!
//! Hearing nothing means free space only if the sonar works and has fired lately. So a failed sonar
//! blocks every motion into its cone, and old readings slow the table down.

use peis_schema::Trouble;

use super::MARGIN;
use super::edge::moves_outward;
use crate::braking::{REACTION_TIME, speed_to_stop_within};
use crate::echoes::{Health, Ping, Pings, RING_SONARS, SONARS};
use peis_messages::Robot;
use peis_messages::Velocity;

/// The table must be able to stop for something that appears this many metres from its edge.
const SUDDEN_GAP: f64 = 0.3;
/// By how many seconds a second a reading's worst age is forgotten.
const FORGETTING: f64 = 0.1;

#[derive(Default)]
pub(super) struct Coverage {
    pings: Pings,
    /// How old each sonar's reading has lately been at worst, in seconds. The age itself falls at
    /// every firing, and a speed that followed it would lurch.
    worst_ages: Vec<f64>,
}

impl Coverage {
    pub(super) fn note_scan(&mut self, pings: Pings) {
        self.worst_ages.resize(pings.len(), 0.0);
        self.pings = pings;
    }

    /// Call in each step, with the age of the last scan and the seconds since the last step.
    pub(super) fn note_age(&mut self, scan_age: f64, elapsed: f64) {
        for (worst, ping) in self.worst_ages.iter_mut().zip(&self.pings) {
            let age = if ping.health == Health::Working { scan_age + ping.age } else { 0.0 };
            *worst = age.max(*worst - FORGETTING * elapsed);
        }
    }

    /// The numbers of the sonars that work.
    pub(super) fn working(&self) -> impl Iterator<Item = usize> {
        self.sonars().filter(|(_, ping)| ping.health == Health::Working).map(|(sonar, _)| sonar)
    }

    /// With no ring at all the table does not even back or turn.
    pub(super) fn check_ring(&self) -> Result<(), Trouble> {
        if self.working().all(|sonar| !self.pings[sonar].is_ring()) {
            Err(Trouble::failed("no sonar of the ring is fitted and works"))
        } else {
            Ok(())
        }
    }

    /// `wanted`, slowed along its arc to what the table's limits and the readings' ages allow.
    pub(super) fn allowed(&self, robot: &Robot, wanted: Velocity) -> Result<Velocity, Trouble> {
        let mut worst_age: f64 = 0.0;
        for (sonar, ping) in self.sonars().filter(|(_, ping)| moves_into(ping, robot, wanted)) {
            match ping.health {
                Health::Working => worst_age = worst_age.max(self.worst_ages[sonar]),
                Health::Failed => {
                    let name = self.name(sonar);
                    return Err(Trouble::failed(format!(
                        "{name} watches that way, and gives no valid, fresh reading"
                    )));
                }
                Health::NotFitted => {}
            }
        }
        let ahead = Velocity { forward: 1.0, turn: 0.0 };
        let looks_ahead = |(_, ping): (usize, &Ping)| {
            ping.is_ring() && ping.health == Health::Working && moves_into(ping, robot, ahead)
        };
        if wanted.forward > 0.0 && robot.lidar.is_none() && !self.sonars().any(looks_ahead) {
            return Err(Trouble::failed("no sonar of the ring looks ahead"));
        }
        if robot.lidar.is_some() {
            return Ok(robot.limited(wanted));
        }
        // An obstacle is believed at its second echo, so it may go unnoticed for two such ages.
        let speed =
            speed_to_stop_within(robot, SUDDEN_GAP - MARGIN, 2.0 * worst_age + REACTION_TIME);
        let share = (speed / robot.max_speed).min(1.0);
        Ok(robot.limited(wanted.scaled(share.recip())).scaled(share))
    }

    fn sonars(&self) -> impl Iterator<Item = (usize, &Ping)> {
        self.pings.iter().enumerate()
    }

    /// As the tuple `sonar` or `ranges` has it.
    fn name(&self, sonar: usize) -> String {
        match sonar.checked_sub(RING_SONARS) {
            _ if self.pings.len() != SONARS => format!("the sonar readings[{sonar}]"),
            None => format!("the sonar ring[{sonar}]"),
            Some(number) => format!("the sonar proximity[{number}]"),
        }
    }
}

/// Whether the table's edge moves outward anywhere that this sonar's cone crosses it.
fn moves_into(ping: &Ping, robot: &Robot, velocity: Velocity) -> bool {
    let rays = [-0.5, 0.0, 0.5].map(|side| ping.mount.advanced(0.0, side * ping.kind.cone));
    rays.into_iter().any(|ray| moves_outward(&robot.outline, ray, velocity))
}
