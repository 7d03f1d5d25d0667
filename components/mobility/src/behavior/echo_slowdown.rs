//! Slows the table near anything that the sonars hear and the prior map lacks.
//!
//! The grids show a walking person late, and the safety stage takes an echo to lie on its sonar's
//! axis. Here an echo may lie anywhere in the sonar's cone. Stopping for all such places would be
//! too cautious, so the table only slows to a creep.

use peis_navigation::{Obstacles, Point};

use super::situation::Situation;
use crate::braking::stoppable;
use peis_messages::Velocity;

/// Metres a second at the corners.
const CREEP: f64 = 0.07;
/// The table is down to a creep this many metres from such an echo.
const MARGIN: f64 = 0.1;
/// Echoes from further away, in metres, do not matter yet.
const NEAR: f64 = 0.9;
/// An echo within this many metres of a wall is the wall's.
const WALL_TOLERANCE: f64 = 0.04;
/// The places across a cone that stand for its arc.
const ACROSS: [f64; 5] = [-0.5, -0.25, 0.0, 0.25, 0.5];
/// Seconds for which an echo is remembered, which bridges lost ones.
const MEMORY: f64 = 0.35;

#[derive(Default)]
pub(super) struct EchoSlowdown {
    /// When and where something may have been heard.
    possible_obstacles: Vec<(f64, Point)>,
}

impl EchoSlowdown {
    pub(super) fn listen(&mut self, now: &Situation) {
        self.possible_obstacles.retain(|(heard, _)| now.time - heard < MEMORY);
        let Some(table) = now.scanned_from else { return };
        let walls = now.evidence.walls_near(table, now.robot.outline.half_width() * 2.0 + NEAR);
        for ping in now.pings {
            let Some(range) = ping.range().filter(|&range| range < NEAR) else { continue };
            let (sonar, cone) = (table.compose(ping.fired_from), ping.kind.cone);
            let arc = ACROSS.map(|share| sonar.to_world(Point::polar(range, share * cone)));
            if arc.iter().all(|&point| walls.clearance(point) > WALL_TOLERANCE) {
                self.possible_obstacles.extend(arc.map(|point| (now.time, point)));
            }
        }
    }

    pub(super) fn slowed(&self, wanted: Velocity, now: &Situation) -> Velocity {
        let footprint = now.footprint().with_margin(MARGIN);
        let speed = |velocity: Velocity| footprint.sweep(velocity.forward, velocity.turn);
        if speed(wanted) <= CREEP {
            return wanted;
        }
        let possible_obstacles =
            Obstacles::new(self.possible_obstacles.iter().map(|(_, point)| *point), 0.0);
        let allowed = stoppable(now.robot, wanted, &possible_obstacles, footprint, now.pose);
        wanted.scaled(speed(allowed).max(CREEP) / speed(wanted))
    }
}
