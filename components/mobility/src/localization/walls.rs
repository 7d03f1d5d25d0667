//! Corrects the pose by sonar echoes from mapped walls, while there is no fix.

use peis_navigation::{Beam, Grid, Point, Pose};

use super::filter::Filter;
use crate::echoes::Pings;
use peis_messages::Reading;

/// One standard deviation of a range against the map, in metres. It is well above the sonar's own
/// noise, because the map's errors repeat from scan to scan.
const RANGE_SIGMA: f64 = 0.035;
/// An echo that misses the wall by more standard deviations than this came from something else.
const GATE: f64 = 2.5;
/// Echoes from further away, in metres, are not used.
const FURTHEST: f64 = 1.5;
/// Rays to each side of a cone's axis.
const RAYS: i32 = 4;

/// `travelled` is the table's move since the scan was taken.
pub(super) fn correct(filter: &mut Filter, free: &Grid<bool>, pings: &Pings, travelled: Pose) {
    for ping in pings {
        let Some(Reading::Echo(range @ ..FURTHEST)) = ping.new_reading() else { continue };
        let pose = filter.pose().compose(travelled.relative(ping.fired_from));
        if let Some((direction, expected)) =
            facing_wall(Beam { pose, width: ping.kind.cone }, free, FURTHEST + 0.2)
        {
            filter.observe_shift(pose.position(), direction, expected - range, RANGE_SIGMA, GATE);
        }
    }
}

/// The direction and distance of the nearest wall in a beam, unless it lies at the cone's edge.
/// There the sound may glance off, and the range depends on the heading more than on the position.
fn facing_wall(beam: Beam, free: &Grid<bool>, reach: f64) -> Option<(Point, f64)> {
    let side = |ray: i32| f64::from(ray) / f64::from(RAYS);
    let hits =
        (-RAYS - 1..=RAYS + 1).filter_map(|ray| Some((ray, beam.cast(free, side(ray), reach)?)));
    let (ray, distance) =
        hits.min_by(|a, b| a.1.total_cmp(&b.1).then(a.0.abs().cmp(&b.0.abs())))?;
    (ray.abs() < RAYS).then(|| (beam.direction(side(ray)), distance))
}
