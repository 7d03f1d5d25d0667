//! Works with the scans of a laser range finder.
//!
//! [`load_log`] reads scans from a CARMEN log, [`build_map`] makes a map from scans whose poses are
//! known, and a [`Localizer`] finds where on a map a robot is, with no first guess.

mod belief;
mod carmen;
mod localizer;
mod mapping;
mod observation;
mod scan;
mod segments;
mod walls;

pub use belief::Location;
pub use carmen::{LoadedLog, LoggedScan, load_log, read_log};
pub use localizer::Localizer;
pub use mapping::build_map;
pub use scan::LaserScan;
