//! Docking, once the table has driven to the place in front of the dock.
//!
//! It lines up with the dock's axis, drives in, and corrects its heading and front gap. If it then
//! stands too far off, it backs out and tries again.

use peis_navigation::{Move, Pose};
use peis_schema::Bid;

use super::dock_locator::DockLocator;
use super::drive::{Drive, Target};
use super::manoeuvre::{Manoeuvring, carry_out, turn_by};
use super::rulebook::RuleFile;
use super::situation::{Intent, Situation};
use super::tree::{Behaviour, Tree};
use super::undock::back_out;
use peis_messages::{Dock, Velocity};

const ATTEMPTS: usize = 3;
/// The table stops when the front gap is within this many metres of its goal, and the heading
/// within this many radians.
const STOP_WITHIN: (f64, f64) = (0.004, 0.4f64.to_radians());
/// It tries again if it ends further off than this; in the last attempt the second pair counts.
const GOOD: (f64, f64) = (0.012, 1.2f64.to_radians());
const GOOD_ENOUGH: (f64, f64) = (0.02, 2f64.to_radians());
/// It steers for a point of the axis this many metres ahead, by at most this many radians.
const STEERING: (f64, f64) = (0.11, 14f64.to_radians());
/// Seconds for which the safety stage may hold the entering table before it backs out again.
const HELD_PATIENCE: f64 = 3.0;
/// Seconds at rest before the gaps are judged, so that fresh echoes confirm them.
const SETTLING_TIME: f64 = 0.5;
/// Seconds after which the table stops making small corrections.
const LONGEST_SETTLING: f64 = 6.0;

pub(super) struct Docking {
    dock_locator: DockLocator,
    stage: Stage,
    attempt: usize,
}

enum Stage {
    Align(Manoeuvring),
    Enter {
        /// When the safety stage last let the table move.
        last_free: f64,
    },
    Settle {
        began: f64,
        last_move: f64,
    },
    /// Back to the approach, after an attempt that failed for this reason.
    Retreat(String),
}

impl Docking {
    pub(super) fn new(dock: Dock) -> Self {
        Self {
            dock_locator: DockLocator::new(dock),
            stage: Stage::Align(Manoeuvring::default()),
            attempt: 1,
        }
    }

    /// Forgets what was heard, and returns a drive back to the approach pose.
    pub(super) fn start_afresh(&mut self) -> Drive {
        let dock = *self.dock_locator.dock();
        *self = Self::new(dock);
        Drive::new(Target::Approach(dock.approach_pose().position()), None, 0)
    }

    pub(super) fn phase(&self) -> &'static str {
        match self.stage {
            Stage::Align(_) => "lining up with the dock",
            _ => "entering the dock",
        }
    }

    pub(super) fn step(&mut self, now: &Situation, tree: &mut Tree) -> Intent {
        let is_locating = tree.perceives(Behaviour::LocateDock);
        if is_locating {
            self.dock_locator.listen(now);
        }
        let due = match self.stage {
            Stage::Align(_) => Behaviour::Align,
            Stage::Enter { .. } => Behaviour::Enter,
            Stage::Settle { .. } => Behaviour::Settle,
            Stage::Retreat(_) => Behaviour::Retreat,
        };
        let stages = [Behaviour::Align, Behaviour::Enter, Behaviour::Settle, Behaviour::Retreat];
        match tree.compete(stages.map(|stage| Bid::new(stage, stage == due && is_locating))) {
            Some(_) => self.advance(now),
            None => Intent::wait("a behaviour that docking needs is asleep"),
        }
    }

    fn advance(&mut self, now: &Situation) -> Intent {
        let pose = self.dock_locator.pose_in_dock(now.pose);
        self.stage = match &mut self.stage {
            Stage::Align(manoeuvring) => {
                let dock = now.pose.compose(pose.relative(Pose::default()));
                let approach = self.dock_locator.dock().approach;
                match manoeuvring.line_up(now, dock.advanced(-approach, 0.0), approach / 3.0) {
                    Intent::Done => Stage::Enter { last_free: now.time },
                    intent => return intent,
                }
            }
            Stage::Enter { .. } if pose.x > -2.0 * STOP_WITHIN.0 => {
                Stage::Settle { began: now.time, last_move: now.time }
            }
            Stage::Enter { last_free } => match now.hold {
                Some(cause) if now.time - *last_free > HELD_PATIENCE => {
                    Stage::Retreat(cause.to_owned())
                }
                held => {
                    *last_free = if held.is_some() { *last_free } else { now.time };
                    return Intent::Move(enter(pose, self.dock_locator.dock(), now));
                }
            },
            Stage::Settle { began, last_move } => {
                let may_correct = now.time - *began < LONGEST_SETTLING;
                // A table at rest tolerates more, so that noise does not set it moving again.
                let slack = if now.is_at_rest() { 1.5 } else { 1.0 };
                if let Some(velocity) = correction(pose, slack, now).filter(|_| may_correct) {
                    *last_move = now.time;
                    return Intent::Move(velocity);
                }
                if now.time - *last_move < SETTLING_TIME || !now.is_at_rest() {
                    return Intent::STAND;
                }
                let tolerance = if self.attempt == ATTEMPTS { GOOD_ENOUGH } else { GOOD };
                match self.dock_locator.why_not_docked(now, tolerance) {
                    Some(cause) => Stage::Retreat(cause),
                    None => return Intent::Done,
                }
            }
            Stage::Retreat(cause) => match back_out(&self.dock_locator, now) {
                Intent::Done if self.attempt == ATTEMPTS => {
                    return Intent::Fail(format!("{cause}, after {ATTEMPTS} attempts"));
                }
                Intent::Done => {
                    self.attempt += 1;
                    Stage::Align(Manoeuvring::default())
                }
                intent => return intent,
            },
        };
        Intent::STAND
    }
}

/// Steers on to the dock's axis while it drives in. Obstacles are not avoided here, since the dock
/// itself would count as one.
fn enter(pose: Pose, dock: &Dock, now: &Situation) -> Velocity {
    // A table that stands askew reaches further forward with one corner.
    let steepest =
        STEERING.1.min((dock.front / 2.0 - pose.x) / (2.0 * now.robot.outline.half_width()));
    let heading = (-pose.y / STEERING.0).atan().clamp(-steepest, steepest);
    let bearing = (heading - pose.theta).to_degrees();
    now.rules.velocity(RuleFile::Dock, &[("remaining", -pose.x), ("bearing", bearing)])
}

/// Squares the table up, and then sets the front gap.
fn correction(pose: Pose, slack: f64, now: &Situation) -> Option<Velocity> {
    if pose.theta.abs() > slack * STOP_WITHIN.1 {
        return Some(turn_by(-pose.theta, now));
    }
    let on_the_spot = Move::Straight(Pose::new(0.0, pose.y, 0.0));
    carry_out(on_the_spot, pose, now).filter(|_| pose.x.abs() > slack * STOP_WITHIN.0)
}
