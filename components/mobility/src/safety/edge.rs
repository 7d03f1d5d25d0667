//! Where a sensor's line of sight crosses the robot's outline, and how the outline moves there.

use peis_messages::Velocity;
use peis_navigation::{Outline, Point, Pose};

/// Metres a second below which an edge does not count as moving outward.
const STILL: f64 = 1e-6;

/// Where a ray leaves the outline; its start, if that is outside.
pub(crate) fn rim(outline: &Outline, ray: Pose) -> Point {
    let direction = Point::polar(1.0, ray.theta);
    // A step as long as the distance to the nearest edge never oversteps one.
    let step = |point: &Point| {
        let depth = -outline.gap(*point);
        (depth > 1e-6).then(|| *point + direction * depth)
    };
    std::iter::successors(Some(ray.position()), step).take(32).last().unwrap_or_default()
}

/// Whether the outline moves outward where a ray leaves it.
pub(super) fn moves_outward(outline: &Outline, ray: Pose, velocity: Velocity) -> bool {
    const NUDGE: f64 = 1e-4;
    let edge = rim(outline, ray);
    let slope =
        |nudge: Point| (outline.gap(edge + nudge) - outline.gap(edge - nudge)) / (2.0 * NUDGE);
    let outward = Point::new(slope(Point::new(NUDGE, 0.0)), slope(Point::new(0.0, NUDGE)));
    let motion = Point::new(velocity.forward - velocity.turn * edge.y, velocity.turn * edge.x);
    motion.dot(outward) > STILL
}
