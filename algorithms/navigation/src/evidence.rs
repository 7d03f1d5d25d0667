//! Decides which cells are free, from the degrees of *empty* and *occupied* that a
//! [`FuzzyMap`](crate::FuzzyMap) keeps. Planning and steering need that yes or no.

use crate::{Cell, FuzzyGrid, Grid, Map, Obstacles, Occupancy, Point, Pose};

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

    /// Whether something that never moves is at a place.
    pub fn is_wall(&self, place: Point) -> bool {
        self.occupied.at(place) == Some(&u8::MAX)
    }

    /// Whether the world goes on beyond the grids. Those of a known map have a solid rim.
    pub fn is_open(&self) -> bool {
        let mut rows = self.occupied.values().chunks(self.occupied.frame().width());
        let rim = [rows.next(), rows.next_back()];
        rim.into_iter().flatten().flatten().any(|&degree| degree < u8::MAX)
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
        self.edges_near(pose, reach, |cell| self.is_free(cell))
    }

    /// The same, of only what never moves.
    pub fn walls_near(&self, pose: Pose, reach: f64) -> Obstacles {
        self.edges_near(pose, reach, |cell| self.occupied[cell] < u8::MAX)
    }

    fn edges_near(&self, pose: Pose, reach: f64, is_free: impl Fn(Cell) -> bool) -> Obstacles {
        let frame = self.empty.frame();
        let is_edge = |&cell: &Cell| {
            let mut sides = [(1, 0), (0, 1), (-1, 0), (0, -1)].into_iter();
            !is_free(cell) && sides.any(|(x, y)| frame.offset(cell, x, y).is_some_and(&is_free))
        };
        let edges = frame.cells_near(pose.position(), reach).filter(is_edge);
        // Discs of this radius trace a row of square cells to within a sixth of a cell.
        Obstacles::new(edges.map(|cell| frame.centre(cell)), 0.6 * frame.resolution())
    }
}

fn occupancy(free: bool) -> Occupancy {
    if free { Occupancy::Free } else { Occupancy::Occupied }
}
