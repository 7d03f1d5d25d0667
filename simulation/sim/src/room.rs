//! Makes the map of a plain room, from which the generated scenes are built.

use peis_home::world::paint;
use peis_navigation::{Frame, Map, Occupancy, Point, Pose};

/// A rectangle of floor with a wall around it, and solid things in it.
pub(crate) fn room(low: Point, high: Point, cell: f64, is_solid: impl Fn(Point) -> bool) -> Map {
    const WALL: f64 = 0.1;
    let cells = |metres: f64| ((metres + 2.0 * WALL) / cell).round() as usize;
    let origin = Pose::new(low.x - WALL, low.y - WALL, 0.0);
    let frame = Frame::new(origin, cell, cells(high.x - low.x), cells(high.y - low.y));
    let mut map = Map::filled(frame.expect("the suites' rooms are small"), Occupancy::Occupied);
    let is_inside = |at: Point| (low.x..high.x).contains(&at.x) && (low.y..high.y).contains(&at.y);
    paint(&mut map, Occupancy::Free, |at| is_inside(at) && !is_solid(at));
    map
}
