//! Adds what a lidar sees, and keeps the grids of a robot that has no map.
//!
//! A lidar's beam is thin, so one hit is enough to mark a cell, and a few beams through it clear it.

use super::{Degrees, FuzzyMap};
use crate::{Cell, Clearance, Frame, Grid, Point};

/// What one hit says for its cell.
const HIT_GAIN: f32 = 0.7;
/// What a beam says for the cells that it crosses, if it ends in a hit and if it has no echo.
const CROSSED_GAIN: f32 = 0.35;
const SILENT_GAIN: f32 = 0.15;
/// A beam clears nothing within so many metres of its hit, which is noisy.
const SHORT_OF_HIT: f64 = 0.08;
/// A cell that is cleared to less than this is as the prior has it.
const GONE: f32 = 0.05;

/// One valid beam of a lidar.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ray {
    /// Where the lidar was.
    pub from: Point,
    /// What the beam hit, or else where its range ends.
    pub to: Point,
    /// Whether it had an echo.
    pub is_hit: bool,
}

impl FuzzyMap {
    /// For a robot with no map: everything in the frame is free until it is sensed.
    pub fn open(frame: Frame, beta: f64) -> Self {
        let (free, beta) = (Grid::filled(frame, true), beta as f32);
        let degrees = Grid::filled(frame, Degrees { empty: beta, occupied: 0.0, persistence: 0.0 });
        Self { walls: Clearance::new(&free), free, beta, degrees }
    }

    /// An [open](Self::open) map in another frame, with what this one has sensed more than `rim`
    /// metres inside that.
    #[must_use]
    pub fn moved_to(&self, frame: Frame, rim: f64) -> Self {
        let mut moved = Self::open(frame, f64::from(self.beta));
        let old = self.frame();
        for cell in old.cells().filter(|&cell| self.degrees[cell].empty != self.beta) {
            if let Some(new) = frame.cell_at(old.centre(cell))
                && moved.walls.of(new) > rim
            {
                moved.degrees[new] = self.degrees[cell];
            }
        }
        moved
    }

    /// The size and place of its grids.
    pub fn frame(&self) -> &Frame {
        self.free.frame()
    }

    /// Clears what was marked on a beam, from `near` to `far` metres along it.
    pub fn add_ray(&mut self, ray: Ray, near: f64, far: f64) {
        let (frame, length) = (*self.frame(), ray.from.distance(ray.to));
        let (gain, end) = match ray.is_hit {
            true => (CROSSED_GAIN, length - SHORT_OF_HIT),
            false => (SILENT_GAIN, length),
        };
        let start = frame.to_grid(ray.from);
        let pace = (frame.to_grid(ray.to) - start) * (frame.resolution() / length);
        let (width, height) = (frame.width() as f64, frame.height() as f64);
        let cells = |metres: f64| metres / frame.resolution();
        for along in cells(near).ceil() as usize..=cells(end.min(far)) as usize {
            let (x, y) = (start.x + pace.x * along as f64, start.y + pace.y * along as f64);
            if !(x >= 0.0 && y >= 0.0 && x < width && y < height) {
                break;
            }
            let cell = Cell::new(x as usize, y as usize);
            let degrees = &mut self.degrees[cell];
            if degrees.occupied > 0.0 && self.free[cell] {
                degrees.add_empty(gain);
                if degrees.occupied < GONE {
                    *degrees = Degrees { empty: self.beta, occupied: 0.0, persistence: 0.0 };
                }
            }
        }
    }

    /// Marks what a beam hit, unless a wall of the prior lies within `tolerance` metres of it.
    /// Add a scan's hits after its rays, since those graze the cells of their neighbours' hits.
    pub fn add_hit(&mut self, hit: Point, tolerance: f64) {
        if let Some(cell) = self.frame().cell_at(hit)
            && self.free[cell]
            && self.walls.at(hit) > tolerance
        {
            self.degrees[cell].add_occupied(HIT_GAIN);
        }
    }
}
