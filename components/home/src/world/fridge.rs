//! The fridge's shape, and the room that it needs.

use std::f64::consts::{FRAC_PI_2, PI};

use peis_messages::Dock;
use peis_messages::body::Body;
use peis_navigation::{Point, Pose};
use serde::Serialize;

/// Metres from the docked table to where it lines up, clear of the swinging door.
const APPROACH: f64 = 0.55;

/// Where a fridge stands. Its door has two leaves, hinged at its sides.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct FridgeSite {
    front: Pose,
}

impl FridgeSite {
    /// Metres from side to side.
    pub const WIDTH: f64 = 0.7;
    /// Metres from front to back.
    pub const DEPTH: f64 = 0.55;
    /// Metres from a leaf's hinge to its edge.
    pub const LEAF: f64 = Self::WIDTH / 2.0;
    /// Metres between the docked table and the front.
    pub(crate) const DOCKED_GAP: f64 = 0.1;
    /// Radians by which the leaves of the open door have turned.
    pub const OPEN_ANGLE: f64 = 120f64.to_radians();

    /// A fridge whose front has its middle at `front`, and looks that way.
    pub const fn new(front: Pose) -> Self {
        Self { front }
    }

    /// The middle of the front, looking into the room.
    pub fn front(self) -> Pose {
        self.front
    }

    /// The corners of the cabinet, in order around it.
    pub fn corners(self) -> [Point; 4] {
        let (aside, back) = (Self::WIDTH / 2.0, -Self::DEPTH);
        [(0.0, aside), (0.0, -aside), (back, -aside), (back, aside)]
            .map(|(x, y)| self.front.to_world(Point::new(x, y)))
    }

    /// Each leaf's hinge and edge, with the door open by `angle` radians.
    pub fn leaves(self, angle: f64) -> [[Point; 2]; 2] {
        [1.0, -1.0].map(|side| {
            let hinge = Point::new(0.0, side * Self::LEAF);
            let edge = hinge + Point::polar(Self::LEAF, side * (angle - FRAC_PI_2));
            [self.front.to_world(hinge), self.front.to_world(edge)]
        })
    }

    /// How the standard table docks here: square to the front.
    pub fn dock(self) -> Dock {
        let pose =
            self.front.compose(Pose::new(Self::DOCKED_GAP + Body::default().half(), 0.0, PI));
        Dock::new(pose, APPROACH, Self::DOCKED_GAP)
    }

    pub(super) fn covers(self, point: Point) -> bool {
        let local = self.front.to_local(point);
        (-Self::DEPTH..0.0).contains(&local.x) && local.y.abs() < Self::WIDTH / 2.0
    }
}
