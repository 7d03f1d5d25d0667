//! Prepares a map for matching with scans.
//!
//! A search needs the map's straight walls, and judging a pose needs the distance from each reading
//! to the nearest surface. Both are worked out once, here.

use std::collections::BTreeSet;

use peis_navigation::{Cell, Clearance, Frame, Grid, Map, Occupancy, Point, Pose};

use crate::segments::Segment;

/// Metres of unknown space that are added around the map.
const RIM: f64 = 1.0;
/// A finer map is resampled to cells of this side, in metres.
const FINEST_CELL: f64 = 0.05;
/// The cells within so many metres of a surface cell decide which way the surface runs.
const PATCH: f64 = 0.25;
/// Metres that a wall's cells may lie off its line.
const THICKNESS: f64 = 0.1;
const SHORTEST_WALL: f64 = 0.4;
/// Metres before its end at which a beam that meets a surface has gone through it.
const OVERSHOOT: f64 = 0.4;

pub(crate) struct Walls {
    pub(crate) segments: Vec<Segment>,
    /// Metres from each cell's centre to the nearest surface cell's.
    distance: Grid<f32>,
    /// Metres from each cell's centre to the nearest free cell's.
    outside: Grid<f32>,
}

impl Walls {
    /// None if the map has no free cell.
    pub(crate) fn of(map: &Map) -> Option<Self> {
        let map = resampled(map)?;
        let frame = *map.frame();
        let is_surface = Grid::from_fn(frame, |cell| {
            let mut around = [(1, 0), (0, 1), (-1, 0), (0, -1)]
                .into_iter()
                .filter_map(|(x, y)| frame.offset(cell, x, y));
            map[cell] == Occupancy::Occupied && around.any(|it| map[it] != Occupancy::Occupied)
        });
        let distances = |clear: Grid<bool>| {
            let exact = Clearance::new(&clear);
            Grid::from_fn(frame, |cell| {
                if clear[cell] { (exact.of(cell) + frame.resolution() / 2.0) as f32 } else { 0.0 }
            })
        };
        Some(Self {
            distance: distances(is_surface.map(|it| !it)),
            outside: distances(map.map(|it| !it.is_free())),
            segments: extract(is_surface),
        })
    }

    pub(crate) fn frame(&self) -> &Frame {
        self.distance.frame()
    }

    /// Whether a robot can stand there, or nearly.
    pub(crate) fn is_floor(&self, point: Point) -> bool {
        self.outside.at(point).is_some_and(|it| *it < 0.3) && self.rough_distance(point) > 0.0
    }

    /// Whether a point lies beyond the free space that the map shows.
    pub(crate) fn is_uncharted(&self, point: Point) -> bool {
        self.outside.at(point).is_none_or(|it| *it > 0.1)
    }

    /// Metres to the nearest surface, as exact as a cell.
    pub(crate) fn rough_distance(&self, point: Point) -> f64 {
        self.distance.at(point).map_or(RIM, |it| f64::from(*it))
    }

    /// The same, interpolated.
    pub(crate) fn fine_distance(&self, point: Point) -> f64 {
        let (frame, at) = (self.frame(), self.frame().to_grid(point) - Point::new(0.5, 0.5));
        if !(0.0..frame.width() as f64 - 1.0).contains(&at.x)
            || !(0.0..frame.height() as f64 - 1.0).contains(&at.y)
        {
            return RIM;
        }
        let value = |right, up| {
            f64::from(self.distance[Cell::new(at.x as usize + right, at.y as usize + up)])
        };
        let across = |up| value(0, up) + (value(1, up) - value(0, up)) * at.x.fract();
        across(0) + (across(1) - across(0)) * at.y.fract()
    }

    /// Whether a beam would have met a surface well before its end.
    pub(crate) fn blocks_beam(&self, from: Point, to: Point) -> bool {
        let (length, cell) = (from.distance(to), self.frame().resolution());
        let mut run = 0.0;
        while run < length - OVERSHOOT {
            // No surface is nearer than this distance, so the beam can skip that far.
            match self.rough_distance(from + (to - from) * (run / length)) {
                0.0 => return true,
                room => run += (room - cell).max(cell / 2.0),
            }
        }
        false
    }
}

/// The known part of a map with a rim, no finer than is of use. A thin wall survives.
fn resampled(map: &Map) -> Option<Map> {
    let (old, known) = (map.frame(), *map.known_area()?.frame());
    let cell = old.resolution().max(FINEST_CELL);
    let rim = (RIM / cell).ceil() * cell;
    let [width, height] = [known.width(), known.height()]
        .map(|cells| ((cells as f64 * old.resolution() + 2.0 * rim) / cell).ceil() as usize);
    let frame =
        Frame::new(known.origin().compose(Pose::new(-rim, -rim, 0.0)), cell, width, height).ok()?;
    let mut new = Map::filled(frame, Occupancy::Unknown);
    for (source, value) in
        old.cells().map(|cell| (cell, map[cell])).filter(|it| it.1 != Occupancy::Unknown)
    {
        if let Some(target) =
            frame.cell_at(old.centre(source)).filter(|it| new[*it] != Occupancy::Occupied)
        {
            new[target] = if value.is_free() { Occupancy::Free } else { Occupancy::Occupied };
        }
    }
    Some(new)
}

/// Grows a wall from each straight patch of surface, the straightest first.
fn extract(mut is_unclaimed: Grid<bool>) -> Vec<Segment> {
    let frame = *is_unclaimed.frame();
    let near = |grid: &Grid<bool>, cell, reach| {
        Vec::from_iter(frame.cells_near(frame.centre(cell), reach).filter(|it| grid[*it]))
    };
    let fit =
        |cells: &[Cell]| Segment::fit(&Vec::from_iter(cells.iter().map(|it| frame.centre(*it))));
    let patch = PATCH.max(2.0 * frame.resolution());
    let mut seeds = Vec::from_iter(
        frame
            .cells()
            .filter(|it| is_unclaimed[*it])
            .map(|cell| (cell, fit(&near(&is_unclaimed, cell, patch)))),
    );
    seeds.retain(|(_, line)| line.length() > patch);
    seeds.sort_by(|a, b| a.1.support.total_cmp(&b.1.support));
    let mut walls = Vec::new();
    for (seed, mut line) in seeds {
        if !is_unclaimed[seed] {
            continue;
        }
        let (mut cells, mut taken, mut next) = (vec![seed], BTreeSet::from([seed]), 0);
        while let Some(&cell) = cells.get(next) {
            let axis = line.middle();
            let mut joining = near(&is_unclaimed, cell, 3.0 * frame.resolution());
            joining.retain(|neighbour| {
                axis.to_local(frame.centre(*neighbour)).y.abs() < THICKNESS
                    && taken.insert(*neighbour)
            });
            cells.extend(joining);
            next += 1;
            // Refit the line as the wall grows, but ever more rarely, so that long walls stay
            // cheap.
            if next >= 16 && next.is_multiple_of(next.next_power_of_two() / 4) {
                line = fit(&cells);
            }
        }
        let wall = fit(&cells);
        if wall.length() >= SHORTEST_WALL {
            cells.iter().for_each(|it| is_unclaimed[*it] = false);
            walls.push(wall);
        }
    }
    walls
}
