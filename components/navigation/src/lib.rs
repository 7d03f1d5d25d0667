//! Maps, fuzzy occupancy grids and path planning. Knows neither the kernel nor tokio.

mod clearance;
mod footprint;
mod formats;
mod fuzzy_map;
mod geometry;
mod grid;
mod occupancy;
mod picture;
mod planning;
mod polyline;
mod sonar;

pub use clearance::Clearance;
pub use footprint::{Footprint, Obstacles};
pub use formats::{Greys, LoadedMap, load_map};
pub use fuzzy_map::{Evidence, FuzzyGrid, FuzzyMap};
pub use geometry::{Point, Pose, wrap_angle};
pub use grid::{Cell, Frame, Grid, GridError, MAX_CELLS};
pub use occupancy::{Map, Occupancy};
pub use picture::save_picture;
pub use planning::{PlanError, Planner};
pub use polyline::Polyline;
pub use sonar::Beam;
