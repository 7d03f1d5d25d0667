//! Finds the straight stretches in a scan, and remembers them as the robot moves.
//!
//! Straight segments are what the localizer lays along a map's walls. Each has a sideways
//! uncertainty, which grows with every move because odometry drifts. A segment that is seen again
//! becomes sharp again, and one that has grown too uncertain is forgotten.

use peis_navigation::{Point, Pose};

/// A run of points is split at a point this many metres off the line between its ends.
const SPLIT_OFFSET: f64 = 0.07;
/// Points this many metres apart belong to different segments.
const GAP: f64 = 0.45;
/// The least that makes a segment: points, and metres of length.
const FEWEST_POINTS: usize = 5;
const SHORTEST: f64 = 0.25;
/// Metres that a reading may be off.
const SENSOR_ERROR: f64 = 0.02;
/// Metres that odometry may be off for each metre driven.
const DRIFT_PER_METRE: f64 = 0.1;
/// Radians that it may be off for each radian turned.
const DRIFT_PER_RADIAN: f64 = 0.15;
/// A segment whose sideways position is this uncertain, in metres, is forgotten.
const MAX_SUPPORT: f64 = 0.2;
/// The sine of the greatest angle between two segments that may be fused.
const PARALLEL_SINE: f64 = 0.15;
const MOST_KEPT: usize = 64;

/// A stretch of line whose sideways position is a trapezoidal fuzzy set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Segment {
    pub(crate) ends: [Point; 2],
    /// Metres to either side within which its position is fully possible.
    core: f64,
    /// Metres to either side beyond which it is impossible.
    pub(crate) support: f64,
}

impl Segment {
    /// By orthogonal regression. The points' scatter gives the trapezoid.
    pub(crate) fn fit(points: &[Point]) -> Self {
        let count = points.len().max(1) as f64;
        let mean = points.iter().fold(Point::default(), |sum, it| sum + *it) * count.recip();
        let offsets = || points.iter().map(|it| *it - mean);
        // Doubling each offset's angle makes opposite directions add up instead of cancel.
        let doubled = offsets().fold(Point::default(), |sum, offset| {
            sum + Point::new(offset.x * offset.x - offset.y * offset.y, 2.0 * offset.x * offset.y)
        });
        let axis = Point::polar(1.0, doubled.angle() / 2.0);
        let scatter = (offsets().map(|it| axis.cross(it).powi(2)).sum::<f64>() / count).sqrt();
        let ends = [f64::min, f64::max]
            .map(|pick| mean + axis * offsets().map(|it| axis.dot(it)).fold(0.0, pick));
        Self { ends, core: scatter, support: 2.0 * scatter + SENSOR_ERROR }
    }

    pub(crate) fn length(&self) -> f64 {
        self.ends[0].distance(self.ends[1])
    }

    /// Its middle, looking along it.
    pub(crate) fn middle(&self) -> Pose {
        Pose::at((self.ends[0] + self.ends[1]) * 0.5, (self.ends[1] - self.ends[0]).angle())
    }

    pub(crate) fn samples(&self, spacing: f64) -> impl Iterator<Item = Point> + use<> {
        let ([start, end], count) = (self.ends, (self.length() / spacing).ceil().max(1.0));
        (0..count as usize).map(move |index| start + (end - start) * ((index as f64 + 0.5) / count))
    }

    /// One segment for both, if their trapezoids overlap and they touch. The sharper one leads.
    fn fused(&self, other: &Self) -> Option<Self> {
        let (sharp, vague) =
            if self.support <= other.support { (self, other) } else { (other, self) };
        let (frame, half) = (sharp.middle(), sharp.length() / 2.0);
        let [a, b] = vague.ends.map(|end| frame.to_local(end));
        let is_same = frame.relative(vague.middle()).theta.sin().abs() < PARALLEL_SINE
            && a.y.abs().max(b.y.abs()) < sharp.support + vague.support
            && a.x.min(b.x) < half + GAP
            && a.x.max(b.x) > -half - GAP;
        let ends = [a.x.min(b.x).min(-half), a.x.max(b.x).max(half)]
            .map(|x| frame.to_world(Point::new(x, 0.0)));
        // What only the vaguer one has seen stays vague.
        let share = (2.0 * half / ends[0].distance(ends[1])).min(1.0);
        let mix = |sharp: f64, vague: f64| vague + (sharp - vague) * share;
        is_same.then(|| Self {
            ends,
            core: mix(sharp.core, vague.core),
            support: mix(sharp.support, vague.support),
        })
    }
}

/// The straight runs of a scan, by iterative end-point fit: a run is split at its point furthest
/// from the line between its ends, until every run is straight.
fn extract(points: &[Point]) -> Vec<Segment> {
    let mut runs = Vec::from_iter(points.chunk_by(|a, b| a.distance(*b) < GAP));
    let mut found = Vec::new();
    while let Some(run) = runs.pop() {
        let [first, .., last] = *run else { continue };
        let offsets = run
            .iter()
            .map(|point| point.distance(point.nearest_on_segment(first, last)))
            .enumerate();
        match offsets.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((corner, offset)) if offset > SPLIT_OFFSET => {
                runs.extend([&run[..=corner], &run[corner..]])
            }
            _ if run.len() >= FEWEST_POINTS && first.distance(last) >= SHORTEST => {
                found.push(Segment::fit(run))
            }
            _ => {}
        }
    }
    found
}

/// The segments around the robot, in its frame, longest first.
#[derive(Debug, Clone, Default)]
pub(crate) struct SegmentBuffer(pub(crate) Vec<Segment>);

impl SegmentBuffer {
    /// Moves the kept segments by the robot's motion, widens their uncertainty, forgets the
    /// vaguest, and fuses the rest with those of a new scan.
    pub(crate) fn update(&mut self, motion: Pose, points: &[Point]) {
        let mut old = std::mem::replace(&mut self.0, extract(points));
        for segment in &mut old {
            segment.ends = segment.ends.map(|end| motion.to_local(end));
            let reach = segment.ends[0].length().max(segment.ends[1].length());
            segment.support += SENSOR_ERROR / 2.0
                + DRIFT_PER_METRE * motion.position().length()
                + DRIFT_PER_RADIAN * motion.theta.abs() * reach;
        }
        for segment in old.into_iter().filter(|it| it.support < MAX_SUPPORT) {
            match self.0.iter_mut().find_map(|kept| Some((kept.fused(&segment)?, kept))) {
                Some((fused, kept)) => *kept = fused,
                None => self.0.push(segment),
            }
        }
        self.0.sort_by(|a, b| b.length().total_cmp(&a.length()));
        self.0.truncate(MOST_KEPT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wall(from: f64, to: f64, aside: f64) -> Vec<Point> {
        (0..=20)
            .map(|step| Point::new(from + (to - from) * f64::from(step) / 20.0, aside))
            .collect()
    }

    #[test]
    fn a_corner_gives_two_segments() {
        let side = wall(1.0, 0.0, 2.0).into_iter().map(|it| Point::new(it.y, it.x));
        let mut lengths = Vec::from_iter(
            extract(&[wall(0.0, 2.0, 1.0), side.collect()].concat())
                .iter()
                .map(|it| it.length().round()),
        );
        lengths.sort_by(f64::total_cmp);
        assert_eq!(lengths, [1.0, 2.0]);
    }

    #[test]
    fn a_wall_seen_again_is_fused_and_one_left_behind_is_forgotten() {
        let mut buffer = SegmentBuffer::default();
        buffer.update(Pose::default(), &wall(0.0, 2.0, 1.0));
        buffer.update(Pose::new(0.5, 0.0, 0.0), &wall(0.0, 2.0, 1.01));
        assert!(matches!(buffer.0[..], [only] if (only.length() - 2.5).abs() < 1e-6));
        buffer.update(Pose::new(2.0, 0.0, 0.0), &[]);
        assert!(buffer.0.is_empty());
    }
}
