//! The team's map, which any two robots can merge at any time, in any order.

use peis_laser::LaserScan;
use peis_navigation::{Cell, Frame, Grid, GridError, Map, Occupancy, Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres a cell: fine up to so many square metres, as in a home, and coarse beyond, to save time.
const FINE: f64 = 0.05;
const LARGEST_FINE_AREA: f64 = 300.0;
const COARSE: f64 = 0.1;
/// Metres that a beam with no echo clears.
pub(super) const LASER_RANGE: f64 = 4.0;
/// What an echo and a passing beam add to a robot's own evidence for a cell.
const ECHO: i8 = 3;
const PASS: i8 = -1;
/// The evidence at which a robot overturns what the chart says.
const SURELY_FREE: i8 = -6;
const SURELY_OCCUPIED: i8 = 7;
/// The count of a cell jumps to this when a robot stands on it, which outranks all that was seen.
const VISITED: u8 = 128;
/// The count of an obstacle on such a cell, once it has been seen from close by.
const CONFIRMED: u8 = 193;
/// Metres around a teammate's reported place in which an echo is taken for that teammate.
const TEAMMATE: f64 = 0.45;
/// Metres beyond the robot's radius within which an obstacle bars a cell, and makes it cramped.
const MARGINS: [f64; 2] = [0.09, 0.32];

/// For each cell, how often its state has been overturned: 0 is unknown, odd occupied, and even
/// free. So merging takes the greater number.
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
            || self.is_occupied(cell) && (VISITED..CONFIRMED).contains(&self.0[cell])
    }
}

/// One robot's copy of the chart, with its own evidence, and where its body fits.
pub(super) struct Mapper {
    area: [Point; 2],
    pub(super) radius: f64,
    chart: Chart,
    evidence: Grid<i8>,
    /// How many obstacles bar each cell, and how many cramp it.
    crowding: Grid<[u16; 2]>,
    /// Counts the changes to the chart, so that an unchanged one is not published again.
    pub(super) changes: u64,
}

impl Mapper {
    pub(super) fn new(area: [Point; 2], radius: f64) -> Result<Self, GridError> {
        let [a, b] = area;
        let sides = [a.x - b.x, a.y - b.y].map(f64::abs);
        let cell = if sides[0] * sides[1] <= LARGEST_FINE_AREA { FINE } else { COARSE };
        let [width, height] = sides.map(|side| (side / cell).round() as usize);
        let frame = Frame::new(Pose::new(a.x.min(b.x), a.y.min(b.y), 0.0), cell, width, height)?;
        Ok(Self {
            area,
            radius,
            chart: Chart(Grid::filled(frame, 0)),
            evidence: Grid::filled(frame, 0),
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

    /// Whether an obstacle is too near for the robot to stand here.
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
                self.evidence[cell] = 0;
                self.set(cell, count);
            }
        }
    }

    pub(super) fn add_scan(&mut self, pose: Pose, scan: &LaserScan, teammates: &[Point]) {
        let (frame, from) = (*self.chart.frame(), pose.position());
        let side = frame.resolution();
        for (beam, range) in scan
            .ranges
            .iter()
            .enumerate()
            .filter(|(_, range)| range.is_none_or(|metres| metres > 0.0))
        {
            let direction = Point::polar(1.0, pose.theta + scan.first + scan.step * beam as f64);
            let echo = range.filter(|metres| *metres <= LASER_RANGE);
            // An echo comes from a surface, and the cell behind that is the obstacle.
            let end = echo.map(|range| from + direction * (range + side / 2.0));
            let clear = echo.unwrap_or(LASER_RANGE) - side / 4.0;
            let steps = (clear / side).max(0.0) as usize;
            let start = clear - steps as f64 * side;
            for cell in (0..=steps)
                .filter_map(|step| frame.cell_at(from + direction * (start + step as f64 * side)))
            {
                self.observe(cell, PASS);
            }
            let obstacle = end
                .filter(|end| teammates.iter().all(|teammate| teammate.distance(*end) > TEAMMATE));
            if let Some(cell) = obstacle.and_then(|end| frame.cell_at(end)) {
                self.observe(cell, ECHO);
            }
        }
        // The cells under the robot are free: each count is rounded up to an even one.
        for cell in frame
            .cells_near(from, self.radius)
            .filter(|cell| frame.centre(*cell).distance(from) < self.radius - 0.02)
            .collect::<Vec<_>>()
        {
            self.set(cell, (self.chart.0[cell].saturating_add(1) & !1).max(VISITED));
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

    /// Adds evidence. A little decides an unknown cell, and much is needed to overturn a known one.
    fn observe(&mut self, cell: Cell, weight: i8) {
        let (count, evidence) = (
            self.chart.0[cell],
            (self.evidence[cell] + weight).clamp(SURELY_FREE, SURELY_OCCUPIED),
        );
        self.evidence[cell] = evidence;
        if count == 0 && evidence.abs() >= 2 {
            self.set(cell, if evidence > 0 { 3 } else { 2 });
        } else if count > 0
            && evidence == if count % 2 == 1 { SURELY_FREE } else { SURELY_OCCUPIED }
        {
            // A cell that wavers for long stays occupied, and never comes to count as visited.
            self.set(cell, if count == VISITED - 1 { count } else { count.saturating_add(1) });
        }
    }

    /// Sets a cell's count, and keeps the crowding around it up to date.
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

    fn mapper_of(range: f64, times: usize) -> Mapper {
        let mut mapper = Mapper::new([Point::default(), Point::new(20.0, 20.0)], 0.18).unwrap();
        let scan = LaserScan::new(0.0, 0.0, vec![Some(range); times]);
        mapper.add_scan(Pose::new(0.55, 0.55, 0.0), &scan, &[]);
        mapper
    }

    #[test]
    fn merging_gives_one_chart_in_any_order_and_a_later_look_overturns_it() {
        let (mut near, mut far) = (mapper_of(1.45, 3), mapper_of(2.95, 3));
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
