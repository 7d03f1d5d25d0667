//! Turning rectangles into a map.

use peis_navigation::{Frame, GridError, Map, Occupancy, Point, Pose};

use super::Area;

/// Metres a cell, in a drawn map.
const RESOLUTION: f64 = 0.05;
/// Metres of wall around the outermost rooms.
const OUTER_WALL: f64 = 0.1;

/// A map in which these areas are floor and all else is wall.
pub(super) fn floor_of(areas: &[Area]) -> Result<Map, GridError> {
    let span = |along: fn(Point) -> f64| {
        let low = areas.iter().map(|area| along(area.low)).fold(f64::INFINITY, f64::min);
        let high = areas.iter().map(|area| along(area.high)).fold(low, f64::max);
        let start = ((low - OUTER_WALL) / RESOLUTION).round() * RESOLUTION;
        (start, ((high + OUTER_WALL - start) / RESOLUTION).round() as usize)
    };
    let ((x, width), (y, height)) = (span(|point| point.x), span(|point| point.y));
    let frame = Frame::new(Pose::new(x, y, 0.0), RESOLUTION, width, height)?;
    let mut map = Map::filled(frame, Occupancy::Occupied);
    paint(&mut map, Occupancy::Free, |point| areas.iter().any(|area| area.contains(point)));
    Ok(map)
}

/// Sets every cell whose centre is inside a shape.
pub fn paint(map: &mut Map, value: Occupancy, is_inside: impl Fn(Point) -> bool) {
    let frame = *map.frame();
    for cell in frame.cells().filter(|&cell| is_inside(frame.centre(cell))) {
        map[cell] = value;
    }
}
