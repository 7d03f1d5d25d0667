//! A scan and the local buffer, thinned to the points that are matched with the map.

use peis_navigation::{Point, Pose};

use crate::LaserScan;
use crate::segments::Buffer;

/// A scan counts as so many independent readings.
pub(crate) const EVIDENCE: f64 = 14.0;

/// What the robot sees, in its own frame.
pub(crate) struct Sight {
    /// All readings, thinned, and the buffer's segments that the scan no longer covers.
    pub(crate) points: Vec<Point>,
    /// How many of those are readings.
    pub(crate) beams: usize,
    pub(crate) few: Vec<Point>,
    evidence: f64,
}

impl Sight {
    /// Also adds the scan to the buffer.
    pub(crate) fn of(scan: &LaserScan, motion: Pose, buffer: &mut Buffer, is_first: bool) -> Self {
        let mut points = thinned(&scan.points(), 720);
        buffer.update(motion, &points);
        // Otherwise one near wall would outvote the whole room.
        points.dedup_by(|new, kept| new.distance(*kept) < 0.08);
        let mut points = thinned(&points, 150);
        let (beams, few) = (points.len(), thinned(&points, 40));
        let remembered = buffer.0.iter().flat_map(|it| it.samples(0.4));
        let unseen = Vec::from_iter(
            remembered
                .filter(|it| it.x < 0.0 && points.iter().all(|seen| seen.distance(*it) > 0.4)),
        );
        points.extend(thinned(&unseen, 20));
        // The same view again tells little that is new.
        let novelty = if is_first {
            1.0
        } else {
            ((motion.position().length() + motion.theta.abs()) / 0.3).clamp(0.3, 1.0)
        };
        Self { points, beams, few, evidence: EVIDENCE * novelty }
    }

    /// The product of the readings' possibilities.
    pub(crate) fn possibility(&self, fit: f64) -> f64 {
        (self.evidence * (fit - 1.0)).exp()
    }

    pub(crate) fn turned(&self, theta: f64) -> Vec<Point> {
        let (sin, cos) = theta.sin_cos();
        self.few
            .iter()
            .map(|it| Point::new(cos * it.x - sin * it.y, sin * it.x + cos * it.y))
            .collect()
    }
}

fn thinned(points: &[Point], most: usize) -> Vec<Point> {
    points.iter().step_by(points.len().div_ceil(most).max(1)).copied().collect()
}
