//! Covers a room with lanes: parallel ones, and one along the walls.
//!
//! A lane is cut in two wherever the laser finds something on it. After each lane the robot takes
//! the one with the nearest end.

use peis_messages::Velocity;
use peis_navigation::Point;
use peis_schema::Trouble;

use crate::Floor;
use crate::driving::{ROOM, Trip, steer};
use crate::hardware::{GREETER_RADIUS, GreeterSensors};
use crate::world::Area;

/// Metres between lanes at most, which is less than the brush's width.
const SPACING: f64 = 0.28;
/// Metres from a lane's point at which that counts as passed, and to the point that it steers for.
const PASSED: f64 = 0.12;
const LOOK_AHEAD: f64 = 0.25;
const NEXT_POINTS: usize = 12;
/// Metres within which it drives straight for the next lane.
const NEARBY: f64 = 0.4;
/// Metres from the walls at which a laser hit is something else.
const OFF_THE_WALL: f64 = 0.13;
/// Metres a second for each metre of room ahead.
const SPEED_PER_METRE: f64 = 3.0;
/// Seconds without passing a point after which the next few are skipped.
const PATIENCE: f64 = 3.0;
/// The share of a room's lanes that may be out of reach.
const MAY_MISS: f64 = 0.2;

pub(super) struct Lanes {
    /// Each is a chain of points, a cell apart.
    waiting: Vec<Vec<Point>>,
    /// What is left of the lane under way, with the next point last.
    current: Vec<Point>,
    approach: Option<Trip>,
    passed_at: f64,
    /// How many more points may prove out of reach before the task fails.
    may_miss: usize,
}

impl Lanes {
    pub(super) fn new(floor: &Floor, room: &Area) -> Self {
        let cell = floor.frame().resolution();
        let spots = floor.spots().filter(|&(at, clearance)| room.contains(at) && clearance >= ROOM);
        let spots = Vec::from_iter(spots.map(|(at, _)| floor.frame().to_grid(at)));
        // The spots come row by row, and are now counted in cells.
        let rows = Vec::from_iter(spots.chunk_by(|a, b| (a.y - b.y).abs() < 0.5));
        let gaps = ((rows.len().saturating_sub(1) as f64 * cell / SPACING).ceil() as usize).max(1);
        let chosen =
            (0..=gaps).filter_map(|lane| rows.get(lane * rows.len().saturating_sub(1) / gaps));
        let runs = chosen.flat_map(|row| row.chunk_by(|a, b| b.x - a.x < 1.5));
        let mut waiting: Vec<Vec<_>> = runs
            .map(|run| run.iter().map(|&spot| floor.frame().to_world(spot)).collect())
            .collect();
        waiting.extend(along_the_walls(floor, room));
        let may_miss = (MAY_MISS * waiting.iter().map(Vec::len).sum::<usize>() as f64) as usize;
        Self { waiting, current: Vec::new(), approach: None, passed_at: 0.0, may_miss }
    }

    /// How to move; none when every lane is done.
    pub(super) fn step(
        &mut self,
        floor: &Floor,
        sensors: &GreeterSensors,
        now: f64,
    ) -> Result<Option<Velocity>, Trouble> {
        let ahead = sensors.hits().filter(|hit| hit.x > hit.y.abs() / 3.0).map(Point::length);
        let safe_speed =
            SPEED_PER_METRE * (ahead.fold(f64::MAX, f64::min) - GREETER_RADIUS - 0.02).max(0.0);
        Ok(self
            .follow_lanes(floor, sensors, now)?
            .map(|wanted| Velocity { forward: wanted.forward.min(safe_speed), ..wanted }))
    }

    /// The velocity along the lanes, before it is limited by what is ahead.
    fn follow_lanes(
        &mut self,
        floor: &Floor,
        sensors: &GreeterSensors,
        now: f64,
    ) -> Result<Option<Velocity>, Trouble> {
        let here = sensors.pose.position();
        self.cut_at_obstacles(floor, sensors);
        if self.current.is_empty() && !self.take_nearest(here) {
            return Ok(None);
        }
        let next = self.current.last().copied().unwrap_or(here);
        if self.approach.is_none() && next.distance(here) > NEARBY {
            self.approach = Some(Trip::onto(next));
        }
        match self.approach.as_mut().map(|trip| trip.step(floor, sensors, now)) {
            Some(Ok(Some(velocity))) => {
                self.passed_at = now;
                return Ok(Some(velocity));
            }
            Some(Err(cause)) => {
                self.may_miss = self.may_miss.checked_sub(self.current.len()).ok_or(cause)?;
                self.current.clear();
            }
            _ => {}
        }
        self.approach = None;
        let aim = self
            .current
            .iter()
            .rfind(|point| point.distance(here) > LOOK_AHEAD)
            .or(self.current.first());
        let velocity = aim.map_or(Velocity::STOP, |aim| steer(sensors, *aim + repulsion(sensors)));
        // A lane may be a loop, so only its next few points count.
        let far = self.current.len().saturating_sub(NEXT_POINTS);
        let passed = self.current[far..].iter().position(|point| point.distance(here) < PASSED);
        if let Some(passed) = passed.or((now - self.passed_at > PATIENCE).then_some(0)) {
            self.current.truncate(far + passed);
            self.passed_at = now;
        }
        Ok(Some(velocity))
    }

    /// Drops the points that something covers. What lies beyond becomes a lane of its own.
    fn cut_at_obstacles(&mut self, floor: &Floor, sensors: &GreeterSensors) {
        let hits = sensors.hits().map(|hit| sensors.pose.to_world(hit));
        let things = Vec::from_iter(hits.filter(|&hit| floor.clearance(hit) > OFF_THE_WALL));
        let is_covered = |point: &Point| things.iter().any(|thing| thing.distance(*point) < ROOM);
        if let Some(cut) = self.current.iter().rposition(is_covered) {
            let before = self.current.split_off(cut + 1);
            self.waiting.push(std::mem::replace(&mut self.current, before));
            self.approach.take_if(|_| self.current.is_empty());
        }
        if !things.is_empty() {
            let pieces = self.waiting.iter().flat_map(|lane| lane.split(is_covered));
            self.waiting =
                pieces.filter(|piece| !piece.is_empty()).map(<[Point]>::to_vec).collect();
        }
    }

    /// Makes the lane with the nearest end the current one. False if none is left.
    fn take_nearest(&mut self, here: Point) -> bool {
        let ends = |lane: &[Point]| [lane[0], lane[lane.len() - 1]].map(|end| end.distance(here));
        let gap = |index: &usize| ends(&self.waiting[*index]).into_iter().fold(f64::MAX, f64::min);
        let Some(nearest) = (0..self.waiting.len()).min_by(|a, b| gap(a).total_cmp(&gap(b))) else {
            return false;
        };
        self.current = self.waiting.swap_remove(nearest);
        if let [first, last] = ends(&self.current)
            && first < last
        {
            self.current.reverse();
        }
        true
    }
}

/// Chains the cells that are just far enough from the walls into lanes.
fn along_the_walls(floor: &Floor, room: &Area) -> Vec<Vec<Point>> {
    let cell = floor.frame().resolution();
    let rim = floor
        .spots()
        .filter(|(at, clearance)| room.contains(*at) && (ROOM..ROOM + cell).contains(clearance));
    let (mut rest, mut lanes) = (Vec::from_iter(rim.map(|(at, _)| at)), Vec::new());
    while let Some(start) = rest.pop() {
        let next = |last: &Point| {
            let nearest = (0..rest.len())
                .min_by(|&a, &b| rest[a].distance(*last).total_cmp(&rest[b].distance(*last)))?;
            (rest[nearest].distance(*last) < 2.5 * cell).then(|| rest.swap_remove(nearest))
        };
        lanes.push(Vec::from_iter(std::iter::successors(Some(start), next)));
    }
    lanes.retain(|lane| lane.len() as f64 * cell > NEARBY);
    lanes
}

/// Moves the aim away from whatever is nearer than the lanes were meant to lead.
fn repulsion(sensors: &GreeterSensors) -> Point {
    let nearest = sensors.hits().min_by(|a, b| a.length().total_cmp(&b.length()));
    nearest.map_or(Point::default(), |hit| {
        Point::polar(2.0 * (hit.length() - ROOM).min(0.0), hit.angle() + sensors.pose.theta)
    })
}
