//! Writes a map in the map_server format of ROS.

use std::path::Path;

use peis_files::{FileError, write_whole};

use super::ros::{UNSEEN_GREY, VERSION, VERSION_KEY};
use crate::{Map, Occupancy};

/// Writes the YAML file `path`, and beside it a PGM picture of the same name. Every cell reads back
/// as it was, here and in ROS.
pub fn save_map(path: &Path, map: &Map) -> Result<(), FileError> {
    let picture = path.with_extension("pgm");
    let is_yaml =
        path.extension().is_some_and(|extension| extension == "yaml" || extension == "yml");
    let name = picture.file_name().and_then(|name| name.to_str()).filter(|_| is_yaml);
    let name = name.ok_or_else(|| FileError::new(path, "a map's name must end in .yaml"))?;

    // Only raw mode holds partial values, but it makes a picture that is hard to look at.
    let is_raw = map.values().iter().any(|cell| matches!(cell, Occupancy::Partial(_)));
    let grey = |cell: &Occupancy| match (*cell, is_raw) {
        (Occupancy::Free, false) => 254,
        (Occupancy::Free, true) | (Occupancy::Occupied, false) => 0,
        (Occupancy::Occupied, true) => 100,
        (Occupancy::Partial(percent), _) => percent,
        (Occupancy::Unknown, _) => UNSEEN_GREY,
    };
    let (frame, origin) = (map.frame(), map.frame().origin());
    let mut pgm = format!("P5\n{} {}\n255\n", frame.width(), frame.height()).into_bytes();
    pgm.extend(map.values().chunks(frame.width()).rev().flatten().map(grey));
    write_whole(&picture, &pgm)?;

    let is_plain =
        name.chars().all(|character| character.is_alphanumeric() || "._-".contains(character));
    let image = if is_plain { name.to_owned() } else { format!("'{}'", name.replace('\'', "''")) };
    let yaml = format!(
        "image: {image}\nmode: {}\nresolution: {}\norigin: [{}, {}, {}]\nnegate: 0\n\
         occupied_thresh: 0.65\nfree_thresh: 0.196\n{VERSION_KEY}: {VERSION}\n",
        if is_raw { "raw" } else { "trinary" },
        frame.resolution(),
        origin.x,
        origin.y,
        origin.theta,
    );
    write_whole(path, yaml.as_bytes())
}
