//! The world file: a home's walls, furniture, devices and guests.

mod drawing;
mod file;
mod fridge;
mod room_check;
mod values;

use std::collections::BTreeMap;
use std::path::Path;

use peis_files::{FileError, TextFile};
use peis_messages::Places;
use peis_navigation::{Map, Occupancy, Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use drawing::paint;
pub use fridge::FridgeSite;
pub use values::{Position, within};

/// The name of the fridge's dock, and of the place in front of it.
pub(crate) const FRIDGE: &str = "fridge";

/// A home, as its world file describes it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct World {
    /// Walls and furniture, without the fridge.
    pub walls: Map,
    /// The rooms, if the file draws them.
    pub rooms: Vec<Area>,
    /// The floor that each door cuts out of a wall.
    pub(crate) doors: Vec<Area>,
    /// The furniture that the file adds.
    pub furniture: Vec<Area>,
    /// Where the table starts.
    pub table: Pose,
    /// Where the greeter parks.
    pub greeter: Option<Pose>,
    /// Where the vacuum cleaner starts.
    pub vacuum: Option<Pose>,
    /// Where the stereo camera hangs.
    pub stereo_camera: Option<Pose>,
    /// Where the fridge stands.
    pub fridge: Option<FridgeSite>,
    /// How many of each drink the fridge starts with.
    pub stock: BTreeMap<String, u32>,
    /// Where a guest comes in. Without it the guest starts seated.
    pub entrance: Option<Point>,
    /// Where a guest may sit.
    pub seats: BTreeMap<String, Point>,
    /// Each known guest's favourite drink.
    pub guests: BTreeMap<String, String>,
    /// The places and docks that tasks can name. Seats and the fridge are among them.
    pub places: Places,
    /// What the reader had to guess. Show these to the user.
    pub warnings: Vec<FileError>,
}

/// A named rectangle with its sides along the axes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Area {
    /// What the file calls it.
    pub name: String,
    /// The corner with the least x and y, in metres.
    pub low: Point,
    /// The corner with the greatest x and y, in metres.
    pub high: Point,
}

impl Area {
    pub(crate) fn contains(&self, point: Point) -> bool {
        (self.low.x..self.high.x).contains(&point.x) && (self.low.y..self.high.y).contains(&point.y)
    }
}

impl World {
    /// Reads and checks a world file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&TextFile::read(path)?)
    }

    /// Checks a world file's text, and reads the map that it names.
    pub fn parse(file: &TextFile) -> Result<Self, FileError> {
        file::parse(file)
    }

    /// A world of walls and a table, and nothing else.
    pub fn bare(walls: Map, table: Pose) -> Self {
        Self {
            walls,
            rooms: Vec::new(),
            furniture: Vec::new(),
            table,
            greeter: None,
            vacuum: None,
            stereo_camera: None,
            doors: Vec::new(),
            fridge: None,
            stock: BTreeMap::new(),
            entrance: None,
            seats: BTreeMap::new(),
            guests: BTreeMap::new(),
            places: Places::default(),
            warnings: Vec::new(),
        }
    }

    /// What robots know beforehand: walls, furniture and the closed fridge.
    pub fn prior_map(&self) -> Map {
        let mut map = self.walls.clone();
        if let Some(fridge) = self.fridge {
            drawing::paint(&mut map, Occupancy::Occupied, |point| fridge.covers(point));
        }
        map
    }
}
