//! The four distances by which a robot docks: to the left, ahead on the left and on the right, and
//! to the right. The table has a short-range sonar for each. A lidar's hits give the same four.

use std::f64::consts::FRAC_PI_2;

use peis_messages::body::PROXIMITY;
use peis_messages::{Reading, Robot};
use peis_navigation::{Point, Pose};

use super::situation::Situation;
use crate::echoes::{RING_SONARS, SONARS};

/// The way that each gauge looks, and by how many radians a sonar may differ from that.
const HEADINGS: [f64; 4] = [FRAC_PI_2, 0.0, 0.0, -FRAC_PI_2];
const ASKEW: f64 = 0.05;
/// A lidar's gauge is this many metres wide to either side, and averages the hits that are
/// at most this much further off than the nearest.
const HALF_WIDTH: f64 = 0.04;
const DEPTH: f64 = 0.04;

#[derive(Clone, Copy)]
pub(super) struct Gauge {
    pub(super) mount: Pose,
    /// Metres to what it measures, and the same only if that is a new and exact reading.
    pub(super) range: Option<f64>,
    pub(super) news: Option<f64>,
}

/// Whether the robot's file has what docking needs.
pub(super) fn are_fitted(robot: &Robot) -> bool {
    robot.lidar.is_some() || has_sonars(robot)
}

fn has_sonars(robot: &Robot) -> bool {
    robot.sonars.get(RING_SONARS..SONARS).is_some_and(|sonars| {
        sonars.iter().zip(HEADINGS).all(|(it, heading)| (it.mount.theta - heading).abs() < ASKEW)
    })
}

/// Where the robot stood, and what the gauges read, if they have been read since the last step.
pub(super) fn read(now: &Situation) -> Option<(Pose, [Gauge; 4])> {
    if has_sonars(now.robot) {
        let pings = now.pings.get(RING_SONARS..SONARS)?;
        let gauges = std::array::from_fn(|index| {
            let ping = &pings[index];
            let is_echo = matches!(ping.new_reading(), Some(Reading::Echo(_)));
            Gauge { mount: ping.mount, range: ping.range(), news: ping.range().filter(|_| is_echo) }
        });
        return Some((now.scanned_from?, gauges));
    }
    let seen = now.seen.filter(|seen| seen.is_new)?;
    let (front, half) = (now.robot.outline.front(), now.robot.outline.half_width());
    let places = [(front, half), (front, 0.8 * half), (front, -0.8 * half), (front, -half)];
    let gauges = std::array::from_fn(|index| {
        let mount = Pose::new(places[index].0, places[index].1, HEADINGS[index]);
        let range = measure(seen.sweep.robot.compose(mount), &seen.sweep.hits);
        Gauge { mount, range, news: range }
    });
    Some((seen.frame.compose(seen.sweep.robot), gauges))
}

/// Metres to what lies straight before a gauge, within the range of the table's sonars.
fn measure(gauge: Pose, hits: &[Point]) -> Option<f64> {
    let is_ahead =
        |hit: &Point| (0.0..PROXIMITY.max_range).contains(&hit.x) && hit.y.abs() < HALF_WIDTH;
    let ahead = hits.iter().map(|&hit| gauge.to_local(hit)).filter(is_ahead);
    let mut depths = Vec::from_iter(ahead.map(|hit| hit.x));
    let nearest = depths.iter().copied().reduce(f64::min)?;
    depths.retain(|depth| depth - nearest < DEPTH);
    Some(depths.iter().sum::<f64>() / depths.len() as f64)
}
