//! Chooses the next frontier, drives there, and makes way for other robots.
//!
//! Making way needs no message, since the other robot may be out of radio range: whoever has been
//! held up for a random time backs off to a roomy place, and waits there for another random time.

use std::f64::consts::PI;

use peis_messages::Velocity;
use peis_navigation::{Point, Polyline, Pose};

use super::chart::{LASER_RANGE, Mapper};
use super::route::{cheapest, is_frontier};
use super::team::TeamView;

/// Seconds between plans.
const REPLAN_EVERY: f64 = 1.5;
/// What a frontier costs extra, in metres of path, if it is within sight of another's target.
const TAKEN_COST: f64 = 8.0;
/// The same if it is not the present target, so that the robot does not dither.
const SWITCHING_COST: f64 = 3.0;
/// Metres: within which it has arrived, to the point that it steers for, and that count as headway.
const ARRIVED: f64 = 0.15;
const LOOK_AHEAD: f64 = 0.45;
const HEADWAY: f64 = 0.3;
/// Metres that it keeps from anything ahead, and metres a second for each further metre.
const GAP: f64 = 0.06;
const SPEED_PER_METRE: f64 = 1.6;
/// Times held up on the way to one frontier, after which it avoids that for so many seconds.
const TRIES: u32 = 3;
const AVOIDED_FOR: f64 = 40.0;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Exploring,
    MakingWay { until: f64 },
    Done,
}

pub(super) struct Navigator {
    random: fastrand::Rng,
    mode: Mode,
    way: Polyline,
    target: Option<Point>,
    planned_at: f64,
    /// Where it last made headway.
    headway_place: Point,
    /// When it counts as held up, unless it makes more.
    held_up_at: f64,
    hold_ups: u32,
    /// Targets that are avoided, each until a time.
    avoided: Vec<(Point, f64)>,
}

impl Navigator {
    pub(super) fn new(name: &str) -> Self {
        let seed = crate::seed_of(name);
        Self {
            random: fastrand::Rng::with_seed(seed),
            mode: Mode::Exploring,
            way: Polyline::default(),
            target: None,
            planned_at: f64::NEG_INFINITY,
            headway_place: Point::default(),
            held_up_at: f64::INFINITY,
            hold_ups: 0,
            avoided: Vec::new(),
        }
    }

    pub(super) fn target(&self) -> Option<Point> {
        self.target
    }

    pub(super) fn is_done(&self) -> bool {
        self.mode == Mode::Done && self.avoided.iter().all(|(_, until)| until.is_infinite())
    }

    /// `hits` are the laser's, in the robot's frame.
    pub(super) fn step(
        &mut self,
        mapper: &mut Mapper,
        view: &TeamView,
        pose: Pose,
        hits: &[Point],
        speed: f64,
        now: f64,
    ) -> Velocity {
        let (here, frame) = (pose.position(), *mapper.chart().frame());
        // It is still learning what is around it.
        if frame.cell_at(here).is_none_or(|cell| mapper.chart().is_unknown(cell)) {
            return Velocity::STOP;
        }
        // A near hit where the chart has room is taken for another robot.
        let near = hits.iter().filter(|hit| hit.length() < 1.2).map(|hit| pose.to_world(*hit));
        let mut robots = Vec::from_iter(
            near.filter(|hit| frame.cell_at(*hit).is_some_and(|cell| !mapper.is_barred(cell)))
                .step_by(3),
        );
        robots.extend(&view.others);
        let has_arrived = self.way.end().is_none_or(|end| end.distance(here) < ARRIVED);
        if has_arrived || here.distance(self.headway_place) > HEADWAY {
            self.note_headway(here, now);
        }
        self.avoided.retain(|(_, until)| *until > now);
        let is_explored = self
            .target
            .and_then(|target| frame.cell_at(target))
            .is_some_and(|cell| !is_frontier(mapper, cell));
        match self.mode {
            Mode::MakingWay { until } if now < until => {}
            Mode::Exploring if now > self.held_up_at => self.make_way(mapper, here, &robots, now),
            Mode::Exploring if has_arrived && !is_explored && self.target.is_some() => {
                // It has arrived and the frontier is still there, so looking again will not help.
                mapper.confirm(here);
                self.avoided.extend(self.target.take().map(|target| (target, f64::INFINITY)));
                self.plan(mapper, view, here, &robots, now);
            }
            _ if now - self.planned_at >= REPLAN_EVERY || has_arrived && is_explored => {
                self.plan(mapper, view, here, &robots, now)
            }
            _ => {}
        }
        let rest = self.way.rest_from(here);
        let aim = rest
            .point_at(LOOK_AHEAD)
            .filter(|_| rest.end().is_some_and(|end| end.distance(here) >= ARRIVED));
        aim.map_or(Velocity::STOP, |aim| steer(pose.to_local(aim), hits, mapper.radius, speed))
    }

    /// The wait is random, so that of two robots that block each other one gives way first.
    fn note_headway(&mut self, here: Point, now: f64) {
        (self.headway_place, self.held_up_at) = (here, now + 3.0 + 4.0 * self.random.f64());
    }

    /// Heads for the cheapest frontier. One outside its region costs its distance from the centre.
    fn plan(&mut self, mapper: &Mapper, view: &TeamView, here: Point, robots: &[Point], now: f64) {
        let price = |cell, at: Point| {
            let is_wanted = is_frontier(mapper, cell)
                && self.avoided.iter().all(|(place, _)| place.distance(at) > 0.5);
            is_wanted.then(|| {
                let outside_region =
                    view.region.as_ref().filter(|(partition, own)| partition.region_of(at) != *own);
                let is_taken =
                    view.their_targets.iter().any(|target| target.distance(at) < LASER_RANGE);
                let is_present_target = self.target.is_some_and(|target| target.distance(at) < 1.5);
                outside_region
                    .map_or(0.0, |(partition, own)| partition.centres()[*own].distance(at))
                    + if is_taken { TAKEN_COST } else { 0.0 }
                    + if is_present_target { 0.0 } else { SWITCHING_COST }
            })
        };
        let way = cheapest(mapper, here, robots, price);
        let target = way.as_ref().and_then(|way| way.last().copied());
        if target.zip(self.target).is_none_or(|(new, old)| new.distance(old) > 1.5) {
            self.hold_ups = 0;
        }
        if self.mode != Mode::Exploring {
            self.note_headway(here, now);
        }
        (self.mode, self.target, self.planned_at) =
            (if way.is_some() { Mode::Exploring } else { Mode::Done }, target, now);
        self.way = way.or_else(|| way_aside(mapper, here, robots, 1.0)).unwrap_or_default().into();
    }

    fn make_way(&mut self, mapper: &Mapper, here: Point, robots: &[Point], now: f64) {
        self.hold_ups += 1;
        if let Some(target) = self.target.take_if(|_| self.hold_ups >= TRIES) {
            // Each time it may give up for good, so that it comes to an end.
            self.avoided
                .push((target, if self.random.bool() { now + AVOIDED_FOR } else { f64::INFINITY }));
        }
        let away = [robots, &[here]].concat();
        self.way =
            way_aside(mapper, here, &away, 0.7 + self.random.f64()).unwrap_or_default().into();
        self.mode = Mode::MakingWay {
            until: now + 2.0 * self.way.length() + 2.0 + 3.0 * self.random.f64(),
        };
    }
}

/// The way to a roomy place, so many metres from every robot.
fn way_aside(mapper: &Mapper, here: Point, robots: &[Point], metres: f64) -> Option<Vec<Point>> {
    let price = |cell, at: Point| {
        robots.iter().all(|robot| robot.distance(at) > metres).then(|| 5.0 * mapper.cramping(cell))
    };
    cheapest(mapper, here, robots, price)
}

/// Heads for the free direction that is nearest to the aim's, as fast as it can still stop.
fn steer(aim: Point, hits: &[Point], radius: f64, speed: f64) -> Velocity {
    let near = Vec::from_iter(hits.iter().copied().filter(|hit| hit.length() < radius + 0.8));
    // Metres that a disc of the radius `reach` can move in a direction.
    let free = |direction: f64, reach: f64| {
        let axis = Point::polar(1.0, direction);
        let ahead = near
            .iter()
            .map(|hit| (axis.dot(*hit), axis.cross(*hit)))
            .filter(|(along, aside)| *along > 0.0 && aside.abs() < reach);
        ahead
            .map(|(along, aside)| (along - (reach * reach - aside * aside).sqrt()).max(0.0))
            .fold(f64::INFINITY, f64::min)
    };
    // Passing on the right is a little better, so that two who meet choose the same.
    let merit = |swerve: f64| {
        let room: f64 = [GAP + 0.01, 0.14]
            .map(|margin| free(aim.angle() + swerve, radius + margin).min(0.4))
            .iter()
            .sum();
        room - 0.25 * swerve.abs() - 0.03 * swerve
    };
    let swerve = (-8..=8)
        .map(|step| f64::from(step) * PI / 18.0)
        .map(|swerve| (merit(swerve), swerve))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let direction =
        peis_navigation::wrap_angle(aim.angle() + swerve.map_or(0.0, |(_, swerve)| swerve));
    let nearest = near
        .iter()
        .filter(|hit| hit.x > 0.0)
        .map(|hit| hit.length() - radius)
        .fold(f64::INFINITY, f64::min);
    let safe =
        (SPEED_PER_METRE * free(0.0, radius + GAP)).min(0.04 + 2.0 * (nearest - 0.04).max(0.0));
    Velocity {
        forward: (speed * (1.0 - direction.abs() / 1.1)).min(safe).max(0.0),
        turn: (2.5 * direction).clamp(-1.8, 1.8),
    }
}
