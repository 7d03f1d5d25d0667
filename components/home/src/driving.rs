//! How a small round robot gets to a place: it plans around the map and what its laser sees.

use peis_messages::{LaserScan, Velocity};
use peis_navigation::{Point, Polyline, Pose};
use peis_schema::Trouble;

use crate::Floor;
use crate::hardware::{GREETER_RADIUS, GREETER_SPEED, GREETER_TURN_RATE, GreeterSensors};

/// Metres from its centre that a planned way keeps from the map and from what the laser sees.
pub(crate) const ROOM: f64 = GREETER_RADIUS + 0.08;
/// Metres from its centre that it lets nothing ahead come, whatever the plan.
const STOPPING_ROOM: f64 = GREETER_RADIUS + 0.03;
/// Metres from a person: where it is content to stop, and the furthest that will do.
const GREETING_DISTANCE: f64 = 1.1;
const FURTHEST_GREETING: f64 = 1.7;
/// Metres from a parking place that count as on it.
const PARKED_WITHIN: f64 = 0.1;
/// Metres along the way to the point that it steers for.
const LOOK_AHEAD: f64 = 0.2;
/// Seconds between plans, and without moving before it gives up.
const REPLAN_EVERY: f64 = 1.0;
const PATIENCE: f64 = 15.0;

/// One drive to a place or to a person.
pub(crate) struct Trip {
    goal: Point,
    /// Metres from the goal at which it stops, and at which a way may end.
    near_enough: f64,
    furthest: f64,
    way: Polyline,
    planned_at: f64,
    /// When it last drove forward.
    moved_at: Option<f64>,
}

impl Trip {
    /// A trip that ends on the goal.
    pub(crate) fn onto(goal: Point) -> Self {
        Self {
            goal,
            near_enough: PARKED_WITHIN,
            furthest: 3.0 * PARKED_WITHIN,
            way: Polyline::default(),
            planned_at: f64::NEG_INFINITY,
            moved_at: None,
        }
    }

    /// A trip that ends at a polite distance from a person.
    pub(crate) fn to_face(person: Point) -> Self {
        Self { near_enough: GREETING_DISTANCE, furthest: FURTHEST_GREETING, ..Self::onto(person) }
    }

    pub(crate) fn goal(&self) -> Point {
        self.goal
    }

    /// How to move; none on arrival.
    pub(crate) fn step(
        &mut self,
        floor: &Floor,
        sensors: &GreeterSensors,
        now: f64,
    ) -> Result<Option<Velocity>, Trouble> {
        let here = sensors.pose.position();
        if now - self.planned_at >= REPLAN_EVERY {
            (self.way, self.planned_at) = (self.plan(floor, sensors), now);
        }
        let is_near = here.distance(self.goal) <= self.near_enough;
        if is_near && !floor.is_walled_off(self.goal, here)
            || self.way.end().is_some_and(|end| end.distance(here) <= PARKED_WITHIN)
        {
            return Ok(None);
        }
        let aim = self.way.rest_from(here).point_at(LOOK_AHEAD);
        let velocity = aim.map_or(Velocity::STOP, |aim| steer(sensors, aim));
        let moved_at = self.moved_at.get_or_insert(now);
        if velocity.forward > GREETER_SPEED / 10.0 {
            *moved_at = now;
        } else if now - *moved_at > PATIENCE {
            let Point { x, y } = self.goal;
            return Err(Trouble::failed(format!("the way to {x:.1}, {y:.1} is blocked")));
        }
        Ok(Some(velocity))
    }

    fn plan(&self, floor: &Floor, sensors: &GreeterSensors) -> Polyline {
        let hits = sensors.hits().map(|hit| sensors.pose.to_world(hit));
        // A hit near a wall is that wall, which the map has already.
        let unmapped = Vec::from_iter(hits.filter(|&hit| floor.clearance(hit) > 0.08));
        let ways = floor.ways_from(sensors.pose.position(), |place, room| {
            room >= ROOM && unmapped.iter().all(|hit| hit.distance(place) >= ROOM + 0.04)
        });
        ways.to(self.goal, self.furthest).unwrap_or_default().into()
    }
}

/// A laser that cannot see ahead hits nothing there, which must not pass for free space.
pub(crate) fn check_laser(scan: &LaserScan) -> Result<(), Trouble> {
    let blind = || Trouble::waiting("the laser has no valid readings ahead");
    scan.covers_ahead().then_some(()).ok_or_else(blind)
}

/// Turns on the spot toward a place.
pub(crate) fn turn_to(pose: Pose, place: Point) -> Velocity {
    let turn = 3.0 * pose.to_local(place).angle();
    Velocity { forward: 0.0, turn: turn.clamp(-GREETER_TURN_RATE, GREETER_TURN_RATE) }
}

/// Slows with the turn that is still needed, and with what the laser sees ahead.
pub(crate) fn steer(sensors: &GreeterSensors, aim: Point) -> Velocity {
    let in_lane = sensors.hits().filter(|hit| hit.x > 0.0 && hit.y.abs() < STOPPING_ROOM);
    let free = in_lane.map(|hit| hit.x - (STOPPING_ROOM.powi(2) - hit.y.powi(2)).sqrt());
    let safe_speed = 1.5 * free.fold(f64::INFINITY, f64::min);
    let facing = 1.0 - sensors.pose.to_local(aim).angle().abs() / 60f64.to_radians();
    Velocity {
        forward: (GREETER_SPEED * facing).min(safe_speed).max(0.0),
        ..turn_to(sensors.pose, aim)
    }
}
