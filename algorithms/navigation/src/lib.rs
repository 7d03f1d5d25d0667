//! Maps, path planning and obstacle avoidance for a robot that drives on a floor.
//!
//! - [`Point`], [`Pose`] and [`Grid`] are the geometry that everything else uses, and an
//!   [`Outline`] is a robot's shape.
//! - [`load_map`] reads a [`Map`], and a [`FuzzyMap`] adds what sonars and lidars sense to it.
//! - The path planner, [`Planner`], finds a way that keeps clear of obstacles.
//! - [`LaneMethod`] and [`CurvatureVelocity`] steer past what is in the way, and a [`Manoeuvre`]
//!   gets out of places too tight for steering.

mod clearance;
mod curvature;
mod evidence;
mod footprint;
mod formats;
mod fuzzy_map;
mod geometry;
mod grid;
mod lanes;
mod manoeuvre;
mod occupancy;
mod outline;
mod picture;
mod planning;
mod polyline;
mod sonar;
mod zone;

pub use clearance::Clearance;
pub use curvature::CurvatureVelocity;
pub use evidence::Evidence;
pub use footprint::{Disc, Footprint, Obstacles};
pub use formats::{Greys, LoadedMap, load_map, save_map};
pub use fuzzy_map::{FuzzyGrid, FuzzyMap, Ray};
pub use geometry::{Point, Pose, wrap_angle};
pub use grid::{Cell, Frame, Grid, GridError};
pub use lanes::{Lane, LaneMethod, Side};
pub use manoeuvre::{Manoeuvre, Move};
pub use occupancy::{Map, Occupancy};
pub use outline::{Outline, OutlineError};
pub use picture::save_picture;
pub use planning::{PlanError, Planner};
pub use polyline::Polyline;
pub use sonar::Beam;
pub use zone::Zone;
