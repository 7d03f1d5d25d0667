//! Undock: backward along the dock's axis, to the approach pose.

use peis_navigation::{Move, Point, Pose};

use super::manoeuvre::carry_out;
use super::situation::{Situation, Wish};
use super::sounding::Sounding;
use crate::safety::stoppable;
use peis_messages::{Dock, Velocity};

/// Seconds for which the table listens for the dock's true axis before it moves.
const LISTENING_TIME: f64 = 0.4;
/// A table that is stopped this many metres short of the approach pose is out all the same.
const NEARLY_OUT: f64 = 0.15;

pub(super) struct Undocking {
    sounding: Sounding,
    began: f64,
}

impl Undocking {
    pub(super) fn new(dock: Dock, time: f64) -> Self {
        Self { sounding: Sounding::new(dock), began: time }
    }

    pub(super) fn step(&mut self, now: &Situation) -> Wish {
        self.sounding.listen(now);
        if now.time - self.began < LISTENING_TIME {
            Wish::STAND
        } else {
            back_out(&self.sounding, now)
        }
    }
}

/// Only what lies behind can stop it: on the grids the dock's own sides may seem to touch it.
pub(super) fn back_out(sounding: &Sounding, now: &Situation) -> Wish {
    let (pose, end) =
        (sounding.pose_in_dock(now.pose), Pose::new(-sounding.dock().approach, 0.0, 0.0));
    let Some(wanted) = carry_out(Move::Straight(end), pose, now).filter(|_| pose.x > end.x) else {
        return now.come_to_rest();
    };
    let half = now.body.half();
    let is_behind = |local: Point| local.x < -half && local.y.abs() < half;
    let behind = now.with_people_behind(now.obstacles.only(|it| is_behind(now.pose.to_local(it))));
    match stoppable(wanted, &behind, now.footprint(), now.pose) {
        Velocity::STOP if pose.x - end.x < NEARLY_OUT => now.come_to_rest(),
        Velocity::STOP => Wish::wait("something stands behind the table"),
        allowed => Wish::Move(allowed),
    }
}
