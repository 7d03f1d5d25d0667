//! Finds where a dock really is, from the four distances of its [`Gauge`]s.
//!
//! The map and the table's pose are each a few centimetres off, which is too much for docking. A
//! Kalman filter estimates that error from the echoes of the dock's back and sides.

use peis_navigation::{Point, Pose};

use super::dock_gauges::{self, Gauge};
use super::situation::Situation;
use crate::kalman::Kalman;
use peis_messages::Dock;
use peis_messages::body::PROXIMITY;

/// One standard deviation of where the dock is, in metres and radians, before anything is heard.
const INITIAL_SIGMA: (f64, f64) = (0.045, 4f64.to_radians());
/// The same for what the table's own pose adds to that between two scans, for each metre moved.
const DRIFT: (f64, f64) = (0.1, 0.25);
/// The same at rest, when only the fixes move the estimate.
const JITTER: (f64, f64) = (0.001, 0.1f64.to_radians());
/// The same for a range, in metres.
const RANGE_SIGMA: f64 = 0.005;
/// An echo that misses a surface by more standard deviations than this is not from it.
const GATE: f64 = 4.0;
/// A surface that answers from elsewhere so many times in a row is not where it was thought to be.
const MOST_REJECTED: usize = 5;
/// No surface is further than this from where it is believed, in metres.
const WORST_MISS: f64 = 0.15;
/// Seconds for which a surface counts as found after its last echo.
const HEARD_LATELY: f64 = 0.5;

/// The proximity sonars, in the order of a scan.
const SONARS: [&str; 4] = ["left", "front left", "front right", "right"];
/// The indices of the two that look ahead.
const FRONT: [usize; 2] = [1, 2];

pub(super) struct DockLocator {
    dock: Dock,
    /// How the table's pose in the dock's frame differs from what the map says. Errors of the
    /// table's own pose end up here too, as they should: only the difference matters.
    error: Kalman<3>,
    last_scan: Option<Pose>,
    /// When each sonar last heard its surface, and how often it has since heard something else.
    heard: [(f64, usize); 4],
}

impl DockLocator {
    pub(super) fn new(dock: Dock) -> Self {
        let mut error = Kalman::new([0.0; 3]);
        error.add_noise([INITIAL_SIGMA.0, INITIAL_SIGMA.0, INITIAL_SIGMA.1]);
        Self { dock, error, last_scan: None, heard: [(f64::NEG_INFINITY, 0); 4] }
    }

    pub(super) fn dock(&self) -> &Dock {
        &self.dock
    }

    /// A pose of the table in the dock's frame, in which a docked table is at zero.
    pub(super) fn pose_in_dock(&self, pose: Pose) -> Pose {
        let [x, y, theta] = self.error.state;
        Pose::new(x, y, theta).compose(self.dock.pose.relative(pose))
    }

    pub(super) fn listen(&mut self, now: &Situation) {
        let Some((table, gauges)) = dock_gauges::read(now) else { return };
        let moved = self.last_scan.replace(table).unwrap_or(table).relative(table);
        let travel = now.footprint().sweep(moved.position().length(), moved.theta);
        let (position, heading) = (JITTER.0 + DRIFT.0 * travel, JITTER.1 + DRIFT.1 * travel);
        self.error.add_noise([position, position, heading]);
        for sonar in 0..SONARS.len() {
            if let Some(range) = gauges[sonar].news {
                self.hear(now, table, &gauges, sonar, range);
            }
        }
    }

    /// Corrects the estimate by one echo.
    fn hear(&mut self, now: &Situation, table: Pose, gauges: &[Gauge], sonar: usize, range: f64) {
        let mount = gauges[sonar].mount;
        let (pose, outward) = (self.pose_in_dock(table), Point::polar(1.0, mount.theta));
        let Some(gap) =
            self.gaps()[sonar].filter(|_| pose.theta.abs() < 1.5 * PROXIMITY.cone / 2.0)
        else {
            return;
        };
        // The echo comes from the foot of the perpendicular, or else from the edge of the cone.
        let range = range * (pose.theta.abs() - PROXIMITY.cone / 2.0).max(0.0).cos();
        let at = pose.to_world(mount.position());
        let outline = &now.robot.outline;
        let edge = if FRONT.contains(&sonar) { outline.front() } else { outline.half_width() };
        let miss = edge + gap - at.dot(outward) - range;
        if miss.abs() < WORST_MISS {
            let (heard, rejected) = self.heard[sonar];
            // The estimate must be wrong, so it is made unsure enough to accept this echo.
            if rejected >= MOST_REJECTED {
                self.error.add_noise([outward.x * miss, outward.y * miss, miss * outward.x]);
            }
            let is_taken = self.observe(at, outward, miss, RANGE_SIGMA, GATE);
            self.heard[sonar] = if is_taken { (now.time, 0) } else { (heard, rejected + 1) };
        } else if miss > 0.0 && FRONT.contains(&sonar) {
            self.hear_end_of_side(now, pose, gauges, mount, range);
        }
    }

    /// A front sonar that hears something well short of the dock's back hears the near end of its
    /// side, which must then lie within the cone. That tells the offset before the table is inside.
    fn hear_end_of_side(
        &mut self,
        now: &Situation,
        pose: Pose,
        gauges: &[Gauge],
        mount: Pose,
        range: f64,
    ) {
        let (side, other) = if mount.y > 0.0 { (0, FRONT[1]) } else { (3, FRONT[0]) };
        let is_across =
            gauges[other].range.is_some_and(|other_range| (other_range - range).abs() < 0.1);
        let Some(gap) = self.gaps()[side].filter(|_| !is_across) else { return };
        let outward = Point::new(0.0, mount.y.signum());
        let edge =
            pose.to_world(mount.to_world(Point::polar(range, outward.y * PROXIMITY.cone / 2.0)));
        let miss = now.robot.outline.half_width() + gap - edge.dot(outward);
        if (0.0..WORST_MISS).contains(&miss) {
            self.observe(edge, outward, miss, 4.0 * RANGE_SIGMA, GATE);
        }
    }

    /// Takes in that the point `at` of the dock's frame lies `miss` metres further `outward`.
    fn observe(&mut self, at: Point, outward: Point, miss: f64, sigma: f64, gate: f64) -> bool {
        self.error.observe([outward.x, outward.y, at.cross(outward)], miss, sigma, gate)
    }

    /// Why the table is not docked to within so many metres and radians, if it is not.
    pub(super) fn why_not_docked(&self, now: &Situation, tolerance: (f64, f64)) -> Option<String> {
        let mut expected = (0..SONARS.len()).filter(|&sonar| self.gaps()[sonar].is_some());
        if let Some(sonar) = expected.find(|&sonar| now.time - self.heard[sonar].0 > HEARD_LATELY) {
            let (side, sensor) =
                (SONARS[sonar], if now.pings.is_empty() { "beam" } else { "sonar" });
            return Some(format!("the {side} {sensor} does not find the dock's surface"));
        }
        let Pose { x, y, theta } = self.pose_in_dock(now.pose);
        // Without a side surface nothing but the map says where along the wall the dock is.
        let has_side = self.dock.left.or(self.dock.right).is_some();
        let off = x.hypot(if has_side { y } else { y / 5.0 });
        (off > tolerance.0 || theta.abs() > tolerance.1).then(|| {
            let (centimetres, degrees) = (100.0 * x.hypot(y), theta.abs().to_degrees());
            format!("the table ends {centimetres:.0} cm and {degrees:.0}° off")
        })
    }

    /// The gap that each sonar should measure when docked, if the dock has a surface there.
    fn gaps(&self) -> [Option<f64>; 4] {
        [self.dock.left, Some(self.dock.front), Some(self.dock.front), self.dock.right]
    }
}
