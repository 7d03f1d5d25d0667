//! Maps, fuzzy occupancy grids and path planning. Knows neither the kernel nor tokio.

mod geometry;
mod grid;
mod occupancy;

pub use geometry::{Point, Pose, wrap_angle};
pub use grid::{Cell, Frame, Grid, GridError, MAX_CELLS};
pub use occupancy::{Map, Occupancy};
