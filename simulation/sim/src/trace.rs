//! Records what really happened in a run, ten times a second. Judges and displays read this ground
//! truth; the robots never see it.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use peis_files::{FileError, TextFile, write_whole};
use peis_messages::RoomSensors;
use peis_navigation::{Point, Pose};
use serde::{Deserialize, Serialize};

/// Metres, or radians, by which a table at rest may move from one moment to the next.
const STILL: f64 = 1e-4;

/// One moment of a run, and one line of a trace file.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Truth {
    /// Simulated seconds.
    pub t: f64,
    /// Where the table is.
    #[serde(flatten)]
    pub pose: Pose,
    /// The x, y and radius of each person, then of each piece of clutter and each parcel, then of
    /// the vacuum cleaner and the greeter.
    pub discs: Vec<[f64; 3]>,
    /// The first contact that a moving robot has made, if there has been one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contact: Option<String>,
    /// Whether the table is being carried.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lifted: bool,
    /// Whether the table has been picked up and set down elsewhere.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub carried: bool,
    /// How far the fridge's door is open, from 0 to 1, if there is a fridge.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub door: Option<f64>,
    /// The drink on the table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drink: Option<String>,
    /// The light in each room, in a home with lamps or without daylight.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub rooms: BTreeMap<String, RoomSensors>,
    /// Whether the first person sleeps.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub asleep: bool,
}

impl Truth {
    /// Whether the table has stood still since the moment before.
    pub fn is_at_rest(&self, before: &Self) -> bool {
        let moved = before.pose.relative(self.pose);
        moved.position().length() < STILL && moved.theta.abs() < STILL
    }

    /// The centre of one of the discs.
    pub fn disc(&self, index: usize) -> Option<Point> {
        self.discs.get(index).map(|&[x, y, _]| Point::new(x, y))
    }

    pub(crate) fn line(&self) -> Vec<u8> {
        let mut line = serde_json::to_vec(self).expect("numbers and strings are always JSON");
        line.push(b'\n');
        line
    }
}

/// A moment for each tenth of a second. Clones share the moments.
#[derive(Debug, Clone, Default)]
pub struct Trace(Arc<Mutex<Vec<Truth>>>);

impl Trace {
    /// The moments so far. A simulator that adds to this trace waits while they are held.
    pub fn moments(&self) -> MutexGuard<'_, Vec<Truth>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the table has just stood still.
    pub fn ends_at_rest(&self) -> bool {
        self.moments().last_chunk().is_some_and(|[before, last]| last.is_at_rest(before))
    }

    /// The first contact that a moving robot made.
    pub fn contact(&self) -> Option<String> {
        self.moments().last()?.contact.clone()
    }

    /// Writes a JSON line for each moment.
    pub fn save(&self, file: &Path) -> Result<(), FileError> {
        write_whole(file, &Vec::from_iter(self.moments().iter().flat_map(Truth::line)))
    }

    /// Reads a trace file. A last line that is still being written is left out.
    pub fn read(file: &Path) -> Result<Self, FileError> {
        let file = TextFile::read_up_to(file, 128 << 20)?;
        let lines = file.text().split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let moments = lines.zip(1..).map(|(line, number)| {
            serde_json::from_str(line).map_err(|cause| file.error(cause).at_line(number))
        });
        Ok(Self(Arc::new(Mutex::new(moments.collect::<Result<_, _>>()?))))
    }
}
