//! What a mobile base's sensors give and its motors take.

use peis_navigation::{Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How far each wheel has rolled since power-on, going by its nominal size.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Encoders {
    /// Metres; forward is positive.
    pub left: f64,
    /// Metres; forward is positive.
    pub right: f64,
}

/// The wheel speeds that the motor controller is to hold, as its encoders measure them.
/// Its watchdog brakes when they grow old.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Motors {
    /// Metres a second.
    pub left: f64,
    /// Metres a second.
    pub right: f64,
}

/// What one sonar heard.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Reading {
    /// Something in the cone is this many metres from the transducer.
    Echo(f64),
    /// Nothing is in range, or the sound glanced off.
    NoEcho,
    /// Something is nearer than the sonar can measure.
    TooClose,
    /// The sonar gave no usable answer.
    Fault,
}

/// The latest reading of each sonar.
///
/// Sonars that fire together, where the table has them, need only `ring` and `proximity`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Sonar {
    /// Seconds from the firing to the writing of this tuple.
    #[serde(default)]
    pub delay: f64,
    /// The long-range ring, from left to right.
    pub ring: [Reading; 8],
    /// The short-range sonars: left side, front left, front right, right side.
    ///
    /// One that has only ever given [`Reading::Fault`] counts as not fitted.
    pub proximity: [Reading; 4],
    /// For sonars that take turns: the seconds by which each reading is older than `delay` says,
    /// the ring first. A reading is repeated, with a growing age, until its sonar fires again.
    #[serde(default)]
    pub ages: Option<[f64; 12]>,
    /// For a ring that is not the table's own: where each sonar sits and looks, in the table's
    /// frame. `None` stands for one that is not fitted.
    #[serde(default)]
    pub mounts: Option<[Option<Pose>; 8]>,
}

impl Sonar {
    /// Readings that were made just now.
    pub const fn new(ring: [Reading; 8], proximity: [Reading; 4]) -> Self {
        Self { ring, proximity, delay: 0.0, ages: None, mounts: None }
    }

    /// The same, for a tuple that is written so many seconds after the firing.
    #[must_use]
    pub const fn delayed(self, delay: f64) -> Self {
        Self { delay, ..self }
    }
}

/// The latest reading of each sonar of a robot file, however many it has.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Ranges {
    /// Seconds from the newest firing to the writing of this tuple.
    #[serde(default)]
    pub delay: f64,
    /// In the order of the file.
    pub readings: Vec<Reading>,
    /// For sonars that take turns: the seconds by which each reading is older than `delay` says.
    /// A reading is repeated, with a growing age, until its sonar fires again.
    #[serde(default)]
    pub ages: Vec<f64>,
}

/// What a base feels that no range finder sees. It is written all the time, also when it is empty.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Hazards {
    /// Seconds from the reading of the sensors to the writing of this tuple.
    #[serde(default)]
    pub delay: f64,
    /// Where a bumper is pressed, in the robot's frame.
    #[serde(default)]
    pub bumps: Vec<Point>,
    /// Where a cliff sensor finds no floor, in the robot's frame.
    #[serde(default)]
    pub cliffs: Vec<Point>,
    /// Whether a wheel hangs in the air.
    #[serde(default)]
    pub lifted: bool,
}

/// How fast the table moves.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Velocity {
    /// Metres a second; negative is backward.
    pub forward: f64,
    /// Radians a second; positive is to the left.
    pub turn: f64,
}

impl Velocity {
    /// Standing still.
    pub const STOP: Self = Self { forward: 0.0, turn: 0.0 };

    /// Where this velocity takes a table in so many seconds.
    pub fn carry(self, from: Pose, seconds: f64) -> Pose {
        from.advanced(self.forward * seconds, self.turn * seconds)
    }

    /// The same arc, driven `factor` times as fast.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self { forward: self.forward * factor, turn: self.turn * factor }
    }

    /// Whether neither part is NaN or infinite.
    pub fn is_finite(self) -> bool {
        self.forward.is_finite() && self.turn.is_finite()
    }
}

/// A velocity that is asked for. It is obeyed only while it is fresh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Command {
    /// Seconds from the decision to the writing of this tuple.
    #[serde(default)]
    pub delay: f64,
    /// The velocity.
    pub velocity: Velocity,
    /// Whether the table means to touch what is in front of it. The safety stage then lets it creep.
    #[serde(default)]
    pub pushing: bool,
}

impl Command {
    /// One that was decided just now, and is to touch nothing.
    pub const fn new(velocity: Velocity) -> Self {
        Self { velocity, delay: 0.0, pushing: false }
    }

    /// The same, for a tuple that is written so many seconds after the decision.
    #[must_use]
    pub const fn delayed(self, delay: f64) -> Self {
        Self { delay, ..self }
    }
}

/// Dead reckoning: smooth, and drifting without bound.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Odometry {
    /// Seconds from the reading of the wheels to the writing of this tuple.
    #[serde(default)]
    pub delay: f64,
    /// Changes whenever the pose starts again from zero. Only poses of one epoch can be compared.
    #[serde(default)]
    pub epoch: i64,
    /// The pose, relative to where the table stood when the epoch began.
    pub pose: Pose,
    /// The measured velocity.
    pub velocity: Velocity,
}

impl Odometry {
    /// A reading that was made just now.
    pub const fn new(epoch: i64, pose: Pose, velocity: Velocity) -> Self {
        Self { epoch, pose, velocity, delay: 0.0 }
    }

    /// The same, for a tuple that is written so many seconds after the reading.
    #[must_use]
    pub const fn delayed(self, delay: f64) -> Self {
        Self { delay, ..self }
    }
}

/// One measurement of the table's pose in the map, such as StarLITE gives while it sees its tags.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Fix {
    /// The measured pose.
    pub pose: Pose,
}

impl Fix {
    /// A fix of this pose.
    pub fn new(pose: Pose) -> Self {
        Self { pose }
    }
}

/// The colour of the ring of lights.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Light {
    /// At rest and ready.
    White,
    /// Driving.
    Green,
    /// Docking, docked or undocking.
    Blue,
    /// Waiting for the way to clear, or held by the safety stage.
    Amber,
    /// The last task failed, or the table is lost, is stopped or does not answer.
    Red,
}
