//! Where the table is, what it knows of the home, and where it is going.

use std::collections::{BTreeMap, BTreeSet};

use peis_navigation::{Point, Pose, Zone};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Odometry;

/// How far from a dock's axis, in metres and radians, a table still counts as on it.
const ON_AXIS: (f64, f64) = (0.15, 22f64.to_radians());
/// How far from the believed pose, in metres, a docked table may stand.
const DOCKED_WITHIN: f64 = 0.12;

/// Where the table believes it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Estimate {
    /// Seconds from the moment that it describes to the writing of this tuple.
    pub delay: f64,
    /// The pose in the map.
    pub pose: Pose,
    /// One standard deviation of the position, in metres, in its least certain direction.
    pub position_sigma: f64,
    /// One standard deviation of the heading, in radians.
    pub heading_sigma: f64,
    /// Seconds since the last fix.
    pub fix_age: f64,
    /// Whether the pose is not to be trusted at all, as after the table was carried elsewhere.
    #[serde(default)]
    pub lost: bool,
    /// Whether that may just have happened. The table brakes until its sonars have made sure.
    #[serde(default)]
    pub in_doubt: bool,
    /// The odometry of the same moment, by which a reader can carry the pose forward.
    pub odometry: Odometry,
}

impl Estimate {
    /// The same, for a tuple that is written so many seconds after the moment that it describes.
    #[must_use]
    pub const fn delayed(self, delay: f64) -> Self {
        Self { delay, ..self }
    }
}

/// Where the planner is to find a way to. Any JSON object with `x` and `y` will do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Goal {
    /// Metres.
    pub x: f64,
    /// Metres.
    pub y: f64,
    /// Marks the table's own goals, so that it can tell the answer from an earlier path.
    /// A goal from elsewhere, such as a tracked person, has none.
    #[serde(default)]
    pub ticket: Option<u64>,
    /// Whether a place beside the goal will do. It always will for a goal with no ticket.
    #[serde(default)]
    pub beside: bool,
}

impl Goal {
    /// A goal at this position, with a ticket if it is the table's own.
    pub const fn new(at: Point, ticket: Option<u64>, beside: bool) -> Self {
        Self { x: at.x, y: at.y, ticket, beside }
    }

    /// The position.
    pub fn position(self) -> Point {
        Point::new(self.x, self.y)
    }
}

/// The planner's answer to a goal.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Path {
    /// The goal that it answers.
    pub goal: Goal,
    /// From the table to the goal, or to the best place beside a goal where the table does not
    /// fit. Empty if there is no way.
    pub points: Vec<Point>,
    /// Why there is no way.
    pub blocked: Option<String>,
}

impl Path {
    /// An answer to this goal.
    pub const fn new(goal: Goal, points: Vec<Point>, blocked: Option<String>) -> Self {
        Self { goal, points, blocked }
    }
}

/// Someone whom a tracker sees. Other fields are ignored.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Person {
    /// Stays the same while the person is tracked.
    pub id: u64,
    /// Metres.
    pub x: f64,
    /// Metres.
    pub y: f64,
}

impl Person {
    /// Someone at this position.
    pub const fn new(id: u64, at: Point) -> Self {
        Self { id, x: at.x, y: at.y }
    }

    /// The position.
    pub fn position(&self) -> Point {
        Point::new(self.x, self.y)
    }
}

/// The names by which tasks refer to the home.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Places {
    /// Places to go to.
    pub places: BTreeMap<String, Point>,
    /// Those of them on which people sit. The table stops beside these.
    pub seats: BTreeSet<String>,
    /// Places to dock at.
    pub docks: BTreeMap<String, Dock>,
    /// Areas that no part of the table is to enter.
    pub keep_out: BTreeMap<String, Zone>,
}

/// A wall, corner or box to stand against: a surface in front, and one on neither, one or both sides.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Dock {
    /// About where the docked table stands. The gaps settle the last centimetres.
    pub pose: Pose,
    /// How far behind `pose` the table lines up, in metres. It needs room to turn there.
    pub approach: f64,
    /// The gap between the front edge and the dock, in metres.
    pub front: f64,
    /// The gap on the left, if there is a surface there.
    pub left: Option<f64>,
    /// The gap on the right, if there is a surface there.
    pub right: Option<f64>,
}

impl Dock {
    /// A dock with a surface in front alone.
    pub const fn new(pose: Pose, approach: f64, front: f64) -> Self {
        Self { pose, approach, front, left: None, right: None }
    }

    /// The same dock with these gaps at its sides.
    #[must_use]
    pub const fn between(self, left: Option<f64>, right: Option<f64>) -> Self {
        Self { left, right, ..self }
    }

    /// Where the table lines up before it docks, and stands after it has undocked.
    pub fn approach_pose(&self) -> Pose {
        self.pose.advanced(-self.approach, 0.0)
    }

    /// Whether a table at `pose` is docked, as far as its pose can tell.
    pub fn holds(&self, pose: Pose) -> bool {
        self.surrounds(pose) && self.pose.position().distance(pose.position()) < DOCKED_WITHIN
    }

    /// Whether a table at `pose` stands between the dock and its approach, and so must back out.
    pub fn surrounds(&self, pose: Pose) -> bool {
        let Pose { x, y, theta } = self.pose.relative(pose);
        (DOCKED_WITHIN - self.approach.max(2.0 * DOCKED_WITHIN)..DOCKED_WITHIN).contains(&x)
            && y.abs() < ON_AXIS.0
            && theta.abs() < ON_AXIS.1
    }
}
