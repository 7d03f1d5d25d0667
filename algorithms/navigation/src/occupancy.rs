//! The map of a building: what is free, what is not, and what nobody has seen.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Grid;

/// What a map says of one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Occupancy {
    /// Nothing is there.
    Free,
    /// A wall or furniture.
    Occupied,
    /// Never seen.
    Unknown,
    /// A percentage between free and occupied, from a map in `scale` or `raw` mode.
    Partial(u8),
}

impl Occupancy {
    /// Whether a robot may drive here. Every other cell counts as solid.
    pub fn is_free(self) -> bool {
        self == Self::Free
    }
}

/// An occupancy map.
pub type Map = Grid<Occupancy>;

impl Map {
    /// The part of the map that holds its free cells, with a solid rim. `None` if none is free.
    pub fn known_area(&self) -> Option<Self> {
        self.cropped(|cell| cell.is_free(), Occupancy::Unknown)
    }
}
