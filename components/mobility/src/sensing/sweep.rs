//! One scan of a lidar, placed in the odometry's frame: what it hit, and where it looked.

use std::f64::consts::{PI, TAU};

use peis_messages::{LaserScan, Lidar};
use peis_navigation::{Outline, Point, Pose, Ray, wrap_angle};

use super::trail::Trail;

/// Metres. No lidar measures so near, whatever its file says; covered and broken ones give zero.
const NEAREST: f64 = 0.01;
/// A hit this many metres inside the outline is a part of the robot, which hides what lies beyond.
const OWN_BODY: f64 = 0.03;
/// Neighbouring hits are averaged over this many metres across the beams, if their ranges differ by
/// less than the second number. That takes out most of the noise of near hits.
const PATCH: (f64, f64) = (0.025, 0.06);
/// A beam vouches for nothing beyond a hit that it passes within this many metres, since it may have
/// crossed that hit's cell. Else beams that graze a wall would wear holes in it.
const GRAZING: f64 = 0.07;
/// The most beams to either side that one hit cuts short.
const MOST_GRAZING: usize = 64;
/// A place is watched if the valid beams on either side of it are at most this many metres apart
/// there, and this many radians.
const WIDEST_GAP: (f64, f64) = (0.1, 20f64.to_radians());
/// A lidar with a smaller share of valid beams is covered or broken.
const LEAST_VALID: f64 = 0.25;
/// Hits that pass out of view within this many metres of the outline are remembered, for so many
/// seconds, and at most so many of them.
const NEAR: f64 = 0.6;
const MEMORY: f64 = 10.0;
const MOST_REMEMBERED: usize = 1000;

/// What a scan tells of one place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum View {
    Watched,
    /// The beams that way are invalid, too far apart, or too short.
    Blind,
    /// The lidar has no beams that way, as behind one of 270°.
    NoSensor,
}

pub(crate) struct Sweep {
    /// When the newest beam was measured, and where the robot was then.
    pub(crate) time: f64,
    pub(crate) robot: Pose,
    /// The valid beams, each as far as it shows the way to be free.
    pub(crate) rays: Vec<Ray>,
    pub(crate) hits: Vec<Point>,
    /// Earlier hits that this scan cannot see, each with its time.
    remembered: Vec<(f64, Point)>,
    lidar: Lidar,
    /// The directions of the valid beams in the lidar's frame, in ascending order.
    bearings: Vec<f64>,
    /// The middle of the field of view, and half its width.
    field: (f64, f64),
    beams: usize,
}

/// Neighbouring hits that are being averaged.
struct Patch {
    first_beam: usize,
    first_range: f64,
    sum: Point,
    count: f64,
}

impl Sweep {
    /// Places a scan whose newest beam is of `time`. `None` while there is no odometry.
    pub(super) fn new(
        scan: &LaserScan,
        time: f64,
        lidar: Lidar,
        outline: &Outline,
        trail: &Trail,
    ) -> Option<Self> {
        let (robot, beams) = (trail.at(time)?, scan.ranges.len());
        let span = scan.step * beams.saturating_sub(1) as f64;
        let field = (scan.first + span / 2.0, (span.abs() + scan.step.abs()) / 2.0);
        let (mut rays, mut bearings, mut patches) = (Vec::new(), Vec::new(), Vec::<Patch>::new());
        let echo =
            |beam: usize| scan.ranges[beam].filter(|it| it.is_nan() || *it < lidar.max_range);
        let mut vouched = vec![lidar.max_range; beams];
        for (beam, range) in (0..beams).filter_map(|beam| Some((beam, echo(beam)?))) {
            if range >= lidar.min_range.max(NEAREST) {
                let aside = ((GRAZING / (range * scan.step.abs())) as usize).clamp(1, MOST_GRAZING);
                let beside = &mut vouched[beam.saturating_sub(aside)..beams.min(beam + aside + 1)];
                beside.iter_mut().for_each(|length| *length = length.min(range));
            }
        }
        for (beam, vouched) in vouched.into_iter().enumerate() {
            let (bearing, range) = (scan.first + scan.step * beam as f64, echo(beam));
            let length = range.unwrap_or(lidar.max_range);
            let end = lidar.mount.position() + Point::polar(length, lidar.mount.theta + bearing);
            let is_valid = length >= lidar.min_range.max(NEAREST)
                && (end.length() > outline.turning_radius() || outline.gap(end) > -OWN_BODY);
            if !is_valid {
                continue;
            }
            bearings.push(wrap_angle(bearing));
            let then = if scan.sweep == 0.0 { robot } else { trail.at(time - scan.lag(beam))? };
            let (from, to) = (then.to_world(lidar.mount.position()), then.to_world(end));
            let is_hit = vouched < lidar.max_range;
            rays.push(Ray { from, to: from + (to - from) * (vouched / length), is_hit });
            let Some(range) = range else { continue };
            match patches.last_mut() {
                Some(patch)
                    if (beam - patch.first_beam) as f64 * scan.step.abs() * range < PATCH.0
                        && (range - patch.first_range).abs() < PATCH.1 =>
                {
                    (patch.sum, patch.count) = (patch.sum + to, patch.count + 1.0);
                }
                _ => patches.push(Patch {
                    first_beam: beam,
                    first_range: range,
                    sum: to,
                    count: 1.0,
                }),
            }
        }
        bearings.sort_by(f64::total_cmp);
        let hits = patches.iter().map(|patch| patch.sum * patch.count.recip()).collect();
        Some(Self {
            time,
            robot,
            rays,
            hits,
            remembered: Vec::new(),
            lidar,
            bearings,
            field,
            beams,
        })
    }

    /// Takes over what the scan before knew of places that this one cannot see: behind the lidar's
    /// field, between its valid beams, or nearer than it measures.
    pub(super) fn remember(&mut self, before: &Self, outline: &Outline) {
        let known = before.hits.iter().map(|&hit| (before.time, hit));
        let lidar = self.origin();
        let is_hidden = |&(time, hit): &(f64, Point)| {
            self.time - time < MEMORY
                && hit.distance(self.robot.position()) < outline.turning_radius() + NEAR
                && outline.gap(self.robot.to_local(hit)) > -OWN_BODY
                && (hit.distance(lidar) < self.lidar.min_range || self.view(hit) != View::Watched)
        };
        let hidden = known.chain(before.remembered.iter().copied()).filter(is_hidden);
        self.remembered = hidden.take(MOST_REMEMBERED).collect();
    }

    /// The hits of this scan, and those remembered, within `reach` metres of a place.
    pub(crate) fn obstacles_near(&self, place: Point, reach: f64) -> impl Iterator<Item = Point> {
        let remembered = self.remembered.iter().map(|(_, hit)| hit);
        self.hits.iter().chain(remembered).copied().filter(move |hit| hit.distance(place) < reach)
    }

    /// Where the lidar was.
    pub(crate) fn origin(&self) -> Point {
        self.robot.to_world(self.lidar.mount.position())
    }

    pub(crate) fn is_covered(&self) -> bool {
        self.bearings.len() as f64 <= LEAST_VALID * self.beams as f64
    }

    /// Whether this scan would have shown something at a place.
    pub(crate) fn view(&self, place: Point) -> View {
        let local = self.robot.compose(self.lidar.mount).to_local(place);
        let (bearing, range) = (local.angle(), local.length());
        let (Some(&first), Some(&last)) = (self.bearings.first(), self.bearings.last()) else {
            return View::Blind;
        };
        let next = self.bearings.partition_point(|&valid| valid < bearing);
        let gap = match next {
            _ if next == 0 || next == self.bearings.len() => first + TAU - last,
            _ => self.bearings[next] - self.bearings[next - 1],
        };
        if gap * range <= WIDEST_GAP.0 && gap <= WIDEST_GAP.1 && range <= self.lidar.max_range {
            View::Watched
        } else if wrap_angle(bearing - self.field.0).abs() > self.field.1 {
            View::NoSensor
        } else {
            View::Blind
        }
    }

    /// Whether the lidar's field takes in the way straight back.
    pub(crate) fn looks_behind(&self) -> bool {
        wrap_angle(PI - self.lidar.mount.theta - self.field.0).abs() + PI / 6.0 < self.field.1
            || self.field.1 > PI - WIDEST_GAP.1 / 2.0
    }
}

#[cfg(test)]
mod tests {
    use peis_messages::{Odometry, Robot, Velocity};

    use super::*;

    fn sweep(scan: &LaserScan, pose: Pose, velocity: Velocity) -> Sweep {
        let (robot, mut trail) = (Robot::load("roomba").unwrap(), Trail::default());
        trail.add(0.0, Odometry::new(0, pose, velocity));
        Sweep::new(scan, 0.0, robot.lidar.unwrap(), &robot.outline, &trail).unwrap()
    }

    #[test]
    fn each_beam_starts_where_the_robot_was_at_its_time() {
        let mut scan = LaserScan::new(0.0, PI / 2.0, vec![Some(1.0); 2]);
        scan.sweep = 0.1;
        let hits = sweep(&scan, Pose::default(), Velocity { forward: 2.0, turn: 0.0 }).hits;
        assert!(hits[0].distance(Point::new(0.8, 0.0)) < 1e-9, "{hits:?}");
        assert!(hits[1].distance(Point::new(0.0, 1.0)) < 1e-9, "{hits:?}");
    }

    #[test]
    fn invalid_beams_and_the_robots_own_body_neither_hit_nor_clear() {
        for invalid in [0.0, -1.0, f64::NAN, f64::NEG_INFINITY, 0.04, 0.1] {
            let scan = LaserScan::new(-PI, TAU / 360.0, vec![Some(invalid); 360]);
            let sweep = sweep(&scan, Pose::default(), Velocity::STOP);
            assert!(sweep.rays.is_empty() && sweep.hits.is_empty() && sweep.is_covered());
        }
    }

    #[test]
    fn what_passes_behind_the_lidars_field_is_remembered() {
        let mut scan = LaserScan::new(-PI / 2.0, PI / 180.0, vec![None; 181]);
        scan.ranges[170] = Some(0.3);
        let before = sweep(&scan, Pose::default(), Velocity::STOP);
        scan.ranges[170] = None;
        let known = [0.0, 0.2].map(|x| {
            let mut after = sweep(&scan, Pose::new(x, 0.0, 0.0), Velocity::STOP);
            after.remember(&before, &Outline::round(0.175));
            after.obstacles_near(Point::default(), 1.0).count()
        });
        assert_eq!((known, before.looks_behind()), ([0, 1], false));
    }
}
