//! Driving to a goal: asks the planner, follows its path, waits, manoeuvres, and arrives.

use peis_navigation::{Point, Polyline};

use super::follow::Stretch;
use super::manoeuvre::{Move, find_way};
use super::situation::{Situation, Wish};
use crate::messages::{Goal, Path, Velocity};

/// The table stops when the end of its path is this near, in metres.
const STOP_WITHIN: f64 = 0.02;
/// Once at rest it has arrived if the end is still this near.
const ARRIVED_WITHIN: f64 = 0.04;
/// How much further than was asked, in metres, the nearest place beside a goal may be.
const BESIDE_SLACK: f64 = 0.3;
/// The distance kept from a tracked person, in metres, unless the request gives one.
const POLITE_DISTANCE: f64 = 1.0;
/// Seconds for which the planner must find no way before the drive fails.
const NO_WAY_PATIENCE: f64 = 3.0;
/// A table that is held below this speed, in metres a second at its corners, is stuck.
const STUCK_SPEED: f64 = 0.02;
/// Seconds of that before it tries to manoeuvre.
const STUCK_PATIENCE: f64 = 0.8;
/// How far along the path, in metres, a manoeuvre may rejoin it.
const REJOIN_AT: [f64; 3] = [0.3, 0.5, 0.15];
/// A position less sure than this, in metres, is no position.
const LOST_SIGMA: f64 = 0.25;

pub(super) struct Drive {
    goal: Goal,
    within: Option<f64>,
    /// Whether to follow the planner when its goal is linked to something else.
    follows_tracks: bool,
    remaining: Option<f64>,
    stopping: bool,
    no_way_since: Option<f64>,
    stuck_since: Option<f64>,
    /// What is left of a manoeuvre; the next move is the last.
    moves: Vec<Move>,
}

impl Drive {
    /// A drive onto `target`, and nowhere else.
    pub(super) fn onto(target: Point, ticket: u64) -> Self {
        Self {
            goal: Goal { x: target.x, y: target.y, ticket: Some(ticket), beside: false },
            within: None,
            follows_tracks: false,
            remaining: None,
            stopping: false,
            no_way_since: None,
            stuck_since: None,
            moves: Vec::new(),
        }
    }

    /// A drive toward `target`, or toward whatever the planner's goal is linked to instead.
    pub(super) fn toward(target: Point, within: Option<f64>, ticket: u64) -> Self {
        let mut drive = Self { within, follows_tracks: true, ..Self::onto(target, ticket) };
        drive.goal.beside = within.is_some();
        drive
    }

    pub(super) fn goal(&self) -> Goal {
        self.goal
    }

    /// Metres of path still to drive.
    pub(super) fn remaining(&self) -> Option<f64> {
        self.remaining
    }

    pub(super) fn step(&mut self, now: &Situation) -> Wish {
        let path = match now.path {
            Some(path) if path.goal == self.goal => path,
            Some(path) if path.goal.ticket.is_none() && self.follows_tracks => path,
            Some(path) if path.goal.ticket.is_none() => {
                return Wish::wait(
                    "the planner's goal is linked to something other than the table",
                );
            }
            _ => return Wish::wait("the planner does not answer"),
        };
        if now.estimate.position_sigma > LOST_SIGMA {
            return Wish::wait("the table is lost: it has had no position fix for too long");
        }
        if let Some(cause) = &path.blocked {
            return self.no_way(now, path, cause.clone());
        }
        let rest = Polyline::from(path.points.clone()).rest_from(now.pose.position());
        let Some(end) = rest.end().filter(|_| rest.length().is_finite()) else {
            return Wish::wait("the planner's path is empty or not finite");
        };
        let within = self.within.or(path.goal.ticket.is_none().then_some(POLITE_DISTANCE));
        let short_by = end.distance(path.goal.position());
        let remaining = rest.length().max(end.distance(now.pose.position()));
        self.remaining = Some(remaining);

        // Both distances count, or the table would stop on the other side of a wall.
        let is_near_enough = within.is_some_and(|within| {
            remaining <= within
                && now.pose.position().distance(path.goal.position()) <= within
                && now.obstacles.clearance(now.pose.position()) > now.body.turning_radius()
        });
        self.stopping =
            is_near_enough || remaining <= if self.stopping { ARRIVED_WITHIN } else { STOP_WITHIN };
        if self.stopping && within.is_some_and(|within| short_by > within + BESIDE_SLACK) {
            let cause = format!("the table can get no nearer than {short_by:.1} m to the goal");
            return self.no_way(now, path, cause);
        }
        self.no_way_since = None;
        if !self.stopping {
            self.follow(now, &rest, remaining)
        } else if within.is_none() && now.should_await_fix(ARRIVED_WITHIN) {
            Wish::wait("the table has no position fix")
        } else if now.is_at_rest() {
            Wish::Done
        } else {
            Wish::STAND
        }
    }

    /// A tracked person may yet move to where the table can go, so that alone is no failure.
    fn no_way(&mut self, now: &Situation, path: &Path, cause: String) -> Wish {
        let lasts = now.now - *self.no_way_since.get_or_insert(now.now) > NO_WAY_PATIENCE;
        if lasts && path.goal.ticket.is_some() { Wish::Fail(cause) } else { Wish::Wait(cause) }
    }

    fn follow(&mut self, now: &Situation, rest: &Polyline, remaining: f64) -> Wish {
        let stretch = Stretch::survey(now, rest, remaining);
        if now.should_await_fix(stretch.room.clamp(ARRIVED_WITHIN, 2.0 * LOST_SIGMA)) {
            return Wish::wait("the table has no position fix");
        }
        let wanted = self.manoeuvre(now).unwrap_or_else(|| stretch.velocity(now));
        let is_facing = now.pose.to_local(stretch.aim).angle().abs() < 30f64.to_radians();
        if let Some(place) = stretch.blocked_at.filter(|_| stretch.remaining <= 0.0 && is_facing) {
            self.moves.clear();
            return blocked(place);
        }

        let allowed = now.guarded(wanted);
        let speed = |velocity: Velocity| now.footprint().sweep(velocity.forward, velocity.turn);
        if now.hold.is_none() && speed(allowed) >= STUCK_SPEED.min(speed(wanted)) {
            self.stuck_since = None;
            return Wish::Move(allowed);
        }
        if now.now - *self.stuck_since.get_or_insert(now.now) > STUCK_PATIENCE {
            let mut targets = REJOIN_AT.into_iter().filter_map(|distance| rest.point_at(distance));
            self.moves = targets.find_map(|target| find_way(now, target)).unwrap_or_default();
            self.stuck_since = None;
        }
        if allowed == Velocity::STOP { blocked(stretch.aim) } else { Wish::Move(allowed) }
    }

    /// The velocity of the manoeuvre under way, if there is one.
    fn manoeuvre(&mut self, now: &Situation) -> Option<Velocity> {
        loop {
            match self.moves.last()?.velocity(now.pose, now) {
                Some(velocity) => return Some(velocity),
                None => self.moves.pop(),
            };
        }
    }
}

fn blocked(place: Point) -> Wish {
    Wish::Wait(format!("the way is blocked near {:.1}, {:.1}", place.x, place.y))
}
