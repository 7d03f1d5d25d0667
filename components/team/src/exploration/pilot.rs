//! Choosing a frontier, driving there, and making way.
//!
//! Making way needs no word with the other robot, which may be out of reach: whoever has been held
//! up for a random time backs off to a roomy place, and waits there for another.

use std::f64::consts::PI;

use peis_messages::Velocity;
use peis_navigation::{Point, Polyline, Pose};

use super::chart::{SENSOR, Surveyor};
use super::route::{cheapest, is_frontier};
use super::team::View;

/// Seconds between plans.
const REPLAN_EVERY: f64 = 1.5;
/// In metres of path: the price of a frontier within sight of another's target, and of changing one's mind.
const TAKEN: f64 = 8.0;
const FICKLE: f64 = 3.0;
/// Metres: within which it has arrived, to the point that it steers for, and that count as headway.
const ARRIVED: f64 = 0.15;
const LOOK_AHEAD: f64 = 0.45;
const HEADWAY: f64 = 0.3;
/// Metres that it keeps from anything ahead, and metres a second for each further metre.
const GAP: f64 = 0.06;
const CAUTION: f64 = 1.6;
/// Times held up on the way to one frontier, after which it shuns that for so many seconds.
const TRIES: u32 = 3;
const SHUNNED_FOR: f64 = 40.0;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Exploring,
    MakingWay { until: f64 },
    Done,
}

pub(super) struct Pilot {
    random: fastrand::Rng,
    mode: Mode,
    way: Polyline,
    target: Option<Point>,
    planned_at: f64,
    /// Where it last made headway, and when its patience ends.
    headway: (Point, f64),
    hold_ups: u32,
    /// Places that gave nothing, each until a time.
    shunned: Vec<(Point, f64)>,
}

impl Pilot {
    pub(super) fn new(name: &str) -> Self {
        let seed = crate::seed_of(name);
        let (way, headway) = (Polyline::default(), (Point::default(), f64::INFINITY));
        Self {
            random: fastrand::Rng::with_seed(seed),
            mode: Mode::Exploring,
            way,
            target: None,
            planned_at: f64::NEG_INFINITY,
            headway,
            hold_ups: 0,
            shunned: Vec::new(),
        }
    }

    pub(super) fn target(&self) -> Option<Point> {
        self.target
    }

    pub(super) fn is_done(&self) -> bool {
        self.mode == Mode::Done && self.shunned.iter().all(|(_, until)| until.is_infinite())
    }

    /// `hits` are the laser's, in the robot's frame.
    pub(super) fn step(
        &mut self,
        surveyor: &mut Surveyor,
        view: &View,
        pose: Pose,
        hits: &[Point],
        speed: f64,
        now: f64,
    ) -> Velocity {
        let (here, frame) = (pose.position(), *surveyor.chart().frame());
        // It is still learning what is around it.
        if frame.cell_at(here).is_none_or(|it| surveyor.chart().is_unknown(it)) {
            return Velocity::STOP;
        }
        let near = hits.iter().filter(|it| it.length() < 1.2).map(|it| pose.to_world(*it));
        let mut robots = Vec::from_iter(
            near.filter(|it| frame.cell_at(*it).is_some_and(|cell| !surveyor.is_barred(cell)))
                .step_by(3),
        );
        robots.extend(&view.others);
        let has_arrived = self.way.end().is_none_or(|end| end.distance(here) < ARRIVED);
        if has_arrived || here.distance(self.headway.0) > HEADWAY {
            self.headway = (here, now + 3.0 + 4.0 * self.random.f64());
        }
        self.shunned.retain(|(_, until)| *until > now);
        let is_settled = self
            .target
            .and_then(|it| frame.cell_at(it))
            .is_some_and(|it| !is_frontier(surveyor, it));
        match self.mode {
            Mode::MakingWay { until } if now < until => {}
            Mode::Exploring if now > self.headway.1 => self.hold_up(surveyor, here, &robots, now),
            Mode::Exploring if has_arrived && !is_settled && self.target.is_some() => {
                surveyor.confirm(here);
                self.shunned.extend(self.target.take().map(|it| (it, f64::INFINITY)));
                self.plan(surveyor, view, here, &robots, now);
            }
            _ if now - self.planned_at >= REPLAN_EVERY || has_arrived && is_settled => {
                self.plan(surveyor, view, here, &robots, now)
            }
            _ => {}
        }
        let rest = self.way.rest_from(here);
        let aim = rest
            .point_at(LOOK_AHEAD)
            .filter(|_| rest.end().is_some_and(|end| end.distance(here) >= ARRIVED));
        aim.map_or(Velocity::STOP, |aim| steer(pose.to_local(aim), hits, surveyor.radius, speed))
    }

    fn plan(&mut self, surveyor: &Surveyor, view: &View, here: Point, robots: &[Point], now: f64) {
        let price = |cell, at: Point| {
            let is_wanted = is_frontier(surveyor, cell)
                && self.shunned.iter().all(|(place, _)| place.distance(at) > 0.5);
            is_wanted.then(|| {
                let abroad =
                    view.region.as_ref().filter(|(partition, own)| partition.region_of(at) != *own);
                abroad.map_or(0.0, |(partition, own)| partition.centres()[*own].distance(at))
                    + if view.their_targets.iter().any(|it| it.distance(at) < SENSOR) {
                        TAKEN
                    } else {
                        0.0
                    }
                    + if self.target.is_some_and(|it| it.distance(at) < 1.5) { 0.0 } else { FICKLE }
            })
        };
        let way = cheapest(surveyor, here, robots, price);
        let target = way.as_ref().and_then(|it| it.last().copied());
        if target.zip(self.target).is_none_or(|(new, old)| new.distance(old) > 1.5) {
            self.hold_ups = 0;
        }
        if self.mode != Mode::Exploring {
            self.headway = (here, now + 3.0 + 4.0 * self.random.f64());
        }
        (self.mode, self.target, self.planned_at) =
            (if way.is_some() { Mode::Exploring } else { Mode::Done }, target, now);
        self.way = way.or_else(|| aside(surveyor, here, robots, 1.0)).unwrap_or_default().into();
    }

    fn hold_up(&mut self, surveyor: &Surveyor, here: Point, robots: &[Point], now: f64) {
        self.hold_ups += 1;
        if let Some(target) = self.target.take_if(|_| self.hold_ups >= TRIES) {
            // Each time it may give up for good, so that it comes to an end.
            self.shunned
                .push((target, if self.random.bool() { now + SHUNNED_FOR } else { f64::INFINITY }));
        }
        let away = [robots, &[here]].concat();
        self.way = aside(surveyor, here, &away, 0.7 + self.random.f64()).unwrap_or_default().into();
        self.mode = Mode::MakingWay {
            until: now + 2.0 * self.way.length() + 2.0 + 3.0 * self.random.f64(),
        };
    }
}

/// The way to a roomy place, so many metres from every robot.
fn aside(surveyor: &Surveyor, here: Point, robots: &[Point], metres: f64) -> Option<Vec<Point>> {
    let price = |cell, at: Point| {
        robots.iter().all(|it| it.distance(at) > metres).then(|| 5.0 * surveyor.cramping(cell))
    };
    cheapest(surveyor, here, robots, price)
}

/// Heads for the free direction that is nearest to the aim's, as fast as it can still stop.
fn steer(aim: Point, hits: &[Point], radius: f64, speed: f64) -> Velocity {
    let near = Vec::from_iter(hits.iter().copied().filter(|it| it.length() < radius + 0.8));
    let free = |direction: f64, reach: f64| {
        let axis = Point::polar(1.0, direction);
        let ahead = near
            .iter()
            .map(|it| (axis.dot(*it), axis.cross(*it)))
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
        .map(|it| (merit(it), it))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let direction = peis_navigation::wrap_angle(aim.angle() + swerve.map_or(0.0, |it| it.1));
    let nearest = near
        .iter()
        .filter(|it| it.x > 0.0)
        .map(|it| it.length() - radius)
        .fold(f64::INFINITY, f64::min);
    let safe = (CAUTION * free(0.0, radius + GAP)).min(0.04 + 2.0 * (nearest - 0.04).max(0.0));
    Velocity {
        forward: (speed * (1.0 - direction.abs() / 1.1)).min(safe).max(0.0),
        turn: (2.5 * direction).clamp(-1.8, 1.8),
    }
}
