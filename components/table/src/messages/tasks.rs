//! The requests that the table serves, and what it says of them.

use peis_navigation::Pose;
use serde::{Deserialize, Serialize};

/// The task `navigate`: go to `place`, or to `x` and `y`. A docked table undocks first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NavigateRequest {
    /// A named place.
    pub place: Option<String>,
    /// Metres.
    pub x: Option<f64>,
    /// Metres.
    pub y: Option<f64>,
    /// Stop once the table's centre is this many metres from the goal. Give it when the goal is a
    /// person or a piece of furniture; without it the table drives onto the goal.
    pub within: Option<f64>,
}

/// The task `dock`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DockRequest {
    /// The dock's name.
    pub dock: String,
}

/// The task `undock`, which takes no arguments.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UndockRequest {}

/// How a task is getting on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// What the table is doing.
    pub activity: Activity,
    /// Metres of path still to drive, to a tenth, while it follows one.
    pub remaining: Option<f64>,
}

/// The result of every task.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    /// Where the table believes it has come to rest.
    pub pose: Pose,
}

/// What the table is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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
}

/// The table as others see it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// What it is doing.
    pub activity: Activity,
    /// The dock in which it stands.
    pub docked: Option<String>,
    /// Why the last task failed, until the next one begins.
    pub failure: Option<String>,
}
