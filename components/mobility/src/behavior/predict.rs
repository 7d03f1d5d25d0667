//! Steering by the robot's own limits.
//!
//! The robot steers for a point a little way along its path, as fast as the path's bends and width
//! allow. Whether that works depends on its shape and momentum. So several ways of doing it, faster
//! and slower and further to either side, are played through for the next second, and the one that
//! gets furthest with the most room wins.

use peis_messages::{Robot, Velocity};
use peis_navigation::{Outline, Point, Polyline, Pose, wrap_angle};

use super::situation::{SLACK, Situation};
use crate::braking::{LATENCY, stopping_distance};
use crate::safety::UNWATCHED_REVERSE;

/// Seconds that are played through, in steps of so many.
const HORIZON: f64 = 1.2;
const TICK: f64 = 0.08;
/// Metres between the points of the path that are looked at.
const SPACING: f64 = 0.05;
/// The share of the robot's limits that it plans with. The rest corrects errors.
const EFFORT: f64 = 0.65;
/// The gap that the robot keeps grows by the way that it covers in this many seconds.
const GAP_TIME: f64 = 0.05;
/// It drives past an obstacle at the speed that covers the room beside it in this many seconds.
const PASSING_TIME: f64 = 0.12;
/// Metres a second: no bend or narrow place asks for less.
const SLOW: f64 = 0.2;
/// Within this many metres of an obstacle a metre gained counts for less, and at none for nothing.
const COMFORTABLE_GAP: f64 = 0.16;
/// The aim lies so many metres ahead, and further by the way of so many seconds.
const AIM_AHEAD: (f64, f64) = (0.25, 0.35);
/// With the aim further aside than the first angle the robot slows, and beyond the second it turns
/// on the spot.
const ASIDE: (f64, f64) = (20f64.to_radians(), 60f64.to_radians());
/// Per second: how quickly it closes an error of heading, and the last of a distance.
const GAIN: f64 = 2.5;
/// A command is at most this many seconds of acceleration away from the measured velocity.
const LEAD: f64 = 0.15;
/// Metres a second, backward and in a manoeuvre.
const MANOEUVRING: f64 = 0.25;

/// The ways of following that are tried: shares of the speed, and then factors of the aim's distance
/// with its offset to the left in metres.
const PACES: [f64; 4] = [1.0, 0.7, 0.45, 0.2];
const LINES: [(f64, f64); 7] =
    [(1.0, 0.0), (0.55, 0.0), (1.6, 0.0), (1.0, 0.07), (1.0, -0.07), (0.8, 0.16), (0.8, -0.16)];

#[derive(Clone, Copy)]
struct Style {
    pace: f64,
    aim_ahead: f64,
    offset: f64,
}

/// The next stretch of the path, and the speed that each point of it allows.
struct Course<'a> {
    robot: &'a Robot,
    footprint: Outline,
    points: Vec<Point>,
    speeds: Vec<f64>,
    /// Metres to where the robot is to stand.
    remaining: f64,
    obstacles: Vec<(Point, f64)>,
}

/// A moment of a prediction.
#[derive(Clone, Copy)]
struct State {
    pose: Pose,
    velocity: Velocity,
    /// The nearest point of the course.
    index: usize,
}

/// The velocity that follows `rest` best, to stand after `remaining` metres of it. The error is
/// what the robot would like to do, if every way of doing it comes too near an obstacle.
pub(super) fn follow(
    now: &Situation,
    rest: &Polyline,
    remaining: f64,
) -> Result<Velocity, Velocity> {
    let moving = now.estimate.odometry.velocity;
    let course = Course::survey(now, rest, remaining);
    let mut start = State { pose: moving.carry(now.pose, LATENCY), velocity: moving, index: 0 };
    course.locate(&mut start);
    let command = |wanted| toward(now.robot, moving, wanted, LEAD);
    if let Some(back) = course.back_out(now, start) {
        return back.map(command).ok_or(Velocity::STOP);
    }
    let first_gap = course.gap(start.pose);
    let mut best: Option<(f64, Style)> = None;
    for pace in PACES {
        for (aim_ahead, offset) in LINES {
            let style = Style { pace, aim_ahead, offset };
            let score = course.score(style, start, first_gap);
            if score > best.map(|(best, _)| best) {
                best = score.map(|score| (score, style));
            }
        }
        // Going slower gains no room, so a pace that works is the one.
        if let Some((_, style)) = best {
            return Ok(command(course.steer(style, start)));
        }
    }
    Err(command(course.steer(Style { pace: PACES[3], aim_ahead: 1.0, offset: 0.0 }, start)))
}

impl<'a> Course<'a> {
    fn survey(now: &Situation<'a>, rest: &Polyline, remaining: f64) -> Self {
        let (robot, here) = (now.robot, now.pose.position());
        let length = rest.length().min(sight(robot));
        let count = (length / SPACING).ceil() as usize;
        let point = |index: usize| rest.point_at(index as f64 * SPACING).unwrap_or(here);
        let points = Vec::from_iter((0..=count).map(point));
        let mut speeds = vec![robot.max_speed; points.len()];
        for index in (0..points.len()).rev() {
            let room = now.obstacles.clearance(points[index]) - robot.outline.half_width();
            let turning = EFFORT * robot.max_turn / bend(&points, index);
            let next = speeds.get(index + 1).copied().unwrap_or(robot.max_speed);
            let braking = (next * next + 2.0 * EFFORT * robot.acceleration * SPACING).sqrt();
            let fitting = ((room - now.footprint().margin()) / PASSING_TIME).min(turning);
            speeds[index] = fitting.max(SLOW).min(braking).min(robot.max_speed);
        }
        let discs = now.obstacles.seen_from(Pose::default());
        let obstacles = discs.map(|disc| (disc.centre, disc.radius)).collect();
        Self { robot, footprint: now.footprint(), points, speeds, remaining, obstacles }
    }

    fn locate(&self, state: &mut State) {
        let distance = |index: usize| self.points[index].distance(state.pose.position());
        while state.index + 1 < self.points.len()
            && distance(state.index + 1) < distance(state.index)
        {
            state.index += 1;
        }
    }

    /// Metres along the course.
    fn progress(&self, state: State) -> f64 {
        let along = self.direction(state.index);
        state.index as f64 * SPACING + along.dot(state.pose.position() - self.points[state.index])
    }

    fn direction(&self, index: usize) -> Point {
        let next = (index + 1).min(self.points.len() - 1);
        let along = self.points[next] - self.points[next.saturating_sub(2)];
        along * along.length().max(1e-9).recip()
    }

    /// Where a robot in this state steers for, in its own frame.
    fn aim(&self, style: Style, state: State) -> Point {
        let ahead = style.aim_ahead * (AIM_AHEAD.0 + AIM_AHEAD.1 * state.velocity.forward.abs());
        let last = self.points.len() - 1;
        let index = state.index.saturating_add((ahead / SPACING).round() as usize).min(last);
        let (along, offset) =
            (self.direction(index), if index < last { style.offset } else { 0.0 });
        state.pose.to_local(self.points[index] + Point::new(-along.y, along.x) * offset)
    }

    /// The velocity that a robot in this state wants.
    fn steer(&self, style: Style, state: State) -> Velocity {
        let (robot, aim) = (self.robot, self.aim(style, state));
        let (bearing, distance) = (aim.angle(), aim.length().max(SPACING));
        let facing = ((ASIDE.1 - bearing.abs()) / (ASIDE.1 - ASIDE.0)).clamp(0.0, 1.0);
        let to_go = (self.remaining - self.progress(state)).max(distance.min(self.remaining) / 2.0);
        let fastest_turn = closing_speed(bearing.abs(), robot.turn_acceleration, f64::INFINITY);
        let fastest_turn = fastest_turn.min(robot.max_turn);
        // The arc through the aim has this curvature.
        let curvature = 2.0 * bearing.sin().abs() / distance;
        let forward = (style.pace * self.speeds[state.index] * facing)
            .min(closing_speed(to_go, robot.acceleration, GAIN))
            .min(if curvature > 1e-9 { fastest_turn / curvature } else { f64::INFINITY });
        let on_arc = curvature * state.velocity.forward.max(0.0);
        let turn = on_arc.max(GAIN * bearing.abs()).min(fastest_turn);
        Velocity { forward, turn: turn.copysign(bearing) }
    }

    /// The metres that a style gains, less those that it spends near obstacles. `None` if it comes
    /// too near one. A robot that is too near already must only not come nearer.
    fn score(&self, style: Style, mut state: State, first_gap: f64) -> Option<f64> {
        let (margin, mut cost) = (self.footprint.margin(), style.offset.abs() / 4.0);
        for _ in 0..(HORIZON / TICK).round() as usize {
            let before = state.velocity;
            state.velocity = toward(self.robot, before, self.steer(style, state), TICK);
            let distance = before.forward.midpoint(state.velocity.forward) * TICK;
            let turn = before.turn.midpoint(state.velocity.turn) * TICK;
            state.pose = state.pose.advanced(distance, turn);
            self.locate(&mut state);
            let gap = self.gap(state.pose);
            if gap < (margin + GAP_TIME * state.velocity.forward).min(first_gap - SLACK) {
                return None;
            }
            let tightness = ((COMFORTABLE_GAP - gap) / (COMFORTABLE_GAP - margin)).max(0.0);
            cost += 2.0 * tightness * tightness * self.footprint.sweep(distance, turn);
        }
        Some(self.progress(state) - cost)
    }

    /// Metres from the outline to the nearest obstacle, up to [`COMFORTABLE_GAP`].
    fn gap(&self, pose: Pose) -> f64 {
        let (axis, reach) = (Point::polar(1.0, pose.theta), self.footprint.turning_radius());
        let mut least = COMFORTABLE_GAP;
        for &(centre, radius) in &self.obstacles {
            let (x, y, within) = (centre.x - pose.x, centre.y - pose.y, reach + least + radius);
            if x * x + y * y < within * within {
                let local = Point::new(axis.x * x + axis.y * y, axis.x * y - axis.y * x);
                least = least.min(self.footprint.gap(local) - radius);
            }
        }
        least
    }

    /// Follows the path backward while it leads that way and there is no room to turn round, as in
    /// a narrow dead end. `Some(None)` if there is no room to back either.
    fn back_out(&self, now: &Situation, state: State) -> Option<Option<Velocity>> {
        let aim = self.aim(Style { pace: 1.0, aim_ahead: 1.5, offset: 0.0 }, state);
        // Once it backs it goes on until there is room to spare, so that it does not dither.
        let spare = if state.velocity.forward < -0.02 { 0.03 } else { 0.0 };
        let footprint = self.footprint.with_margin(self.footprint.margin() + spare);
        if aim.x > -aim.y.abs() / 2.0
            || now.obstacles.free_share(footprint, now.pose, 0.0, aim.angle()) == 1.0
        {
            return None;
        }
        let bearing = wrap_angle(aim.angle() - std::f64::consts::PI);
        let speed = if now.looks_behind() { MANOEUVRING } else { UNWATCHED_REVERSE };
        let speed = speed.min(closing_speed(self.remaining, self.robot.acceleration, GAIN));
        let turn = 2.0 * bearing.sin() / aim.length() * speed;
        // A path that takes the unknown for free may lead into a wall that the lidar cannot see. So
        // with no beams behind, the robot backs the straight way that it came for as long as it can.
        let turns = if now.looks_behind() { [turn, 0.0] } else { [0.0, turn] };
        let is_free = |back: &Velocity| {
            now.obstacles.free_share(self.footprint, now.pose, back.forward, back.turn) == 1.0
        };
        Some(turns.map(|turn| Velocity { forward: -speed, turn }).into_iter().find(is_free))
    }
}

/// Metres of its path that a robot needs to know.
pub(super) fn sight(robot: &Robot) -> f64 {
    let speed = robot.max_speed;
    (speed * HORIZON).max(stopping_distance(robot, speed) / EFFORT) + 2.0 * AIM_AHEAD.0
}

/// The path's curvature around a point, in radians a metre.
fn bend(points: &[Point], index: usize) -> f64 {
    const SPAN: usize = 6;
    let (Some(before), Some(after)) = (index.checked_sub(SPAN), points.get(index + SPAN)) else {
        return 0.0;
    };
    let (into, out) = (points[index] - points[before], *after - points[index]);
    into.cross(out).atan2(into.dot(out)).abs() / (SPAN as f64 * SPACING)
}

/// The speed at which to close an error in metres or radians, so as not to overshoot.
fn closing_speed(error: f64, acceleration: f64, gain: f64) -> f64 {
    let braking = EFFORT * acceleration;
    let lag = braking * LATENCY / 4.0;
    ((lag * lag + 2.0 * braking * error).sqrt() - lag).min(gain * error)
}

/// The velocity that the robot has after so many seconds of changing from `from` to `to`.
fn toward(robot: &Robot, from: Velocity, to: Velocity, seconds: f64) -> Velocity {
    let change = |from: f64, to: f64, most: f64| to.clamp(from - most, from + most);
    Velocity {
        forward: change(from.forward, to.forward, robot.acceleration * seconds),
        turn: change(from.turn, to.turn, robot.turn_acceleration * seconds),
    }
}

/// The velocity that turns a robot on the spot by so many radians.
pub(super) fn turn_by(robot: &Robot, bearing: f64) -> Velocity {
    let turn = closing_speed(bearing.abs(), robot.turn_acceleration / 2.0, GAIN);
    Velocity { forward: 0.0, turn: turn.min(robot.max_turn / 2.0).max(0.02).copysign(bearing) }
}

/// The velocity that drives so many metres ahead, and takes out a skew of so many radians.
pub(super) fn straight(robot: &Robot, metres: f64, skew: f64) -> Velocity {
    let speed =
        closing_speed(metres.abs(), robot.acceleration / 2.0, GAIN).clamp(0.02, MANOEUVRING);
    Velocity { forward: speed.copysign(metres), turn: -GAIN * skew }
}
