//! One sweep of a laser range finder: a distance for each of many evenly spaced directions.

use peis_navigation::{Point, wrap_angle};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres. Nearer readings are the robot itself, and further ones mean no echo on most lasers.
const RANGES: std::ops::Range<f64> = 0.05..25.0;

/// How far to each side a robot must see to drive ahead, in radians.
const AHEAD: f64 = 60f64.to_radians();
/// The widest gap between valid beams that this view may have, in radians.
const WIDEST_GAP: f64 = 15f64.to_radians();

/// One sweep of a laser, in its own frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LaserScan {
    /// The first beam's direction, in radians counter-clockwise from straight ahead.
    pub first: f64,
    /// Radians from each beam to the next.
    pub step: f64,
    /// Each beam's distance in metres; null for no echo.
    pub ranges: Vec<Option<f64>>,
    /// Seconds from the newest beam to the writing of this tuple.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub delay: f64,
    /// Seconds from the first beam to the last. It is negative for a laser that turns clockwise,
    /// and zero if all beams count as simultaneous.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub sweep: f64,
}

fn is_zero(seconds: &f64) -> bool {
    *seconds == 0.0
}

impl LaserScan {
    /// A sweep of evenly spaced beams.
    pub const fn new(first: f64, step: f64, ranges: Vec<Option<f64>>) -> Self {
        Self { first, step, ranges, delay: 0.0, sweep: 0.0 }
    }

    /// Seconds by which a beam is older than the newest.
    pub fn lag(&self, beam: usize) -> f64 {
        let share = beam as f64 / self.ranges.len().saturating_sub(1).max(1) as f64;
        self.sweep.max(0.0) - self.sweep * share
    }

    /// Whether valid beams cover the way ahead, so that a lack of hits there means free space.
    ///
    /// A beam with no echo is valid. One that is NaN, negative or all but zero is not: lasers that
    /// are covered or broken give those.
    pub fn covers_ahead(&self) -> bool {
        let beams = self.ranges.iter().enumerate();
        let valid = beams.filter(|(_, range)| range.is_none_or(|range| range >= RANGES.start));
        let angles = valid.map(|(beam, _)| wrap_angle(self.first + self.step * beam as f64));
        let mut angles = Vec::from_iter(angles.filter(|angle| angle.abs() < AHEAD));
        angles.extend([-AHEAD, AHEAD]);
        angles.sort_by(f64::total_cmp);
        angles.windows(2).all(|pair| pair[1] - pair[0] <= WIDEST_GAP)
    }

    /// What the beams hit, in their order.
    pub fn points(&self) -> Vec<Point> {
        let hit = |(beam, range): (usize, &Option<f64>)| {
            Some(Point::polar(
                range.filter(|it| RANGES.contains(it))?,
                self.first + self.step * beam as f64,
            ))
        };
        self.ranges.iter().enumerate().filter_map(hit).filter(|it| it.is_finite()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A beam for each degree from straight ahead, with this range in some of them.
    fn with(range: f64, beams: impl IntoIterator<Item = usize>) -> LaserScan {
        let mut ranges = vec![None; 360];
        beams.into_iter().for_each(|beam| ranges[beam] = Some(range));
        LaserScan::new(0.0, 1f64.to_radians(), ranges)
    }

    #[test]
    fn invalid_beams_blind_a_laser_only_if_they_leave_a_gap_ahead() {
        for invalid in [0.0, -1.0, f64::NAN] {
            assert!(!with(invalid, 330..350).covers_ahead());
            assert!(with(invalid, 90..270).covers_ahead());
            assert!(with(invalid, (0..360).step_by(3)).covers_ahead());
        }
        assert!(with(f64::INFINITY, 0..360).covers_ahead());
        assert!(!LaserScan::new(0.0, 0.1, Vec::new()).covers_ahead());
        assert!(!LaserScan::new(0.0, f64::NAN, vec![None; 360]).covers_ahead());
    }
}
