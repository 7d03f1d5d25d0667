//! Notices that steering gets the table nowhere, and frees it by turns and straight moves.

use std::collections::VecDeque;

use peis_navigation::{Manoeuvre, Move, Point, Polyline, Pose, wrap_angle};

use super::predict;
use super::rulebook::RuleFile;
use super::situation::{Intent, Situation};
use peis_messages::{Steering, Velocity};

/// A turn is complete within this many radians, and a straight move within this many metres.
const HEADING_TOLERANCE: f64 = 1f64.to_radians();
const DISTANCE_TOLERANCE: f64 = 0.005;
/// A straight move steers for a point this many metres along its line, by at most this many
/// radians.
const STEERING: (f64, f64) = (0.25, 8f64.to_radians());
/// A table that is held below this speed, in metres a second at its corners, is stuck.
const STUCK_SPEED: f64 = 0.02;
/// Seconds of that before it searches for a manoeuvre, and between searches that find none.
const STUCK_PATIENCE: f64 = 0.6;
const SEARCH_AGAIN: f64 = 2.0;
/// A manoeuvre is planned with this much more margin than it is driven with, in metres.
const SLACK: f64 = 0.01;
/// Where nothing looks backward, at first the table backs less than the distance that people keep.
/// After so many seconds in one place, when anyone behind it has stepped away, it backs further.
const SHORT_REVERSE: f64 = 0.17;
const LONG_REVERSE: f64 = 3.0;
const LONG_REVERSE_AFTER: f64 = 11.0;
/// Metres from the path beyond which a manoeuvre no longer leads to it.
const OFF_PATH: f64 = 0.15;
/// Metres that the table must move to be in another place.
const SAME_PLACE: f64 = 0.35;

#[derive(Default)]
pub(super) struct Manoeuvring {
    moves: VecDeque<Move>,
    /// When to search for a manoeuvre, if the table is still held then.
    search_at: Option<f64>,
    /// Where the table got stuck, and when.
    stuck: Option<(Point, f64)>,
}

impl Manoeuvring {
    pub(super) fn is_under_way(&self) -> bool {
        !self.moves.is_empty()
    }

    /// Whether the table got stuck hereabouts.
    pub(super) fn has_been_stuck(&self) -> bool {
        self.stuck.is_some()
    }

    /// Drops a manoeuvre whose end is no longer on the path.
    pub(super) fn keep_if_on(&mut self, path: &Polyline) {
        let Some(end) = self.moves.iter().rev().find_map(|planned| planned.end()) else { return };
        if path.rest_from(end).point_at(0.0).is_none_or(|nearest| nearest.distance(end) > OFF_PATH)
        {
            self.moves.clear();
        }
    }

    pub(super) fn velocity(&mut self, now: &Situation) -> Velocity {
        while let Some(&next) = self.moves.front() {
            match carry_out(next, now.pose, now) {
                Some(velocity) => return velocity,
                None => self.moves.pop_front(),
            };
        }
        Velocity::STOP
    }

    /// Turns to the heading of `line`, on the spot if there is room; if not, it moves to and fro
    /// until it stands on the first `slack` metres of that line.
    pub(super) fn line_up(&mut self, now: &Situation, line: Pose, slack: f64) -> Intent {
        let turn = || carry_out(Move::Turn(line.theta), now.pose, now);
        let Some(wanted) = self.is_under_way().then(|| self.velocity(now)).or_else(turn) else {
            return Intent::Done;
        };
        let path = vec![line.position(), line.advanced(slack + 1.0, 0.0).position()].into();
        let allowed = self.guard_or_search(now, Ok(wanted), &path, (0.0, slack));
        allowed.map_or_else(|| Intent::wait("there is no room to turn"), Intent::Move)
    }

    /// Lets as much of `wanted` through as is safe. If that is nothing, it searches for a way to
    /// the stretch `rejoin` of the path. An `Err` is a velocity that is known to lead nowhere.
    pub(super) fn guard_or_search(
        &mut self,
        now: &Situation,
        wanted: Result<Velocity, Velocity>,
        path: &Polyline,
        rejoin: (f64, f64),
    ) -> Option<Velocity> {
        let here = now.pose.position();
        self.stuck.take_if(|(there, _)| there.distance(here) > SAME_PLACE);
        let (leads_on, Ok(wanted) | Err(wanted)) = (wanted.is_ok(), wanted);
        let allowed = now.guarded(wanted);
        let speed = |velocity: Velocity| now.footprint().sweep(velocity.forward, velocity.turn);
        if leads_on && now.hold.is_none() && speed(allowed) >= STUCK_SPEED.min(speed(wanted)) {
            self.search_at = None;
            return Some(allowed);
        }
        if now.time >= *self.search_at.get_or_insert(now.time + STUCK_PATIENCE) {
            let (_, since) = *self.stuck.get_or_insert((here, now.time));
            let is_clear_behind = now.looks_behind() || now.time - since > LONG_REVERSE_AFTER;
            let reverse = if is_clear_behind { LONG_REVERSE } else { SHORT_REVERSE };
            self.moves = search(now, path, rejoin, reverse).unwrap_or_default().into();
            self.search_at = Some(now.time + SEARCH_AGAIN);
        }
        (allowed != Velocity::STOP).then_some(allowed)
    }
}

fn search(now: &Situation, path: &Polyline, rejoin: (f64, f64), reverse: f64) -> Option<Vec<Move>> {
    let footprint = now.footprint().with_margin(now.footprint().margin() + SLACK);
    let mut obstacles = now.obstacles_within(reverse.max(rejoin.1) + 0.5);
    if now.hold.is_some() {
        // The safety stage goes by these, even where the grids know better.
        let heard = now.echoes().map(|echo| now.pose.to_world(echo));
        obstacles = obstacles.and(heard, 0.0);
    }
    let obstacles = now.with_people_behind(obstacles);
    Manoeuvre { footprint, obstacles: &obstacles, path, rejoin, reverse }.search(now.pose)
}

/// The velocity that carries a move on from `pose`; `None` once it is complete.
pub(super) fn carry_out(planned: Move, pose: Pose, now: &Situation) -> Option<Velocity> {
    match planned {
        Move::Turn(heading) => {
            let bearing = wrap_angle(heading - pose.theta);
            (bearing.abs() > HEADING_TOLERANCE).then(|| turn_by(bearing, now))
        }
        Move::Straight(end) => {
            let Pose { x, y, theta } = end.relative(pose);
            let toward_line = (y / STEERING.0).atan().clamp(-STEERING.1, STEERING.1) * x.signum();
            let skew = theta - toward_line;
            (x.abs() > DISTANCE_TOLERANCE).then(|| match now.robot.steering {
                Steering::Rules => {
                    let inputs = [("remaining", -x), ("skew", skew.to_degrees())];
                    now.rules.velocity(RuleFile::Straight, &inputs)
                }
                _ => predict::straight(now.robot, -x, skew),
            })
        }
    }
}

pub(super) fn turn_by(bearing: f64, now: &Situation) -> Velocity {
    match now.robot.steering {
        Steering::Rules => {
            now.rules.velocity(RuleFile::Align, &[("bearing", bearing.to_degrees())])
        }
        _ => predict::turn_by(now.robot, bearing),
    }
}
