//! The cone of a sonar, traced through a map.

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
pub(crate) struct Lit {
    pub(crate) cell: Cell,
    /// Metres from the transducer to the cell's centre.
    pub(crate) distance: f64,
    /// 0 on the axis and 1 at the cone's edge.
    pub(crate) off_axis: f64,
}

/// Rays advance by this share of a cell.
const RAY_STEP: f64 = 0.25;

impl Beam {
    /// The unit vector of a ray: -1 is the cone's right edge, 0 its axis and 1 its left edge.
    pub fn direction(&self, side: f64) -> Point {
        Point::polar(1.0, self.pose.theta + side * self.width / 2.0)
    }

    /// How far a ray runs before it meets a cell that is not `free`, if that is within `reach`.
    pub fn cast(&self, free: &Grid<bool>, side: f64, reach: f64) -> Option<f64> {
        let step = RAY_STEP * free.frame().resolution();
        let (origin, direction) = (self.pose.position(), self.direction(side));
        (0..=(reach / step) as usize)
            .map(|index| index as f64 * step)
            .find(|&distance| free.at(origin + direction * distance) != Some(&true))
            .map(|distance| (distance - step / 2.0).max(0.0))
    }

    /// The free cells within `reach` that no obstacle hides.
    pub(crate) fn lit_cells(&self, free: &Grid<bool>, reach: f64) -> Vec<Lit> {
        const RAYS_A_SIDE: usize = 4;
        let depths: [f64; 2 * RAYS_A_SIDE + 1] = std::array::from_fn(|ray| {
            self.cast(free, ray as f64 / RAYS_A_SIDE as f64 - 1.0, reach).unwrap_or(reach)
        });
        let (origin, axis) = (self.pose.position(), self.direction(0.0));
        let spread = (self.width / 2.0).tan();
        let lit = |cell| {
            let offset = free.frame().centre(cell) - origin;
            let side = axis.cross(offset) / (axis.dot(offset) * spread);
            let ray = ((side + 1.0) * RAYS_A_SIDE as f64).round() as usize;
            let distance = offset.length();
            (axis.dot(offset) > 0.0 && side.abs() <= 1.0 && distance <= depths[ray] && free[cell])
                .then_some(Lit { cell, distance, off_axis: side.abs() })
        };
        free.frame()
            .cells_near(origin + axis * (reach / 2.0), 0.6 * reach)
            .filter_map(lit)
            .collect()
    }
}
