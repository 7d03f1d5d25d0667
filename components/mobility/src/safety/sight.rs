//! How fast the robot may move, going by how far its lidar watches the way.
//!
//! No hit means free space only where there are valid beams. So the robot must be able to stop
//! within what they cover.

use peis_messages::{Robot, Velocity};
use peis_navigation::{Point, Pose};
use peis_schema::Trouble;

use crate::braking::{REACTION_TIME, speed_to_stop_within, stopping_distance};
use crate::sensing::{Sweep, View};

/// Metres a second at which a robot may back where its lidar has no beams at all.
pub(crate) const UNWATCHED_REVERSE: f64 = 0.1;
/// The way is looked at in rows this many metres apart, each of this many places.
const ROW_EVERY: f64 = 0.1;
const PLACES: usize = 9;

/// `wanted`, slowed along its arc. `pose` is the robot's in the odometry's frame.
pub(super) fn allowed(
    robot: &Robot,
    sweep: &Sweep,
    pose: Pose,
    wanted: Velocity,
) -> Result<Velocity, Trouble> {
    let (speed, outline) = (wanted.forward.abs(), &robot.outline);
    if speed == 0.0 {
        return Ok(wanted);
    }
    let edge = if wanted.forward > 0.0 { outline.front() } else { outline.back() };
    let row = |metres: f64| {
        let there = wanted.carry(pose, metres / speed);
        (0..PLACES).map(move |place| {
            let aside = outline.half_width() * (2.0 * place as f64 / (PLACES - 1) as f64 - 1.0);
            let ahead = (edge + ROW_EVERY).copysign(wanted.forward);
            sweep.view(there.to_world(Point::new(ahead, aside)))
        })
    };
    let rows = (stopping_distance(robot, speed) / ROW_EVERY) as usize;
    let mut alongs = (0..=rows).map(|row| row as f64 * ROW_EVERY);
    let Some(watched) = alongs.find(|&along| row(along).any(|view| view != View::Watched)) else {
        return Ok(wanted);
    };
    let fastest = if watched > 0.0 {
        speed_to_stop_within(robot, watched, REACTION_TIME)
    } else if row(0.0).any(|view| view == View::Blind) {
        return Err(Trouble::failed("the lidar gives no valid readings that way"));
    } else if wanted.forward > 0.0 {
        return Err(Trouble::failed("the lidar does not look ahead: check its heading"));
    } else {
        UNWATCHED_REVERSE
    };
    Ok(wanted.scaled((fastest / speed).min(1.0)))
}
