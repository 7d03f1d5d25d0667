//! Reading and writing map files.

mod moving_ai;
mod ros;
mod save;
mod yaml;

use std::path::{Path, PathBuf};

use peis_files::{FileError, TextFile};

pub use self::save::save_map;
use crate::Map;

/// How to read grey 205, which map savers write for space that was never seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Greys {
    /// It stays unknown, with a warning, even where `free_thresh` would make it free.
    #[default]
    Cautious,
    /// The thresholds apply to the letter, as in Nav2.
    Strict,
}

/// A map, and what its reader has to say about it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedMap {
    /// The map.
    pub map: Map,
    /// What the reader had to guess. Show these to the user.
    pub warnings: Vec<FileError>,
    /// Whether y runs down the page, as in a MovingAI map. Only pictures need to know.
    pub y_down: bool,
    /// The files that it was read from.
    pub files: Vec<PathBuf>,
}

/// Reads a MovingAI map if the name ends in `.map`, and otherwise a ROS map_server YAML file.
pub fn load_map(path: &Path, greys: Greys) -> Result<LoadedMap, FileError> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ["pgm", "png", "bmp"].iter().any(|picture| extension == *picture) {
        return Err(FileError::new(path, "is a picture; give the YAML file that describes it"));
    }
    if extension == "map" {
        let file = TextFile::read_up_to(path, moving_ai::MAX_BYTES)?;
        let map = moving_ai::read(&file)?;
        Ok(LoadedMap { map, warnings: Vec::new(), y_down: true, files: vec![path.into()] })
    } else {
        ros::read(&TextFile::read(path)?, greys)
    }
}
