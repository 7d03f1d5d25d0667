//! One sweep of a laser.

use peis_navigation::Point;
use serde::{Deserialize, Serialize};

/// Metres. Nearer readings are the robot itself, and further ones mean no echo on most lasers.
const RANGES: std::ops::Range<f64> = 0.05..25.0;

/// One sweep of a laser, in its own frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LaserScan {
    /// The first beam's direction, in radians counter-clockwise from straight ahead.
    pub first: f64,
    /// Radians from each beam to the next.
    pub step: f64,
    /// Metres; null for no echo.
    pub ranges: Vec<Option<f64>>,
}

impl LaserScan {
    /// A sweep of evenly spaced beams.
    pub const fn new(first: f64, step: f64, ranges: Vec<Option<f64>>) -> Self {
        Self { first, step, ranges }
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
