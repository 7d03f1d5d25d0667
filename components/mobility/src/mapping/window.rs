//! The part of the floor that a robot with no map keeps grids of.
//!
//! It grows as the robot drives, up to a limit, and then moves along. A band along its rim is never
//! marked. So whatever lies beyond it can be reached, which is what the path planner takes for granted.

use peis_navigation::{Frame, Outline, Point, Pose};

/// Metres: a cell's side, the step by which the window grows, and its longest side.
const CELL: f64 = 0.05;
const STRIDE: f64 = 1.0;
const LONGEST_SIDE: f64 = 40.0;
/// Hits further than this from the robot, in metres, are not mapped: a degree of error would put
/// them in another cell.
pub(super) const REACH: f64 = 5.0;

/// The width of the free band in metres.
pub(crate) fn band(outline: &Outline) -> f64 {
    2.0 * outline.turning_radius() + 0.5
}

/// The window for a robot at `here`, given the one so far. `None` if `here` is beyond all reason.
pub(super) fn around(here: Point, outline: &Outline, old: Option<&Frame>) -> Option<Frame> {
    let reach = REACH + band(outline);
    let span = |here: f64, old: Option<(f64, usize)>| {
        let needed =
            (((here - reach) / STRIDE).floor() * STRIDE, ((here + reach) / STRIDE).ceil() * STRIDE);
        let (low, high) =
            old.map_or(needed, |(low, cells)| (low, (low + cells as f64 * CELL).round()));
        let low = low.min(needed.0).max(needed.1 - LONGEST_SIDE);
        let high = high.max(needed.1).min(low + LONGEST_SIDE);
        (low, ((high - low) / CELL).round() as usize)
    };
    let (x, width) = span(here.x, old.map(|old| (old.origin().x, old.width())));
    let (y, height) = span(here.y, old.map(|old| (old.origin().y, old.height())));
    Frame::new(Pose::new(x, y, 0.0), CELL, width, height).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_stays_bounded_and_keeps_the_robot_well_inside() {
        let (outline, mut frame) = (Outline::round(0.2), None);
        for step in 0..3000 {
            let here = Point::polar(f64::from(step) * 0.1, f64::from(step) / 300.0);
            frame = around(here, &outline, frame.as_ref());
            let frame = frame.unwrap();
            assert!(frame.width().max(frame.height()) <= 800);
            for side in [-1.0, 1.0] {
                assert!(frame.cell_at(here + Point::new(side, side) * (REACH + 0.8)).is_some());
            }
        }
    }
}
