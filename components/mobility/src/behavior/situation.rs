//! What the behaviours know in one step, and what they answer.

use peis_navigation::{Evidence, Obstacles, Outline, Point, Pose, Side};

use super::rulebook::Rulebook;
use crate::echoes::{Ping, Pings};
use crate::safety::stoppable;
use peis_messages::Robot;
use peis_messages::{Estimate, Path, Person, Velocity};

/// Metres.
pub(super) const PERSON_RADIUS: f64 = 0.22;
/// The gap, in metres, that the table keeps to everything on its grids.
const MARGIN: f64 = 0.035;
/// A table slower than this, in metres a second at its corners, stands still.
const AT_REST: f64 = 0.004;
/// Seconds without a fix after which the table is reckoning blind.
const FIX_LOST: f64 = 0.3;
/// Seconds after which no more fix is expected: outages are shorter, so this is a blind patch.
const LONGEST_OUTAGE: f64 = 5.5;

pub(super) struct Situation<'a> {
    pub(super) time: f64,
    pub(super) robot: &'a Robot,
    pub(super) side: Side,
    pub(super) rules: &'a Rulebook,
    /// The estimate, carried forward to now.
    pub(super) pose: Pose,
    pub(super) estimate: &'a Estimate,
    /// Each sonar's latest firing.
    pub(super) pings: &'a Pings,
    /// Where the table stood at that scan, if that was since the last step.
    pub(super) scanned_from: Option<Pose>,
    pub(super) evidence: Evidence<'a>,
    /// What the grids show around the table.
    pub(super) obstacles: Obstacles,
    pub(super) people: &'a [Person],
    pub(super) path: Option<&'a Path>,
    /// Why the safety stage holds the table.
    pub(super) hold: Option<&'a str>,
}

impl Situation<'_> {
    pub(super) fn footprint(&self) -> Outline {
        self.robot.outline.with_margin(MARGIN)
    }

    /// The believed echoes, in the table's frame.
    pub(super) fn echoes(&self) -> impl Iterator<Item = Point> {
        self.pings.iter().filter_map(Ping::point)
    }

    /// What the grids show to a table that moves up to so many metres.
    pub(super) fn obstacles_within(&self, metres: f64) -> Obstacles {
        self.evidence.obstacles_near(self.pose, metres + self.robot.outline.half_width() * 2.0)
    }

    /// Adds the tracked people whom no sonar can hear.
    pub(super) fn with_people_behind(&self, obstacles: Obstacles) -> Obstacles {
        let people = self.people.iter().map(Person::position);
        obstacles.and(people.filter(|&person| self.pose.to_local(person).x < 0.0), PERSON_RADIUS)
    }

    /// `wanted`, slowed so that the table can stop short of everything that it knows of.
    pub(super) fn guarded(&self, wanted: Velocity) -> Velocity {
        if wanted.forward < 0.0 {
            let obstacles = self.with_people_behind(self.obstacles.clone());
            return stoppable(self.robot, wanted, &obstacles, self.footprint(), self.pose);
        }
        stoppable(self.robot, wanted, &self.obstacles, self.footprint(), self.pose)
    }

    pub(super) fn move_or_wait(&self, wanted: Velocity, cause: &str) -> Intent {
        match self.guarded(wanted) {
            Velocity::STOP => Intent::wait(cause),
            allowed => Intent::Move(allowed),
        }
    }

    pub(super) fn come_to_rest(&self) -> Intent {
        if self.is_at_rest() { Intent::Done } else { Intent::STAND }
    }

    pub(super) fn is_at_rest(&self) -> bool {
        let Velocity { forward, turn } = self.estimate.odometry.velocity;
        self.footprint().sweep(forward, turn) < AT_REST
    }

    /// Whether the pose may be off by `tolerance` metres, and waiting for a fix is likely to help.
    pub(super) fn should_await_fix(&self, tolerance: f64) -> bool {
        let Estimate { position_sigma, heading_sigma, fix_age, .. } = *self.estimate;
        let doubt = 3.0 * position_sigma.hypot(heading_sigma * self.robot.outline.turning_radius());
        (FIX_LOST..LONGEST_OUTAGE).contains(&fix_age) && doubt > tolerance
    }
}

/// What a behaviour wants.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Intent {
    Move(Velocity),
    /// Stand, for this reason. If that lasts, it is why the task fails.
    Wait(String),
    Done,
    Fail(String),
}

impl Intent {
    pub(super) const STAND: Self = Self::Move(Velocity::STOP);

    pub(super) fn wait(cause: &str) -> Self {
        Self::Wait(cause.to_owned())
    }

    /// What keeps the table from moving, if anything does. `hold` is the safety stage's reason.
    pub(super) fn hindrance(&self, hold: Option<&str>) -> Option<String> {
        match self {
            Self::Wait(cause) => Some(cause.clone()),
            Self::Move(_) => hold.map(|cause| format!("safety stop: {cause}")),
            Self::Done | Self::Fail(_) => None,
        }
    }
}
