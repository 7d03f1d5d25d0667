//! Corrects the pose by sonar echoes from mapped walls, while there is no fix.

use peis_navigation::{Beam, Grid, Point, Pose};

use super::bearings::{Fit, Heard};
use super::filter::Filter;
use crate::body::{Body, RING};
use crate::echoes;
use crate::messages::{Reading, Sonar};

/// One standard deviation of a range against the map, in metres. It is well above the sonar's own
/// noise, because the map's errors repeat from scan to scan.
const RANGE_SIGMA: f64 = 0.035;
/// An echo that misses the wall by more standard deviations than this came from something else.
const GATE: f64 = 2.5;
/// Echoes from further away, in metres, are not used.
const FURTHEST: f64 = 1.5;
/// An echo within this many metres of a wall fits the map.
const FITS: f64 = 0.1;
/// Rays to each side of a cone's axis.
const RAYS: i32 = 4;

/// `travelled` is the table's move since the scan was taken.
pub(super) fn correct(
    filter: &mut Filter,
    free: &Grid<bool>,
    body: Body,
    scan: &Sonar,
    travelled: Pose,
) {
    for (mount, kind, reading) in body.readings(scan) {
        let Reading::Echo(range @ ..FURTHEST) = reading else { continue };
        let pose = filter.pose().compose(travelled.relative(mount));
        if let Some((direction, expected)) =
            facing_wall(Beam { pose, width: kind.cone }, free, FURTHEST + 0.2)
        {
            filter.observe_shift(pose.position(), direction, expected - range, RANGE_SIGMA, GATE);
        }
    }
}

/// How each reading of the ring, taken at `table`, agrees with the map.
pub(super) fn compare(free: &Grid<bool>, body: Body, scan: &Sonar, table: Pose) -> [Heard; 8] {
    let mounts = body.ring_mounts();
    std::array::from_fn(|sonar| {
        // The beam is widened by what the heading may be off.
        let beam = Beam { pose: table.compose(mounts[sonar]), width: 1.2 * RING.cone };
        let reach = RING.max_range + FITS;
        let rays = (-2 * RAYS..=2 * RAYS).map(|ray| f64::from(ray) / f64::from(2 * RAYS));
        let walls =
            Vec::from_iter(rays.map(|side| beam.cast(free, side, reach).unwrap_or(f64::INFINITY)));
        let range = echoes::range(scan.ring[sonar], RING);
        let facing = facing_wall(Beam { width: RING.cone, ..beam }, free, RING.max_range - FITS);
        let fit = match range {
            _ if scan.ring[sonar] == Reading::Fault => Fit::Agrees,
            Some(range) if facing.is_some_and(|(_, wall)| wall + 2.0 * FITS < range) => Fit::Silent,
            Some(range) if walls.iter().any(|wall| (wall - range).abs() < FITS) => Fit::Agrees,
            Some(range) if walls.iter().all(|&wall| wall < range) => Fit::Impossible,
            Some(_) => Fit::Unmapped,
            None if facing.is_some() => Fit::Silent,
            None => Fit::Agrees,
        };
        Heard { range: range.unwrap_or(2.0 * RING.max_range), fit }
    })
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
