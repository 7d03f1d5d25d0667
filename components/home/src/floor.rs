//! Free space and shortest ways for round bodies, such as the greeter and people.
//!
//! A round body fits wherever the nearest wall is further away than its radius, so one grid of
//! those distances serves bodies of every size.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use peis_navigation::{Cell, Clearance, Frame, Grid, Map, Point};

/// Metres of clearance below which a way prefers a detour.
const COMFORT: f64 = 0.6;
/// Metres from a start that is not passable within which a search looks for one that is.
const ESCAPE: f64 = 0.8;
/// A cell's neighbours, as columns and rows.
const AROUND: [(isize, isize); 8] =
    [(-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1)];

/// A map that knows how far each place is from the nearest solid cell.
#[derive(Debug, Clone)]
pub struct Floor {
    clearance: Grid<f64>,
}

impl Floor {
    /// Measures a map. What lies beyond its edge counts as solid.
    pub fn new(map: &Map) -> Self {
        let known = map.known_area();
        let exact = Clearance::new(&known.as_ref().unwrap_or(map).map(|cell| cell.is_free()));
        Self { clearance: Grid::from_fn(*exact.frame(), |cell| exact.of(cell)) }
    }

    /// The grid that covers the floor, with a solid rim.
    pub fn frame(&self) -> &Frame {
        self.clearance.frame()
    }

    /// Whether a cell of [`Floor::frame`] is solid.
    pub fn is_solid(&self, cell: Cell) -> bool {
        self.clearance[cell] == 0.0
    }

    /// Metres from `point` to the nearest solid cell, to about half a cell.
    pub fn clearance(&self, point: Point) -> f64 {
        self.clearance.at(point).copied().unwrap_or(0.0)
    }

    /// The centre of every free cell, with its clearance.
    pub fn spots(&self) -> impl Iterator<Item = (Point, f64)> {
        let frame = self.clearance.frame();
        let free = frame.cells().filter(|&cell| self.clearance[cell] > 0.0);
        free.map(|cell| (frame.centre(cell), self.clearance[cell]))
    }

    /// The place nearest to `point`, and at most `reach` away, with a clearance of `room`.
    pub(crate) fn nearest_with_room(&self, point: Point, room: f64, reach: f64) -> Option<Point> {
        let cell = self.nearest(point, reach, |cell| self.clearance[cell] >= room)?;
        Some(self.clearance.frame().centre(cell))
    }

    /// The place of greatest clearance, if that is `room` or more.
    pub fn roomiest(&self, room: f64) -> Option<Point> {
        let best = self.spots().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (best.1 >= room).then_some(best.0)
    }

    /// Finds the ways from `start` over the places that `is_passable`, given their clearance.
    pub fn ways_from(&self, start: Point, is_passable: impl Fn(Point, f64) -> bool) -> Ways<'_> {
        let frame = *self.clearance.frame();
        let is_open = |cell| {
            self.clearance[cell] > 0.0 && is_passable(frame.centre(cell), self.clearance[cell])
        };
        let mut came_from = Grid::filled(frame, None);
        // Costs are in thousandths of a cell, so that they have an order.
        let mut cost = Grid::filled(frame, u64::MAX);
        let first = self.nearest(start, ESCAPE, |cell| {
            is_open(cell) && !self.is_walled_off(start, frame.centre(cell))
        });
        // Dijkstra's search. An entry is a cost, a cell, and the cell before it.
        let mut frontier: BinaryHeap<_> =
            first.map(|cell| Reverse((0, cell, cell))).into_iter().collect();
        while let Some(Reverse((so_far, cell, before))) = frontier.pop() {
            if came_from[cell].is_some() {
                continue;
            }
            came_from[cell] = Some(before);
            let discomfort = 1.0 + 4.0 * (1.0 - self.clearance[cell] / COMFORT).max(0.0);
            for (dx, dy) in AROUND {
                let Some(next) = frame.offset(cell, dx, dy) else { continue };
                let length = if dx == 0 || dy == 0 { 1000.0 } else { 1414.0 };
                let through = so_far + (length * discomfort) as u64;
                if through < cost[next] && is_open(next) {
                    cost[next] = through;
                    frontier.push(Reverse((through, next, cell)));
                }
            }
        }
        Ways { floor: self, came_from }
    }

    /// Whether the straight line between two places runs from floor into something solid.
    pub fn is_walled_off(&self, from: Point, to: Point) -> bool {
        let steps = (2.0 * from.distance(to) / self.frame().resolution()).ceil().max(1.0);
        let line = (0..=steps as usize).map(|step| from + (to - from) * (step as f64 / steps));
        line.map(|point| self.clearance(point) == 0.0).skip_while(|&solid| solid).any(|solid| solid)
    }

    fn nearest(&self, point: Point, reach: f64, is_wanted: impl Fn(Cell) -> bool) -> Option<Cell> {
        let frame = self.clearance.frame();
        let measured =
            frame.cells_near(point, reach).map(|cell| (point.distance(frame.centre(cell)), cell));
        let wanted = measured.filter(|&(distance, cell)| distance <= reach && is_wanted(cell));
        Some(wanted.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    }
}

/// The best way from one start to every place that can be reached.
pub struct Ways<'a> {
    floor: &'a Floor,
    /// The cell before each reached cell. The first cell names itself.
    came_from: Grid<Option<Cell>>,
}

impl Ways<'_> {
    /// Whether a way leads to this very place.
    pub fn reaches(&self, point: Point) -> bool {
        self.came_from.at(point).is_some_and(Option::is_some)
    }

    /// The way, a point for each cell, to the place nearest to `goal` and at most `within` from it.
    pub fn to(&self, goal: Point, within: f64) -> Option<Vec<Point>> {
        let last = self.floor.nearest(goal, within, |cell| {
            self.came_from[cell].is_some()
                && !self.floor.is_walled_off(goal, self.came_from.frame().centre(cell))
        })?;
        let before = |&cell: &Cell| self.came_from[cell].filter(|&before| before != cell);
        let cells = std::iter::successors(Some(last), before);
        let mut way: Vec<_> = cells.map(|cell| self.came_from.frame().centre(cell)).collect();
        way.reverse();
        Some(way)
    }
}

#[cfg(test)]
mod tests {
    use peis_navigation::{Occupancy, Pose};

    use super::*;

    /// A room of 4 by 2 m, parted at x = 2 by a wall with a gap of 0.6 m at its top.
    fn parted_room() -> Floor {
        let frame = Frame::new(Pose::default(), 0.05, 80, 40).unwrap();
        let is_wall = |cell: Cell| cell.column == 40 && cell.row < 28;
        let cell = |cell| if is_wall(cell) { Occupancy::Occupied } else { Occupancy::Free };
        Floor::new(&Map::from_fn(frame, cell))
    }

    #[test]
    fn clearance_is_the_distance_to_a_wall_or_the_edge() {
        let floor = parted_room();
        assert!((floor.clearance(Point::new(1.525, 0.925)) - 0.475).abs() < 1e-6);
        assert!((floor.clearance(Point::new(0.225, 0.925)) - 0.225).abs() < 1e-6);
        assert_eq!(floor.clearance(Point::new(-1.0, f64::NAN)), 0.0);
    }

    #[test]
    fn a_way_takes_the_gap_only_if_the_body_fits() {
        let (floor, start, goal) = (parted_room(), Point::new(1.0, 0.6), Point::new(3.0, 0.6));
        let way = floor.ways_from(start, |_, room| room >= 0.2).to(goal, 0.1).unwrap();
        assert!(way.iter().any(|point| point.y > 1.6));
        assert!(floor.ways_from(start, |_, room| room >= 0.35).to(goal, 0.1).is_none());
    }
}
