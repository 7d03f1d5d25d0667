//! What the behaviours know in one step, and what they answer.

use peis_navigation::{Evidence, Obstacles, Outline, Point, Pose, Side};

use super::rulebook::Rulebook;
use crate::braking;
use crate::echoes::Ping;
use crate::safety::UNWATCHED_REVERSE;
use crate::sensing::{Sweep, View};
use peis_messages::Robot;
use peis_messages::{Estimate, Hazards, Path, Person, Steering, Velocity};

/// Metres.
pub(super) const PERSON_RADIUS: f64 = 0.22;
/// The gap, in metres, that the table keeps to everything on its grids.
const MARGIN: f64 = 0.035;
/// Metres by which it may near what is within that gap already, so that it can drive along it.
pub(super) const SLACK: f64 = 1e-3;
/// A table slower than this, in metres a second at its corners, stands still.
const AT_REST: f64 = 0.004;
/// The same for other robots, whose gyros and encoders are never quite quiet.
const NEARLY_AT_REST: f64 = 0.02;
/// Seconds without a fix after which the table is reckoning blind.
const FIX_LOST: f64 = 0.3;
/// Seconds after which no more fix is expected: outages are shorter, so this is a blind patch.
const LONGEST_OUTAGE: f64 = 5.5;

/// The lidar's latest scan.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a> {
    pub(super) sweep: &'a Sweep,
    /// Where its frame, the odometry's, lies on the map.
    pub(super) frame: Pose,
    /// Whether it came since the last step.
    pub(super) is_new: bool,
}

pub(super) struct Situation<'a> {
    pub(super) time: f64,
    pub(super) robot: &'a Robot,
    pub(super) side: Side,
    pub(super) rules: &'a Rulebook,
    /// The estimate, carried forward to now.
    pub(super) pose: Pose,
    pub(super) estimate: &'a Estimate,
    /// Each sonar's latest firing.
    pub(super) pings: &'a [Ping],
    /// Where the table stood at that scan, if that was since the last step.
    pub(super) scanned_from: Option<Pose>,
    pub(super) seen: Option<Seen<'a>>,
    pub(super) hazards: &'a Hazards,
    pub(super) evidence: Evidence<'a>,
    /// What the grids and the lidar show around the table.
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

    /// The believed echoes and the lidar's near hits, in the table's frame.
    pub(super) fn echoes(&self) -> impl Iterator<Item = Point> {
        let hits = self.hits(self.robot.outline.turning_radius() + 1.0);
        self.pings.iter().filter_map(Ping::point).chain(hits.map(|hit| self.pose.to_local(hit)))
    }

    /// The lidar's hits within `reach` metres, on the map.
    fn hits(&self, reach: f64) -> impl Iterator<Item = Point> {
        self.seen.into_iter().flat_map(move |Seen { sweep, frame, .. }| {
            let near = sweep.obstacles_near(frame.to_local(self.pose.position()), reach);
            near.map(move |hit| frame.to_world(hit))
        })
    }

    /// What stands within `reach` metres. Where a lidar looks, its hits are fresher and more exact
    /// than the cells that they have marked, so there the grids add only what it cannot see.
    pub(super) fn obstacles_near(&self, reach: f64) -> Obstacles {
        let mut known = self.evidence.obstacles_near(self.pose, reach);
        if let Some(Seen { sweep, frame, .. }) = self.seen.filter(|_| self.pings.is_empty()) {
            known = known.only(|cell| {
                self.evidence.is_wall(cell) || sweep.view(frame.to_local(cell)) != View::Watched
            });
        }
        known.and(self.hits(reach), 0.0)
    }

    /// Whether the lidar shows nothing between the robot and a person.
    pub(super) fn has_in_view(&self, person: Point) -> bool {
        let here = self.pose.position();
        let is_between = |it: Point| {
            it.distance(person) > 2.0 * PERSON_RADIUS
                && it.nearest_on_segment(here, person).distance(it) < PERSON_RADIUS / 2.0
        };
        self.seen.is_some() && !self.hits(here.distance(person)).any(is_between)
    }

    pub(super) fn looks_behind(&self) -> bool {
        self.seen.is_some_and(|seen| seen.sweep.looks_behind())
    }

    /// Backs away from a bump or a cliff ahead, until it is no longer felt.
    pub(super) fn backing_off(&self) -> Option<Intent> {
        let mut felt = self.hazards.bumps.iter().chain(&self.hazards.cliffs);
        let is_ahead = felt.clone().any(|it| it.x > 0.0) && felt.all(|it| it.x > 0.0);
        let back = Velocity { forward: -UNWATCHED_REVERSE, turn: 0.0 };
        is_ahead.then(|| self.move_or_wait(back, "there is no room to back off"))
    }

    /// What stands in the way of a table that moves up to so many metres.
    pub(super) fn obstacles_within(&self, metres: f64) -> Obstacles {
        let outline = &self.robot.outline;
        self.obstacles_near(metres + outline.turning_radius().max(outline.half_width() * 2.0))
    }

    /// Adds the tracked people whom no sonar can hear.
    pub(super) fn with_people_behind(&self, obstacles: Obstacles) -> Obstacles {
        let people = self.people.iter().map(Person::position);
        obstacles.and(people.filter(|&person| self.pose.to_local(person).x < 0.0), PERSON_RADIUS)
    }

    /// `wanted`, slowed so that the table can stop short of everything that it knows of.
    pub(super) fn guarded(&self, wanted: Velocity) -> Velocity {
        if wanted.forward < 0.0 {
            return self.short_of(wanted, &self.with_people_behind(self.obstacles.clone()));
        }
        self.short_of(wanted, &self.obstacles)
    }

    /// The same, for these obstacles alone.
    pub(super) fn short_of(&self, wanted: Velocity, obstacles: &Obstacles) -> Velocity {
        let moving = self.estimate.odometry.velocity;
        braking::allowed(self.robot, moving, wanted, obstacles, self.footprint(), self.pose, SLACK)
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
        let limit = if self.robot.steering == Steering::Rules { AT_REST } else { NEARLY_AT_REST };
        self.footprint().sweep(forward, turn) < limit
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
