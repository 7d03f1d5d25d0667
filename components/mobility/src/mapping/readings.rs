//! Puts new readings of the sonars and the lidar on the map.

use peis_messages::{Estimate, Reading, Robot};
use peis_navigation::{Beam, FuzzyMap, Ray};
use peis_schema::Sample;

use super::window::REACH;
use crate::echoes::Ping;
use crate::sensing::{News, Sweep, odometry_frame};
use crate::shared_ports::pose_then;

/// How far from a wall, in metres, its echo may seem to come even when the pose is sure.
const WALL_TOLERANCE: f64 = 0.05;
/// A table slower than this, in metres a second, gets no new view of things.
const STANDING: f64 = 0.02;

pub(super) fn add(map: &mut FuzzyMap, robot: &Robot, news: &News, estimate: &Sample<Estimate>) {
    for (age, pings) in &news.pings {
        add_pings(map, robot, pings, estimate, *age);
    }
    for sweep in &news.sweeps {
        add_sweep(map, robot, sweep, estimate);
    }
}

/// Adds the new, believed readings of a scan that is `age` seconds old.
fn add_pings(
    map: &mut FuzzyMap,
    robot: &Robot,
    pings: &[Ping],
    estimate: &Sample<Estimate>,
    age: f64,
) {
    let pose = pose_then(estimate, age);
    let is_standing = estimate.odometry.velocity.forward.abs() < STANDING;
    for ping in pings.iter().filter(|ping| ping.new_reading().is_some()) {
        let beam = Beam { pose: pose.compose(ping.fired_from), width: ping.kind.cone };
        if let Some(range) = ping.range() {
            let doubt = estimate.position_sigma + range * estimate.heading_sigma;
            map.add_echo(beam, range, WALL_TOLERANCE + 2.0 * doubt);
            if is_standing && ping.is_ring() {
                map.doubt_shadow(beam, range);
            }
        } else if ping.reading == Reading::NoEcho {
            map.add_silence(beam, ping.kind.max_range);
        }
    }
    map.add_outline(pose, &robot.outline);
}

fn add_sweep(map: &mut FuzzyMap, robot: &Robot, sweep: &Sweep, estimate: &Estimate) {
    let frame = odometry_frame(estimate);
    let (pose, near) = (frame.compose(sweep.robot), robot.lidar.map_or(0.0, |it| it.min_range));
    for ray in &sweep.rays {
        let ray = Ray { from: frame.to_world(ray.from), to: frame.to_world(ray.to), ..*ray };
        map.add_ray(ray, near, REACH);
    }
    for hit in sweep.hits.iter().map(|&hit| frame.to_world(hit)) {
        if hit.distance(pose.position()) < REACH {
            map.add_hit(hit, WALL_TOLERANCE);
        }
    }
    map.add_outline(pose, &robot.outline);
}
