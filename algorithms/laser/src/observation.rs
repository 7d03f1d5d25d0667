//! Chooses the points that are matched with the map.
//!
//! Matching every reading at every candidate pose would be slow, so a scan is thinned. Remembered
//! segments behind the robot are added, since they help to tell similar places apart.

use peis_navigation::{Point, Pose};

use crate::LaserScan;
use crate::segments::SegmentBuffer;

/// Neighbouring readings err together, so a scan counts as only so many independent ones.
pub(crate) const EVIDENCE: f64 = 14.0;

/// What the robot sees, in its own frame.
pub(crate) struct Observation {
    /// All readings, thinned, and the buffer's segments that the scan no longer covers.
    pub(crate) points: Vec<Point>,
    /// How many of those are readings.
    pub(crate) beams: usize,
    /// A still smaller sample of the readings, for rough fits.
    pub(crate) sample_points: Vec<Point>,
    /// How many independent readings this observation counts as.
    evidence: f64,
}

impl Observation {
    /// Thins a scan, and also adds it to the buffer.
    pub(crate) fn of(
        scan: &LaserScan,
        motion: Pose,
        buffer: &mut SegmentBuffer,
        is_first: bool,
    ) -> Self {
        let mut points = thinned(&scan.points(), 720);
        buffer.update(motion, &points);
        // Otherwise one near wall would outvote the whole room.
        points.dedup_by(|new, kept| new.distance(*kept) < 0.08);
        let mut points = thinned(&points, 150);
        let (beams, sample_points) = (points.len(), thinned(&points, 40));
        let remembered = buffer.0.iter().flat_map(|it| it.samples(0.4));
        let unseen = Vec::from_iter(remembered.filter(|sample| {
            sample.x < 0.0 && points.iter().all(|seen| seen.distance(*sample) > 0.4)
        }));
        points.extend(thinned(&unseen, 20));
        // The same view again tells little that is new.
        let novelty = if is_first {
            1.0
        } else {
            ((motion.position().length() + motion.theta.abs()) / 0.3).clamp(0.3, 1.0)
        };
        Self { points, beams, sample_points, evidence: EVIDENCE * novelty }
    }

    /// How possible a pose is at which the points fit this well: the product of the possibilities
    /// of the independent readings.
    pub(crate) fn possibility(&self, fit: f64) -> f64 {
        (self.evidence * (fit - 1.0)).exp()
    }

    /// The small sample, rotated by `theta` radians.
    pub(crate) fn turned(&self, theta: f64) -> Vec<Point> {
        let (sin, cos) = theta.sin_cos();
        self.sample_points
            .iter()
            .map(|point| Point::new(cos * point.x - sin * point.y, sin * point.x + cos * point.y))
            .collect()
    }
}

fn thinned(points: &[Point], most: usize) -> Vec<Point> {
    points.iter().step_by(points.len().div_ceil(most).max(1)).copied().collect()
}
