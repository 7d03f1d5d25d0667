//! The team's map, which any two robots can merge at any time, in any order.

use peis_laser::LaserScan;
use peis_navigation::{Cell, Frame, Grid, GridError, Map, Occupancy, Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres a cell: fine up to so many square metres, as in a home, and coarse beyond, to save time.
const FINE: (f64, f64) = (0.05, 300.0);
const COARSE: f64 = 0.1;
/// Metres that a beam with no echo clears.
pub(super) const SENSOR: f64 = 4.0;
/// What an echo and a passing beam add to a robot's own opinion of a cell, and at which that is firm.
const ECHO: i8 = 3;
const PASS: i8 = -1;
const FIRM: (i8, i8) = (-6, 7);
/// A cell on which a robot has stood counts from here.
const TRODDEN: u8 = 128;
/// An obstacle on such a cell, once it has been seen from close by.
const CONFIRMED: u8 = 193;
/// Metres around a teammate's reported place in which an echo is taken for that teammate.
const TEAMMATE: f64 = 0.45;
/// Metres beyond the robot's radius within which an obstacle bars a cell, and makes it cramped.
const MARGINS: [f64; 2] = [0.09, 0.32];

/// For each cell, how often its state has been overturned: 0 is unknown, odd occupied, and even free.
/// So merging takes the greater number.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Chart(Grid<u8>);

impl Chart {
    /// As an ordinary map.
    pub fn to_map(&self) -> Map {
        self.0.map(|count| match count {
            0 => Occupancy::Unknown,
            count if count % 2 == 1 => Occupancy::Occupied,
            _ => Occupancy::Free,
        })
    }

    pub(super) fn frame(&self) -> &Frame {
        self.0.frame()
    }

    pub(super) fn is_unknown(&self, cell: Cell) -> bool {
        self.0[cell] == 0
    }

    pub(super) fn is_occupied(&self, cell: Cell) -> bool {
        self.0[cell] % 2 == 1
    }

    /// An obstacle where a robot once stood may be a robot that has gone, and is worth a look.
    pub(super) fn is_in_doubt(&self, cell: Cell) -> bool {
        self.is_unknown(cell)
            || self.is_occupied(cell) && (TRODDEN..CONFIRMED).contains(&self.0[cell])
    }
}

/// One robot's copy of the chart, with its own opinions and the room that it has.
pub(super) struct Surveyor {
    area: [Point; 2],
    pub(super) radius: f64,
    chart: Chart,
    opinions: Grid<i8>,
    /// How many obstacles bar each cell, and how many cramp it.
    crowding: Grid<[u16; 2]>,
    pub(super) changes: u64,
}

impl Surveyor {
    pub(super) fn new(area: [Point; 2], radius: f64) -> Result<Self, GridError> {
        let [a, b] = area;
        let sides = [a.x - b.x, a.y - b.y].map(f64::abs);
        let cell = if sides[0] * sides[1] <= FINE.1 { FINE.0 } else { COARSE };
        let [width, height] = sides.map(|side| (side / cell).round() as usize);
        let frame = Frame::new(Pose::new(a.x.min(b.x), a.y.min(b.y), 0.0), cell, width, height)?;
        Ok(Self {
            area,
            radius,
            chart: Chart(Grid::filled(frame, 0)),
            opinions: Grid::filled(frame, 0),
            crowding: Grid::filled(frame, [0; 2]),
            changes: 0,
        })
    }

    pub(super) fn is_for(&self, area: [Point; 2], radius: f64) -> bool {
        (self.area, self.radius) == (area, radius)
    }

    pub(super) fn chart(&self) -> &Chart {
        &self.chart
    }

    pub(super) fn is_barred(&self, cell: Cell) -> bool {
        self.crowding[cell][0] > 0
    }

    /// Metres of wall that are nearer than is comfortable.
    pub(super) fn cramping(&self, cell: Cell) -> f64 {
        f64::from(self.crowding[cell][1]) * self.chart.frame().resolution()
    }

    pub(super) fn merge(&mut self, other: &Chart) {
        if other.frame() == self.chart.frame() {
            let (width, pairs) =
                (other.frame().width(), other.0.values().iter().zip(self.chart.0.values()));
            let newer = pairs.enumerate().filter(|(_, (theirs, ours))| theirs > ours);
            for (index, count) in Vec::from_iter(newer.map(|(index, (theirs, _))| (index, *theirs)))
            {
                let cell = Cell::new(index % width, index / width);
                self.opinions[cell] = 0;
                self.set(cell, count);
            }
        }
    }

    pub(super) fn add_scan(&mut self, pose: Pose, scan: &LaserScan, teammates: &[Point]) {
        let (frame, from) = (*self.chart.frame(), pose.position());
        let side = frame.resolution();
        for (beam, range) in
            scan.ranges.iter().enumerate().filter(|(_, range)| range.is_none_or(|it| it > 0.0))
        {
            let direction = Point::polar(1.0, pose.theta + scan.first + scan.step * beam as f64);
            let echo = range.filter(|it| *it <= SENSOR);
            // An echo comes from a surface, and the cell behind that is the obstacle.
            let end = echo.map(|range| from + direction * (range + side / 2.0));
            let clear = echo.unwrap_or(SENSOR) - side / 4.0;
            let steps = (clear / side).max(0.0) as usize;
            let start = clear - steps as f64 * side;
            for cell in (0..=steps)
                .filter_map(|step| frame.cell_at(from + direction * (start + step as f64 * side)))
            {
                self.observe(cell, PASS);
            }
            let thing = end.filter(|end| teammates.iter().all(|it| it.distance(*end) > TEAMMATE));
            thing
                .and_then(|it| frame.cell_at(it))
                .into_iter()
                .for_each(|cell| self.observe(cell, ECHO));
        }
        for cell in frame
            .cells_near(from, self.radius)
            .filter(|it| frame.centre(*it).distance(from) < self.radius - 0.02)
            .collect::<Vec<_>>()
        {
            self.set(cell, (self.chart.0[cell].saturating_add(1) & !1).max(TRODDEN));
        }
    }

    /// Notes for the whole team that the obstacles around a place have had their look.
    pub(super) fn confirm(&mut self, place: Point) {
        for cell in self.chart.frame().cells_near(place, 1.0) {
            if self.chart.is_occupied(cell) && self.chart.is_in_doubt(cell) {
                self.set(cell, CONFIRMED);
            }
        }
    }

    fn observe(&mut self, cell: Cell, weight: i8) {
        let (count, opinion) =
            (self.chart.0[cell], (self.opinions[cell] + weight).clamp(FIRM.0, FIRM.1));
        self.opinions[cell] = opinion;
        if count == 0 && opinion.abs() >= 2 {
            self.set(cell, if opinion > 0 { 3 } else { 2 });
        } else if count > 0 && opinion == if count % 2 == 1 { FIRM.0 } else { FIRM.1 } {
            // A cell that wavers for long stays occupied, and never comes to count as trodden.
            self.set(cell, if count == TRODDEN - 1 { count } else { count.saturating_add(1) });
        }
    }

    fn set(&mut self, cell: Cell, count: u8) {
        let (before, frame) =
            (std::mem::replace(&mut self.chart.0[cell], count), *self.chart.frame());
        self.changes += u64::from(before != count);
        if before % 2 != count % 2 {
            for near in frame.cells_near(frame.centre(cell), self.radius + MARGINS[1]) {
                let gap = frame.centre(near).distance(frame.centre(cell)) - self.radius;
                for (crowd, _) in
                    self.crowding[near].iter_mut().zip(MARGINS).filter(|(_, margin)| gap < *margin)
                {
                    *crowd = if count % 2 == 1 { *crowd + 1 } else { *crowd - 1 };
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn surveyor_of(range: f64, times: usize) -> Surveyor {
        let mut surveyor = Surveyor::new([Point::default(), Point::new(20.0, 20.0)], 0.18).unwrap();
        let scan = LaserScan::new(0.0, 0.0, vec![Some(range); times]);
        surveyor.add_scan(Pose::new(0.55, 0.55, 0.0), &scan, &[]);
        surveyor
    }

    #[test]
    fn merging_gives_one_chart_in_any_order_and_a_later_look_overturns_it() {
        let (mut near, mut far) = (surveyor_of(1.45, 3), surveyor_of(2.95, 3));
        let before = near.chart.clone();
        near.merge(&far.chart);
        far.merge(&before);
        far.merge(&before);
        assert_eq!(near.chart, far.chart);
        let cell = Cell::new(20, 5);
        assert!(far.chart.is_occupied(cell) && far.is_barred(Cell::new(19, 5)));
        (0..6).for_each(|_| far.observe(cell, PASS));
        near.merge(&far.chart);
        assert!(!near.chart.is_occupied(cell) && !near.is_barred(Cell::new(19, 5)));
    }
}
