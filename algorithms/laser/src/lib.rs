//! Laser scans: CARMEN logs, maps from them, and global localization by fuzzy segments.
//! Knows neither the kernel nor tokio.

mod belief;
mod carmen;
mod localizer;
mod mapping;
mod scan;
mod segments;
mod sight;
mod walls;

pub use belief::Location;
pub use carmen::{LoadedLog, LoggedScan, load_log, read_log};
pub use localizer::Localizer;
pub use mapping::build_map;
pub use scan::LaserScan;
