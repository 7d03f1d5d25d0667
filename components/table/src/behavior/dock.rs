//! Dock in three steps (approach, align, enter), and Undock.

use peis_navigation::{Point, Pose};

use super::drive::Drive;
use super::manoeuvre::Move;
use super::rulebook::metres;
use super::situation::{Situation, Wish};
use super::sounding::Sounding;
use crate::messages::{Dock, Velocity};
use crate::safety::stoppable;

const ATTEMPTS: usize = 3;
/// The table stops when the front gap is within this many metres of its goal.
const STOP_WITHIN: f64 = 0.004;
/// Seconds for which the safety stage may hold the entering table before it backs out again.
const HELD_PATIENCE: f64 = 4.0;
/// Seconds at rest before the gaps are judged, so that fresh echoes confirm them.
const SETTLING_TIME: f64 = 0.4;
/// How far from a dock's axis, in metres and radians, a table still counts as on it.
const ON_AXIS: (f64, f64) = (0.15, 20f64.to_radians());
/// How far from the believed pose, in metres, a docked table may stand.
const DOCKED_WITHIN: f64 = 0.12;

/// Whether a table at `pose` is docked, as far as its pose can tell.
pub(super) fn is_docked(dock: &Dock, pose: Pose) -> bool {
    is_inside(dock, pose) && dock.pose.position().distance(pose.position()) < DOCKED_WITHIN
}

/// Whether a table at `pose` stands between the dock and its approach, and so must leave backward.
pub(super) fn is_inside(dock: &Dock, pose: Pose) -> bool {
    let Pose { x, y, theta } = dock.pose.relative(pose);
    (DOCKED_WITHIN - dock.approach.max(2.0 * DOCKED_WITHIN)..DOCKED_WITHIN).contains(&x)
        && y.abs() < ON_AXIS.0
        && theta.abs() < ON_AXIS.1
}

/// Undock: straight back to the approach pose. Only what lies behind can stop it.
pub(super) fn undock(dock: &Dock, now: &Situation) -> Wish {
    let Some(wanted) = Move::Straight(dock.approach_pose()).velocity(now.pose, now) else {
        return if now.is_at_rest() { Wish::Done } else { Wish::STAND };
    };
    let half = now.body.half();
    let is_behind = |local: Point| local.x < -half && local.y.abs() < half;
    let behind = now.obstacles.only(|point| is_behind(now.pose.to_local(point)));
    match stoppable(wanted, &behind, now.footprint(), now.pose) {
        Velocity::STOP => Wish::wait("something stands behind the table"),
        allowed => Wish::Move(allowed),
    }
}

pub(super) struct Docking {
    dock: Dock,
    stage: Stage,
    sounding: Sounding,
    attempt: usize,
}

enum Stage {
    Approach(Drive),
    Align,
    Enter {
        last_free: f64,
    },
    SquareUp,
    Confirm {
        since: f64,
    },
    /// Back to the approach, after an attempt that failed for this reason.
    Retreat(String),
}

impl Docking {
    pub(super) fn new(dock: Dock, ticket: u64) -> Self {
        let stage = Stage::Approach(Drive::onto(dock.approach_pose().position(), ticket));
        Self { dock, stage, sounding: Sounding::new(dock), attempt: 1 }
    }

    /// The drive to the approach pose, while that lasts.
    pub(super) fn drive(&self) -> Option<&Drive> {
        if let Stage::Approach(drive) = &self.stage { Some(drive) } else { None }
    }

    pub(super) fn phase(&self) -> &'static str {
        match self.stage {
            Stage::Approach(_) => "approaching the dock",
            Stage::Align => "lining up with the dock",
            _ => "entering the dock",
        }
    }

    pub(super) fn step(&mut self, now: &Situation) -> Wish {
        if matches!(self.stage, Stage::Enter { .. } | Stage::SquareUp | Stage::Confirm { .. }) {
            self.sounding.listen(now);
        }
        let pose = self.sounding.pose_in_dock(now.pose);
        self.stage = match &mut self.stage {
            Stage::Approach(drive) => match drive.step(now) {
                Wish::Done => Stage::Align,
                wish => return wish,
            },
            Stage::Align => match Move::Turn(0.0).velocity(pose, now).map(|it| now.guarded(it)) {
                Some(Velocity::STOP) => return Wish::wait("there is no room to turn"),
                Some(velocity) => return Wish::Move(velocity),
                None => Stage::Enter { last_free: now.now },
            },
            Stage::Enter { .. } if pose.x > -STOP_WITHIN => Stage::SquareUp,
            Stage::Enter { last_free } => match now.hold {
                Some(cause) if now.now - *last_free > HELD_PATIENCE => {
                    Stage::Retreat(cause.to_owned())
                }
                held => {
                    *last_free = if held.is_some() { *last_free } else { now.now };
                    return Wish::Move(enter(pose, now));
                }
            },
            Stage::SquareUp => match Move::Turn(0.0).velocity(pose, now) {
                Some(velocity) if now.hold.is_none() => return Wish::Move(velocity),
                _ => Stage::Confirm { since: now.now },
            },
            Stage::Confirm { since } if now.now - *since < SETTLING_TIME || !now.is_at_rest() => {
                return Wish::STAND;
            }
            Stage::Confirm { .. } => match self.sounding.complaint(now) {
                Some(cause) => Stage::Retreat(cause),
                None => return Wish::Done,
            },
            Stage::Retreat(cause) => match undock(&self.dock, now) {
                Wish::Done if self.attempt == ATTEMPTS => {
                    return Wish::Fail(format!("{cause}, after {ATTEMPTS} attempts"));
                }
                Wish::Done => {
                    self.attempt += 1;
                    Stage::Align
                }
                wish => return wish,
            },
        };
        Wish::STAND
    }
}

/// The third step. AvoidObstacles is off here, or it would shy from the dock itself.
fn enter(pose: Pose, now: &Situation) -> Velocity {
    now.rules.dock.velocity(&[
        ("remaining", metres(-pose.x)),
        ("offset", metres(pose.y)),
        ("skew", pose.theta.to_degrees()),
    ])
}
