//! Passing an oncoming person on the preferred side, by the lane-curvature method.
//!
//! The straight stretch of path ahead is taken as a road. The table picks a free lane along it, and
//! steers into that lane.

use peis_navigation::{CurvatureVelocity, LaneMethod, Point, Polyline, Pose, wrap_angle};

use super::situation::{Intent, PERSON_RADIUS, Situation};
use peis_messages::Velocity;

/// The road runs from the table to the point this many metres along its path.
const ROAD_AHEAD: f64 = 1.5;
/// Where the path strays further than this from a straight road, in metres, there are no lanes.
const STRAIGHT: f64 = 0.2;
/// The room, in metres, that the path must have beside the table for there to be a second lane.
const ROOMY: f64 = 0.35;
/// The gap that a lane keeps to either side, in metres.
const LANE_MARGIN: f64 = 0.1;
/// The table steers for a point of its lane between so many metres ahead: nearer, the sooner
/// something blocks the lane that it is leaving.
const STEERING: (f64, f64) = (0.03, 0.25);
/// Metres ahead that are checked for room.
const LOOK_AHEAD: f64 = 0.7;
/// The table waits this many metres before whoever blocks its lane, so that it can still turn.
const STANDOFF: f64 = 0.35;
/// Metres from its lane within which the table is in it.
const IN_LANE: f64 = 0.07;
const IN_THE_WAY: &str = "someone is in the way";
/// Radians a second.
const TURN_RATE: f64 = 1.0;
/// Seconds after which a meeting is over, and the table finds its own way round.
const LONGEST_MEETING: f64 = 20.0;
/// Seconds for which the place where the person was first heard counts as taken.
const FIRST_ECHO_LIFETIME: f64 = 1.5;
/// A meeting this near the goal, in metres, is left to the path planner.
const NEAR_THE_GOAL: f64 = 1.0;

pub(super) struct Meeting {
    road: Pose,
    /// Where the person was first heard. The table keeps its lane until it is there.
    person: Point,
    began: f64,
    /// The chosen lane, in metres to the left of the road's axis.
    offset: f64,
}

impl Meeting {
    /// None where the path bends or is too narrow for two.
    pub(super) fn begin(now: &Situation, rest: &Polyline, person: Point) -> Option<Self> {
        let (start, end) = (rest.point_at(0.0)?, rest.point_at(ROAD_AHEAD)?);
        let road = Pose::at(start, (end - start).angle());
        let walls = now.evidence.walls_near(now.pose, 2.0 * ROAD_AHEAD);
        let mut samples =
            (0..=6).filter_map(|index| rest.point_at(f64::from(index) * ROAD_AHEAD / 6.0));
        let is_road = samples.all(|point| {
            road.to_local(point).y.abs() < STRAIGHT
                && walls.clearance(point) > now.robot.outline.half_width() + ROOMY
        });
        let meeting = Self { road, person, began: now.time, offset: 0.0 };
        (is_road && rest.length() > ROAD_AHEAD).then_some(meeting)
    }

    /// Whether the table has passed the person, has tried for too long, or no longer goes their
    /// way.
    pub(super) fn is_over(&self, now: &Situation, rest: &Polyline) -> bool {
        let along = |point| self.road.to_local(point).x;
        let here = along(now.pose.position());
        let leads_on = |path: Option<Point>| path.is_some_and(|point| along(point) > here);
        here > along(self.person)
            || now.time - self.began > LONGEST_MEETING
            || rest.length() < NEAR_THE_GOAL
            || !leads_on(rest.end()) && !leads_on(rest.point_at(ROAD_AHEAD))
    }

    pub(super) fn step(&mut self, now: &Situation) -> Intent {
        let first_heard = (now.time - self.began < FIRST_ECHO_LIFETIME).then_some(self.person);
        let obstacles = now.obstacles_within(ROAD_AHEAD).and(first_heard, PERSON_RADIUS);
        let footprint = now.footprint().with_margin(LANE_MARGIN);
        let lanes = LaneMethod { footprint, road: self.road, side: now.side };
        let Some(lane) = lanes.choose(&obstacles, now.pose, self.offset) else {
            return Intent::wait(IN_THE_WAY);
        };
        self.offset = lane.offset;

        let here = self.road.relative(now.pose);
        let (aside, straight_on) =
            (lane.offset - here.y, Pose::at(now.pose.position(), self.road.theta));
        let free = LOOK_AHEAD * obstacles.free_share(now.footprint(), straight_on, LOOK_AHEAD, 0.0);
        let is_waiting = aside.abs() < IN_LANE && lane.length < STANDOFF;
        let ahead = (free - STANDOFF).clamp(STEERING.0, STEERING.1);
        let heading = if is_waiting {
            0.0
        } else {
            aside.atan2(if aside.abs() < IN_LANE { STEERING.1 } else { ahead })
        };
        let footprint = footprint.with_margin(LANE_MARGIN / 2.0);
        let method = CurvatureVelocity {
            footprint,
            max_speed: now.robot.max_speed,
            max_turn_rate: TURN_RATE,
        };
        let (forward, turn) =
            method.choose(&now.obstacles, now.pose, wrap_angle(heading - here.theta));
        now.move_or_wait(
            Velocity { forward: if is_waiting { 0.0 } else { forward }, turn },
            IN_THE_WAY,
        )
    }
}
