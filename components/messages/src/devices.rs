//! What the home's sensors give and its actuators take.
//!
//! The simulator speaks these types. A driver for a real device that speaks them can take its place.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use peis_laser::LaserScan;
use peis_navigation::{Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres between StarLITE's tags, which form a square lattice on the ceiling.
const TAG_SPACING: f64 = 1.0;
/// Where the fridge's range finders sit: metres to the left of the middle of its front.
pub const FRIDGE_BEAMS: [f64; 5] = [0.3, 0.15, 0.0, -0.15, -0.3];

/// One of StarLITE's ceiling tags, as the camera on the table sees it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct TagSighting {
    /// The tag's column and row in the lattice.
    pub tag: [i32; 2],
    /// The tag's pose in the table's frame.
    pub seen: Pose,
}

impl TagSighting {
    /// A sighting of this tag.
    pub const fn new(tag: [i32; 2], seen: Pose) -> Self {
        Self { tag, seen }
    }

    /// The tag nearest to a table at `pose`, as it looks from there.
    pub fn seen_from(pose: Pose) -> Self {
        let tag = [pose.x, pose.y].map(|metres| (metres / TAG_SPACING).round() as i32);
        Self { tag, seen: pose.relative(tag_pose(tag)) }
    }

    /// The pose in the map from which the tag looks like this.
    pub fn viewpoint(self) -> Pose {
        tag_pose(self.tag).compose(self.seen.relative(Pose::default()))
    }
}

fn tag_pose([column, row]: [i32; 2]) -> Pose {
    Pose::new(f64::from(column) * TAG_SPACING, f64::from(row) * TAG_SPACING, 0.0)
}

/// Something of a person's size in one frame of the ceiling camera. It may be a false alarm.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Blob {
    /// Where it is in the map.
    pub at: Point,
    /// Metres from the floor to its top.
    pub height: f64,
}

impl Blob {
    /// One at this place, and so high.
    pub const fn new(at: Point, height: f64) -> Self {
        Self { at, height }
    }
}

/// What makes a face recognizable: a point in a space in which different faces lie far apart.
pub type FaceFeatures = [f64; 16];

/// One reading of the greeter's sensors.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct GreeterSensors {
    /// Its pose in the map, as its own localization has it.
    pub pose: Pose,
    /// Metres from its centre, evenly around it, counter-clockwise from behind; null for no return.
    pub laser: Vec<Option<f64>>,
    /// The face in front of its camera, if there is one.
    pub face: Option<FaceFeatures>,
}

impl GreeterSensors {
    /// A reading of all three.
    pub const fn new(pose: Pose, laser: Vec<Option<f64>>, face: Option<FaceFeatures>) -> Self {
        Self { pose, laser, face }
    }

    /// The direction of one of so many laser beams, in the greeter's frame.
    pub fn beam_angle(beam: usize, beams: usize) -> f64 {
        PI * (2.0 * beam as f64 / beams as f64 - 1.0)
    }

    /// What the laser hit, in the greeter's frame.
    pub fn hits(&self) -> impl Iterator<Item = Point> {
        self.scan().points().into_iter()
    }

    /// The laser's ranges, with their directions.
    pub fn scan(&self) -> LaserScan {
        all_round(&self.laser)
    }
}

/// The scan of a laser whose beams lie as [`GreeterSensors::laser`] says.
fn all_round(ranges: &[Option<f64>]) -> LaserScan {
    LaserScan::new(-PI, 2.0 * PI / ranges.len() as f64, ranges.to_vec())
}

/// One reading of the fridge's sensors.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FridgeSensors {
    /// How far the door is open, from 0 to 1.
    pub door: f64,
    /// How far the gripper is out, from 0 to 1.
    pub arm: f64,
    /// The drink in the gripper.
    pub holding: Option<String>,
    /// How many of each drink the inner camera sees on the shelves.
    pub shelves: BTreeMap<String, u32>,
    /// Metres to whatever is in front of each of [`FRIDGE_BEAMS`]; null for nothing in range.
    pub ranges: [Option<f64>; FRIDGE_BEAMS.len()],
}

impl FridgeSensors {
    /// A reading of them all.
    pub const fn new(
        door: f64,
        arm: f64,
        holding: Option<String>,
        shelves: BTreeMap<String, u32>,
        ranges: [Option<f64>; FRIDGE_BEAMS.len()],
    ) -> Self {
        Self { door, arm, holding, shelves, ranges }
    }
}

/// What the fridge's motors are to do. They stop when this grows old.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FridgeMotors {
    /// Where the door is to go, from 0 (shut) to 1 (open); null to hold it.
    pub door: Option<f64>,
    /// Where the gripper is to go, from 0 (in) to 1 (out).
    pub arm: f64,
    /// The drink to pick from the shelves and hold; null opens the gripper.
    pub grip: Option<String>,
}

/// The pose of each robot's marker in one frame of the ceiling camera, by the marker's name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Markers(pub BTreeMap<String, Pose>);

/// One reading of the vacuum cleaner's sensors.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct VacuumSensors {
    /// As [`GreeterSensors::laser`], but with a short range.
    pub laser: Vec<Option<f64>>,
}

impl VacuumSensors {
    /// A reading of its laser.
    pub const fn new(laser: Vec<Option<f64>>) -> Self {
        Self { laser }
    }

    /// The laser's ranges, with their directions.
    pub fn scan(&self) -> LaserScan {
        all_round(&self.laser)
    }
}

/// One reading of the sensors that are built into the home, or lie about in it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct HouseSensors {
    /// By the room's name.
    pub rooms: BTreeMap<String, RoomSensors>,
    /// Whether each door is open.
    pub doors: BTreeMap<String, bool>,
    /// By the parcel's name.
    pub parcels: BTreeMap<String, ParcelTag>,
}

impl HouseSensors {
    /// A reading of them all.
    pub const fn new(
        rooms: BTreeMap<String, RoomSensors>,
        doors: BTreeMap<String, bool>,
        parcels: BTreeMap<String, ParcelTag>,
    ) -> Self {
        Self { rooms, doors, parcels }
    }
}

/// The light in a room.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct RoomSensors {
    /// How bright it is.
    pub lux: f64,
    /// Whether a lamp draws current.
    pub lamp: bool,
    /// How far the blinds are closed, from 0 to 1.
    pub blinds: f64,
}

impl RoomSensors {
    /// A reading of all three.
    pub const fn new(lux: f64, lamp: bool, blinds: f64) -> Self {
        Self { lux, lamp, blinds }
    }
}

/// What a parcel's radio tag holds and measures.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ParcelTag {
    /// Kilograms.
    pub weight: f64,
    /// Metres.
    pub width: f64,
    /// Where it is, by radio.
    pub at: Point,
}

impl ParcelTag {
    /// The tag of such a parcel.
    pub const fn new(weight: f64, width: f64, at: Point) -> Self {
        Self { weight, width, at }
    }
}

/// What a small device's hardware is to do. Each publishes its own as `actuator`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Actuator {
    /// A lamp's relay.
    Lamp {
        /// The room that it lights.
        room: String,
        /// Whether it is to shine.
        on: bool,
    },
    /// The motor of blinds.
    Blinds {
        /// The room that they darken.
        room: String,
        /// Where they are to go.
        closed: bool,
    },
    /// The table's loudspeaker.
    Voice {
        /// What it is saying.
        text: String,
    },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sighting_gives_back_the_pose_it_was_made_from() {
        let pose = Pose::new(-3.3, 1.7, 2.0);
        let back = TagSighting::seen_from(pose).viewpoint();
        assert!(back.position().distance(pose.position()) < 1e-9);
        assert!((back.theta - pose.theta).abs() < 1e-9);
    }
}
