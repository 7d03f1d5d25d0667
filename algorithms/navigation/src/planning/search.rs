//! Finds the cheapest chain of cells across a grid, by A* with steps to a cell's eight neighbours.
//! The caller says what each step costs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::SQRT_2;

use crate::{Cell, Grid};

const SIDES: [(isize, isize); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];
const CORNERS: [(isize, isize); 4] = [(1, 1), (-1, 1), (-1, -1), (1, -1)];

/// One search on a grid. A diagonal step never cuts the corner of a cell that is not `free`.
pub(super) struct Search<'a, Toll> {
    pub(super) free: &'a Grid<bool>,
    /// What a step between two cells costs for each unit of length: at least 1, or `None` if the
    /// step is forbidden.
    pub(super) unit_cost: Toll,
    /// The search gives up beyond this cost, in cells.
    pub(super) limit: f64,
}

impl<'a, Toll: Fn(Cell, Cell) -> Option<f64>> Search<'a, Toll> {
    pub(super) fn new(free: &'a Grid<bool>, unit_cost: Toll) -> Self {
        Self { free, unit_cost, limit: f64::INFINITY }
    }

    /// The cheapest chain of cells from `start` to `goal`.
    pub(super) fn between(&self, start: Cell, goal: Cell) -> Option<Vec<Cell>> {
        self.run(start, |cell| cell == goal, |cell| octile(cell, goal))
    }

    /// The cheapest chain of cells from `start` to any that is `wanted`.
    pub(super) fn to_nearest(
        &self,
        start: Cell,
        wanted: impl Fn(Cell) -> bool,
    ) -> Option<Vec<Cell>> {
        self.run(start, wanted, |_| 0.0)
    }

    fn run(
        &self,
        start: Cell,
        wanted: impl Fn(Cell) -> bool,
        estimate: impl Fn(Cell) -> f64,
    ) -> Option<Vec<Cell>> {
        let frame = *self.free.frame();
        let mut costs = Grid::filled(frame, f64::INFINITY);
        let mut arrivals = Grid::filled(frame, (0i8, 0i8));
        let mut settled = Grid::filled(frame, false);
        // Floats that are not negative sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0u64, start))]);
        costs[start] = 0.0;
        while let Some(Reverse((_, cell))) = open.pop() {
            if std::mem::replace(&mut settled[cell], true) {
                continue;
            }
            if wanted(cell) {
                return Some(retrace(&arrivals, cell));
            }
            for (columns, rows) in SIDES.into_iter().chain(CORNERS) {
                let Some(next) = frame.offset(cell, columns, rows) else { continue };
                let diagonal = columns != 0 && rows != 0;
                if settled[next] || diagonal && self.cuts_a_corner(cell, next) {
                    continue;
                }
                let Some(unit_cost) = (self.unit_cost)(cell, next) else { continue };
                let cost = costs[cell] + if diagonal { unit_cost * SQRT_2 } else { unit_cost };
                let total = cost + estimate(next);
                if cost < costs[next] && total <= self.limit {
                    costs[next] = cost;
                    arrivals[next] = (columns as i8, rows as i8);
                    open.push(Reverse((total.to_bits(), next)));
                }
            }
        }
        None
    }

    fn cuts_a_corner(&self, from: Cell, to: Cell) -> bool {
        !self.free[Cell::new(from.column, to.row)] || !self.free[Cell::new(to.column, from.row)]
    }
}

/// The cells that can be reached from `start` through the sides of `passable` cells.
pub(super) fn flood(passable: &Grid<bool>, start: Cell) -> Grid<bool> {
    let frame = passable.frame();
    let mut reached = Grid::filled(*frame, false);
    let mut front = vec![start];
    while let Some(cell) = front.pop() {
        if passable[cell] && !std::mem::replace(&mut reached[cell], true) {
            front.extend(SIDES.iter().filter_map(|&(x, y)| frame.offset(cell, x, y)));
        }
    }
    reached
}

/// The length of a chain of neighbouring cells, in cells.
pub(super) fn chain_length(chain: &[Cell]) -> f64 {
    chain.windows(2).map(|step| octile(step[0], step[1])).sum()
}

/// The length of the shortest chain between two cells when nothing is in the way.
fn octile(from: Cell, to: Cell) -> f64 {
    let (across, up) = (from.column.abs_diff(to.column), from.row.abs_diff(to.row));
    across.max(up) as f64 + (SQRT_2 - 1.0) * across.min(up) as f64
}

/// The chain that ends at `end`. `arrivals` holds the step by which each cell was reached.
fn retrace(arrivals: &Grid<(i8, i8)>, end: Cell) -> Vec<Cell> {
    let before = |&cell: &Cell| match arrivals[cell] {
        (0, 0) => None,
        (columns, rows) => arrivals.frame().offset(cell, -isize::from(columns), -isize::from(rows)),
    };
    let mut chain: Vec<Cell> = std::iter::successors(Some(end), before).collect();
    chain.reverse();
    chain
}
