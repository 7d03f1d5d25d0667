//! What bumpers, cliff sensors and hanging wheels forbid.

use peis_messages::{Hazards, Robot, Velocity};
use peis_navigation::{Point, Pose};
use peis_schema::Trouble;

use super::edge::moves_outward;

/// A hazard less than this many metres ahead of the axle, or behind it, is beside the robot.
const BESIDE: f64 = 0.01;

/// Refuses every motion of a lifted robot, and any toward a bump or a cliff.
pub(super) fn check(robot: &Robot, hazards: &Hazards, wanted: Velocity) -> Result<(), Trouble> {
    let is_toward = |hazard: &Point| {
        hazard.x.abs() > BESIDE && hazard.x * wanted.forward > 0.0
            || moves_outward(&robot.outline, Pose::at(*hazard, hazard.angle()), wanted)
    };
    if hazards.lifted {
        Err(Trouble::waiting("a wheel hangs in the air"))
    } else if hazards.cliffs.iter().any(is_toward) {
        Err(Trouble::waiting("a cliff sensor finds no floor that way"))
    } else if hazards.bumps.iter().any(is_toward) {
        Err(Trouble::waiting("a bumper is pressed that way"))
    } else {
        Ok(())
    }
}
