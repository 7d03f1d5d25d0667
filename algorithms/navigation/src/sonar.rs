//! Works out which cells of a map a sonar's cone reaches, and how far its rays run.

use crate::{Cell, Grid, Point, Pose};

/// Where a sonar stands and looks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Beam {
    /// The transducer, facing along the cone's axis.
    pub pose: Pose,
    /// The cone's full width, in radians.
    pub width: f64,
}

/// A cell that a beam reaches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct BeamCell {
    pub(crate) cell: Cell,
    /// Metres from the transducer to the cell's centre.
    pub(crate) distance: f64,
    /// 0 on the axis, 1 at the cone's edge, and more in a cell that the cone only grazes.
    pub(crate) off_axis: f64,
}

/// A cone grazes a cell whose centre lies this share of a cell outside it. Without these cells, a
/// mark in the strip between two neighbouring cones could never be cleared.
const FRINGE: f64 = 0.8;

impl Beam {
    /// The unit vector of a ray: -1 is the cone's right edge, 0 its axis and 1 its left edge.
    pub fn direction(&self, side: f64) -> Point {
        Point::polar(1.0, self.pose.theta + side * self.width / 2.0)
    }

    /// How far a ray runs before it meets a cell that is not `free`, if that is within `reach`.
    pub fn cast(&self, free: &Grid<bool>, side: f64, reach: f64) -> Option<f64> {
        let (frame, origin) = (free.frame(), self.pose.position());
        let start = frame.to_grid(origin);
        // Cells for each metre along the ray.
        let pace = frame.to_grid(origin + self.direction(side)) - start;
        let first = |at: f64, pace: f64| {
            (if pace < 0.0 { at.fract() } else { 1.0 - at.fract() }) / pace.abs()
        };
        // The metres along the ray at which it next crosses into another column, and another row.
        let mut border = Point::new(first(start.x, pace.x), first(start.y, pace.y));
        let (mut cell, mut distance) = (frame.cell_at(origin), 0.0);
        while let Some(here) = cell.filter(|&cell| free[cell] && distance <= reach) {
            distance = border.x.min(border.y);
            if border.x < border.y {
                border.x += pace.x.abs().recip();
                cell = frame.offset(here, pace.x.signum() as isize, 0);
            } else {
                border.y += pace.y.abs().recip();
                cell = frame.offset(here, 0, pace.y.signum() as isize);
            }
        }
        (distance <= reach).then_some(distance)
    }

    /// The free cells within `reach` that no obstacle hides.
    pub(crate) fn reached_cells(&self, free: &Grid<bool>, reach: f64) -> Vec<BeamCell> {
        const RAYS_A_SIDE: usize = 4;
        let depths: [f64; 2 * RAYS_A_SIDE + 1] = std::array::from_fn(|ray| {
            self.cast(free, ray as f64 / RAYS_A_SIDE as f64 - 1.0, reach).unwrap_or(reach)
        });
        let (origin, axis) = (self.pose.position(), self.direction(0.0));
        let spread = (self.width / 2.0).tan();
        let fringe = FRINGE * free.frame().resolution();
        let lit = |cell| {
            let offset = free.frame().centre(cell) - origin;
            let (aside, half_width) = (axis.cross(offset), axis.dot(offset) * spread);
            let side = aside / half_width;
            let ray = ((side.clamp(-1.0, 1.0) + 1.0) * RAYS_A_SIDE as f64).round() as usize;
            let distance = offset.length();
            let is_touched = half_width > 0.0 && aside.abs() <= half_width + fringe;
            (is_touched && distance <= depths[ray] && free[cell]).then_some(BeamCell {
                cell,
                distance,
                off_axis: side.abs(),
            })
        };
        free.frame()
            .cells_near(origin + axis * (reach / 2.0), 0.6 * reach)
            .filter_map(lit)
            .collect()
    }
}
