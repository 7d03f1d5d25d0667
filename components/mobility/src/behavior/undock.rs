//! Undocking: the table reverses along the dock's axis, to the place from which it docks.

use peis_navigation::{Move, Point, Pose};

use super::dock_locator::DockLocator;
use super::manoeuvre::carry_out;
use super::situation::{Intent, Situation};
use peis_messages::{Dock, Velocity};

/// Seconds for which the table listens for the dock's true axis before it moves.
const LISTENING_TIME: f64 = 0.4;
/// A table that is stopped this many metres short of the approach pose is out all the same.
const NEARLY_OUT: f64 = 0.15;

pub(super) struct Undocking {
    dock_locator: DockLocator,
    began: f64,
}

impl Undocking {
    pub(super) fn new(dock: Dock, time: f64) -> Self {
        Self { dock_locator: DockLocator::new(dock), began: time }
    }

    pub(super) fn step(&mut self, now: &Situation) -> Intent {
        self.dock_locator.listen(now);
        if now.time - self.began < LISTENING_TIME {
            Intent::STAND
        } else {
            back_out(&self.dock_locator, now)
        }
    }
}

/// Reverses out of a dock. Only what lies behind can stop the table, since on
/// the grids the dock's own sides may seem to touch it.
pub(super) fn back_out(dock_locator: &DockLocator, now: &Situation) -> Intent {
    let (pose, end) =
        (dock_locator.pose_in_dock(now.pose), Pose::new(-dock_locator.dock().approach, 0.0, 0.0));
    let Some(wanted) = carry_out(Move::Straight(end), pose, now).filter(|_| pose.x > end.x) else {
        return now.come_to_rest();
    };
    let outline = &now.robot.outline;
    let is_behind =
        |local: Point| local.x < -outline.back() && local.y.abs() < outline.half_width();
    let behind =
        now.with_people_behind(now.obstacles.only(|point| is_behind(now.pose.to_local(point))));
    match now.short_of(wanted, &behind) {
        Velocity::STOP if pose.x - end.x < NEARLY_OUT => now.come_to_rest(),
        Velocity::STOP => Intent::wait("something stands behind the table"),
        allowed => Intent::Move(allowed),
    }
}
