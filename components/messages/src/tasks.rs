//! The requests that the table serves, and what it says of them.

use peis_navigation::{Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The task `navigate`: go to `place`, or to `x` and `y`. A docked table undocks first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NavigateRequest {
    /// A named place.
    pub place: Option<String>,
    /// Metres.
    pub x: Option<f64>,
    /// Metres.
    pub y: Option<f64>,
    /// Degrees, counter-clockwise from the x axis: turn to this heading at the goal.
    pub heading: Option<f64>,
    /// Stop once the table's centre is this many metres from the goal. Give it when the goal is a
    /// person or a piece of furniture. Without it the table drives onto the goal, or to 1 m from a seat.
    pub within: Option<f64>,
}

/// The task `follow`: stay near a tracked person until cancelled.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FollowRequest {
    /// The person's id; by default whoever is nearest.
    pub person: Option<u64>,
    /// Metres from the table's centre to the person's; 1 by default.
    pub within: Option<f64>,
}

/// The task `roam`: move by one rule file, with no planner.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "rules", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum RoamRequest {
    /// Anywhere, until cancelled.
    Wander {},
    /// Along the wall on the right, until cancelled.
    FollowWall {},
    /// In one direction, until cancelled.
    FollowDirection {
        /// Degrees, counter-clockwise from the x axis.
        heading: f64,
    },
    /// Straight for a place.
    GoToGoal {
        /// Metres.
        x: f64,
        /// Metres.
        y: f64,
    },
}

/// The task `dock`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DockRequest {
    /// The dock's name.
    pub dock: String,
}

/// The task `push`: go to the start of a path, creep along it whatever is in front, and back off.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PushRequest {
    /// Two points or more, and at most 5 m long.
    pub path: Vec<Point>,
}

/// The request of a task that takes no arguments.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NoArguments {}

/// How a task is getting on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Progress {
    /// What the table is doing.
    pub activity: Activity,
    /// Metres of path still to drive, rounded up to a half, while it follows one.
    pub remaining: Option<f64>,
}

impl Progress {
    /// A report of both.
    pub const fn new(activity: Activity, remaining: Option<f64>) -> Self {
        Self { activity, remaining }
    }
}

/// The result of every task.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Arrival {
    /// Where the table believes it has come to rest.
    pub pose: Pose,
}

impl Arrival {
    /// An arrival at this pose.
    pub const fn new(pose: Pose) -> Self {
        Self { pose }
    }
}

/// The result of `stop`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StopReport {
    /// Where the table believes it is.
    pub pose: Pose,
    /// Whether the emergency stop is on, which it always is after this call.
    pub stopped: bool,
    /// Whether the safety stage has confirmed that it holds the stop too. If not, the stage is
    /// absent or frozen, and is told as soon as it is back.
    pub confirmed: bool,
}

impl StopReport {
    /// The report of a table that stands at this pose.
    pub const fn new(pose: Pose, confirmed: bool) -> Self {
        Self { pose, stopped: true, confirmed }
    }
}

/// What the table is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Activity {
    /// It has no task.
    Idle,
    /// It follows a path.
    Driving,
    /// It has a task, but stands until it has a way, room or a sure pose.
    Waiting,
    /// It lines up with a dock, or enters it.
    Docking,
    /// It backs out of a dock.
    Undocking,
    /// It pushes something, or backs off from it.
    Pushing,
    /// It does not know where it is, and stands until it does.
    Lost,
    /// The emergency stop is on.
    Stopped,
}

/// The table as others see it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct State {
    /// What it is doing.
    pub activity: Activity,
    /// The dock in which it stands.
    pub docked: Option<String>,
    /// Why the last task failed, until the next one begins.
    pub failure: Option<String>,
}

impl State {
    /// A state of these three parts.
    pub const fn new(activity: Activity, docked: Option<String>, failure: Option<String>) -> Self {
        Self { activity, docked, failure }
    }
}
