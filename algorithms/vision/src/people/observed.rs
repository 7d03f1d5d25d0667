//! What the tracker reports of each person.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres a side of the square around a head that a [`HeadModel`](crate::HeadModel) is shown.
pub const HEAD_CROP: f64 = 0.3;

/// The poses that the tracker expects of its model. Any other name counts as `away`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeadPose {
    /// Looking at the camera; also named `straight`.
    Front,
    /// Looking past it.
    Aside,
    /// In profile, or turned further.
    Away,
}

impl HeadPose {
    /// Its name in a model.
    pub fn name(self) -> &'static str {
        ["front", "aside", "away"][self as usize]
    }
}

/// What a head's movement says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Answer {
    /// A nod.
    Yes,
    /// A shake.
    No,
}

/// A tracked person.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Observed {
    /// Stays the same while the person is tracked.
    pub id: u64,
    /// Their x in the map, in metres.
    pub x: f64,
    /// Their y in the map, in metres.
    pub y: f64,
    /// Metres from the floor to the top of the head.
    pub height: f64,
    /// Whether they have been low and still for a moment.
    pub seated: bool,
    /// How squarely they have lately faced the camera, from 0 to 1.
    pub attention: f64,
    /// From 0 to 1, by `interest.rules`.
    pub interest: f64,
    /// How strongly their arms ask for attention, from 0 to 1, by `demand.rules`.
    pub demand: f64,
    /// Whether `demand` is 0.75 or more.
    pub waving: bool,
    /// What their head has said in the last moments.
    pub answer: Option<Answer>,
}
