//! What the behaviours know in one step, and what they answer.

use peis_navigation::{Footprint, Obstacles, Pose};

use super::rulebook::Rulebook;
use crate::body::Body;
use crate::messages::{Estimate, Path, Sonar, Velocity};
use crate::safety::stoppable;

/// The gap, in metres, that the table keeps to everything on its grids.
const MARGIN: f64 = 0.035;
/// A table slower than this, in metres a second at its corners, stands still.
const AT_REST: f64 = 0.004;
/// Seconds without a fix after which the table is reckoning blind.
const FIX_LOST: f64 = 0.3;
/// Seconds after which no more fix is expected: outages are shorter, so this is a blind patch.
const LONGEST_OUTAGE: f64 = 5.5;

pub(super) struct Situation<'a> {
    pub(super) now: f64,
    pub(super) body: Body,
    pub(super) rules: &'a Rulebook,
    /// The estimate, carried forward to now.
    pub(super) pose: Pose,
    pub(super) estimate: &'a Estimate,
    /// The latest believed readings.
    pub(super) scan: &'a Sonar,
    /// Where the table stood when they were taken, if that was since the last step.
    pub(super) scanned_from: Option<Pose>,
    /// What the grids show around the table.
    pub(super) obstacles: Obstacles,
    pub(super) path: Option<&'a Path>,
    /// Why the safety stage holds the table.
    pub(super) hold: Option<&'a str>,
}

impl Situation<'_> {
    pub(super) fn footprint(&self) -> Footprint {
        Footprint { half: self.body.half(), margin: MARGIN }
    }

    /// `wanted`, slowed so that the table can stop short of everything on its grids.
    pub(super) fn guarded(&self, wanted: Velocity) -> Velocity {
        stoppable(wanted, &self.obstacles, self.footprint(), self.pose)
    }

    pub(super) fn is_at_rest(&self) -> bool {
        let Velocity { forward, turn } = self.estimate.odometry.velocity;
        self.footprint().sweep(forward, turn) < AT_REST
    }

    /// Whether the pose may be off by `tolerance` metres, and waiting for a fix is likely to help.
    pub(super) fn should_await_fix(&self, tolerance: f64) -> bool {
        let Estimate { position_sigma, heading_sigma, fix_age, .. } = *self.estimate;
        let doubt = 3.0 * position_sigma.hypot(heading_sigma * self.body.turning_radius());
        (FIX_LOST..LONGEST_OUTAGE).contains(&fix_age) && doubt > tolerance
    }
}

/// What a behaviour wants.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Wish {
    Move(Velocity),
    /// Stand, for this reason. If that lasts, it is why the task fails.
    Wait(String),
    Done,
    Fail(String),
}

impl Wish {
    pub(super) const STAND: Self = Self::Move(Velocity::STOP);

    pub(super) fn wait(cause: &str) -> Self {
        Self::Wait(cause.to_owned())
    }
}
