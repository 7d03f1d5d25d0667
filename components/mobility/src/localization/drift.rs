//! Notices that the fixes keep missing the estimate on one side, as when the table is shoved or
//! carried slowly.
//!
//! The filter trusts the wheels over any one fix, and each such fix is near enough to pass for
//! noise. Left alone, the estimate would lag far behind, and for good if the table is idle.

use peis_navigation::Point;

/// The share by which one fix changes the mean miss.
const SMOOTHING: f64 = 0.1;
/// Standard deviations of one fix by which the mean may miss. Noise leaves it near a quarter.
const GREATEST_MEAN: f64 = 1.75;
/// Standard deviations that the estimate may be dragged, and the share of that forgotten at each fix.
const GREATEST_DRAG: f64 = 4.0;
const FORGETTING: f64 = 0.005;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Noise,
    /// The table has moved a little more than its wheels say.
    Slipped,
    /// It has done so again and again.
    Carried,
}

#[derive(Default)]
pub(super) struct Drift {
    mean_miss: [f64; 3],
    /// The sum of the recent slips.
    drag: Point,
}

impl Drift {
    /// `miss` is by how many standard deviations a fix missed the estimate in x, y and heading.
    pub(super) fn note(&mut self, miss: [f64; 3]) -> Verdict {
        for (mean, miss) in self.mean_miss.iter_mut().zip(miss) {
            *mean += SMOOTHING * (miss - *mean);
        }
        self.drag = self.drag * (1.0 - FORGETTING);
        let [x, y, heading] = self.mean_miss;
        if x.hypot(y).max(heading.abs()) < GREATEST_MEAN {
            return Verdict::Noise;
        }
        (self.mean_miss, self.drag) = ([0.0; 3], self.drag + Point::new(x, y));
        if self.drag.length() > GREATEST_DRAG { Verdict::Carried } else { Verdict::Slipped }
    }
}
