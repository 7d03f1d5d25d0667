//! Fuzzy occupancy grids: separate degrees of *empty* and *occupied*, built from sonar readings.

use crate::sonar::Lit;
use crate::{Beam, Cell, Clearance, Grid, Map, Obstacles, Occupancy, Pose};

/// A degree of certainty for each cell: 0 is none and 255 is full.
pub type FuzzyGrid = Grid<u8>;

/// Readings say nothing beyond this range, in metres: the cone has grown too wide.
const VISIBILITY: f64 = 1.4;
/// The most that one echo says for the space before it.
const EMPTY_GAIN: f32 = 0.25;
/// The same for a missing echo, which may also have glanced off something.
const SILENCE_GAIN: f32 = 0.12;
/// The most that one echo says for the cells on its arc.
const OCCUPIED_GAIN: f32 = 0.3;
/// No cell is so surely empty that an echo cannot come from it: people move.
const LEAST_DOUBT: f32 = 0.15;
/// In so many seconds what was sensed fades to 37%, and the prior returns.
const MEMORY: f64 = 90.0;

#[derive(Debug, Clone, Copy, PartialEq)]
struct Degrees {
    empty: f32,
    occupied: f32,
}

impl Degrees {
    /// Evidence joins its own grid by fuzzy union, and its complement meets the other grid, so
    /// that the newer of two contradicting readings wins.
    fn add_empty(&mut self, evidence: f32) {
        self.empty += evidence * (1.0 - self.empty);
        self.occupied *= 1.0 - evidence;
    }

    fn add_occupied(&mut self, evidence: f32) {
        self.occupied += evidence * (1.0 - self.occupied);
        self.empty *= 1.0 - evidence;
    }
}

/// What a robot knows of the space around it: a prior map, and what its sonars add.
///
/// The prior's solid cells are occupied to degree 1 for good. Its free cells start empty to degree
/// β, which a few readings overcome.
#[derive(Debug, Clone)]
pub struct FuzzyMap {
    free: Grid<bool>,
    walls: Clearance,
    beta: f32,
    degrees: Grid<Degrees>,
}

impl FuzzyMap {
    /// Covers the prior's known area; `None` if it has no free cell. `beta` is between 0 and 1.
    pub fn new(prior: &Map, beta: f64) -> Option<Self> {
        let free = prior.known_area()?.map(|cell| cell.is_free());
        let beta = beta as f32;
        let degrees = free.map(|&free| match free {
            true => Degrees { empty: beta, occupied: 0.0 },
            false => Degrees { empty: 0.0, occupied: 1.0 },
        });
        Some(Self { walls: Clearance::new(&free), free, beta, degrees })
    }

    /// Adds an echo from `range` metres. If a wall of the prior lies within `tolerance` metres of
    /// its arc, the wall explains it and nothing is marked; otherwise walls would smear into doors.
    pub fn add_echo(&mut self, beam: Beam, range: f64, tolerance: f64) {
        let depth = self.free.frame().resolution();
        let cells = beam.lit_cells(&self.free, (range + depth).min(VISIBILITY));
        self.clear(cells.iter().filter(|lit| lit.distance < range - depth), EMPTY_GAIN);
        if !self.explains(beam, range, tolerance) {
            let on_arc = |lit: &Lit| (lit.distance - range - depth / 4.0).abs() <= 0.6 * depth;
            self.mark(&Vec::from_iter(cells.into_iter().filter(on_arc)));
        }
    }

    /// Adds a reading that heard nothing within `range` metres. It marks nothing, and clears weakly.
    pub fn add_silence(&mut self, beam: Beam, range: f64) {
        let cells = beam.lit_cells(&self.free, range.min(VISIBILITY));
        self.clear(cells.iter(), SILENCE_GAIN);
    }

    /// Notes that a square robot stands here, so that nothing else does.
    pub fn add_footprint(&mut self, pose: Pose, size: f64) {
        let frame = *self.free.frame();
        for cell in frame.cells_near(pose.position(), size).filter(|&cell| self.free[cell]) {
            let local = pose.to_local(frame.centre(cell));
            if local.x.abs().max(local.y.abs()) < size / 2.0 {
                self.degrees[cell].add_empty(EMPTY_GAIN);
            }
        }
    }

    /// Lets `seconds` pass, in which what was sensed fades toward the prior.
    pub fn fade(&mut self, seconds: f64) {
        let kept = (-seconds / MEMORY).exp() as f32;
        for (degrees, &free) in self.degrees.values_mut().iter_mut().zip(self.free.values()) {
            if free {
                degrees.empty = self.beta + (degrees.empty - self.beta) * kept;
                degrees.occupied *= kept;
            }
        }
    }

    /// How surely each cell is empty.
    pub fn empty(&self) -> FuzzyGrid {
        self.degrees.map(|degrees| (degrees.empty * 255.0 + 0.5) as u8)
    }

    /// How surely each cell is occupied. Only the prior's solid cells reach 255.
    pub fn occupied(&self) -> FuzzyGrid {
        let mut grid = self.degrees.map(|degrees| (degrees.occupied * 254.0) as u8);
        for (degree, &free) in grid.values_mut().iter_mut().zip(self.free.values()) {
            *degree = if free { *degree } else { u8::MAX };
        }
        grid
    }

    fn explains(&self, beam: Beam, range: f64, tolerance: f64) -> bool {
        let on_arc = |ray| beam.pose.position() + beam.direction(f64::from(ray) / 4.0) * range;
        (-4..=4).any(|ray| self.walls.at(on_arc(ray)) <= tolerance)
    }

    fn clear<'a>(&mut self, cells: impl Iterator<Item = &'a Lit>, gain: f32) {
        for lit in cells {
            let directivity = 1.0 - 0.8 * lit.off_axis * lit.off_axis;
            self.degrees[lit.cell].add_empty(gain * directivity as f32);
        }
    }

    /// The echo came from somewhere on the arc, most likely from where it is least surely empty.
    fn mark(&mut self, arc: &[Lit]) {
        let suspicion = |degrees: &Grid<Degrees>, lit: &Lit| {
            let directivity = 1.0 - 0.3 * lit.off_axis * lit.off_axis;
            (1.0 - degrees[lit.cell].empty).max(LEAST_DOUBT) * directivity as f32
        };
        let greatest = arc.iter().map(|lit| suspicion(&self.degrees, lit)).fold(0.0, f32::max);
        for lit in arc {
            let share = suspicion(&self.degrees, lit) / greatest;
            self.degrees[lit.cell].add_occupied(OCCUPIED_GAIN * share.powi(3));
        }
    }
}

/// A pair of fuzzy grids, read as free and solid cells.
#[derive(Debug, Clone, Copy)]
pub struct Evidence<'a> {
    empty: &'a FuzzyGrid,
    occupied: &'a FuzzyGrid,
}

impl<'a> Evidence<'a> {
    /// `None` unless the two grids have the same size and place.
    pub fn new(empty: &'a FuzzyGrid, occupied: &'a FuzzyGrid) -> Option<Self> {
        (empty.frame() == occupied.frame()).then_some(Self { empty, occupied })
    }

    /// Whether a cell is more empty than occupied.
    pub fn is_free(&self, cell: Cell) -> bool {
        self.empty[cell] > self.occupied[cell]
    }

    /// The map with everything that was sensed.
    pub fn map(&self) -> Map {
        Grid::from_fn(*self.empty.frame(), |cell| occupancy(self.is_free(cell)))
    }

    /// The map with only what never moves.
    pub fn walls(&self) -> Map {
        self.occupied.map(|&degree| occupancy(degree < u8::MAX))
    }

    /// The solid cells within `reach` metres of a pose that border on free ones.
    pub fn obstacles_near(&self, pose: Pose, reach: f64) -> Obstacles {
        let frame = self.empty.frame();
        let is_edge = |&cell: &Cell| {
            let mut sides = [(1, 0), (0, 1), (-1, 0), (0, -1)].into_iter();
            !self.is_free(cell)
                && sides.any(|(x, y)| frame.offset(cell, x, y).is_some_and(|it| self.is_free(it)))
        };
        let edges = frame.cells_near(pose.position(), reach).filter(is_edge);
        // Discs of this radius trace a row of square cells to within a sixth of a cell.
        Obstacles::new(edges.map(|cell| frame.centre(cell)).collect(), 0.6 * frame.resolution())
    }
}

fn occupancy(free: bool) -> Occupancy {
    if free { Occupancy::Free } else { Occupancy::Occupied }
}
