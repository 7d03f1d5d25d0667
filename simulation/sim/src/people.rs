//! Simulates how a person walks. They follow their way and stop short of a robot. If it stays in
//! their way, they lose patience after a while and go around it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use peis_home::Floor;
use peis_home::hardware::PERSON_RADIUS;
use peis_navigation::Point;

use crate::random::Random;
use crate::space::{Disc, Square};

/// Metres a second.
pub(crate) const WALKING_SPEED: Range<f64> = 0.5..1.0;
/// A person stops this many metres short of a robot.
const GAP_TO_ROBOTS: f64 = 0.25;
/// A new way keeps this much more, so that it is not blocked by rounding.
const SLACK: f64 = 0.03;
/// Seconds that a blocked person waits the first time, and after that.
const FIRST_PATIENCE: Range<f64> = 1.0..9.0;
const LATER_PATIENCE: Range<f64> = 0.3..1.0;
/// Metres that a place to rest may be from open floor, as a seat is.
const SITTING_REACH: f64 = 0.65;

/// What a person must keep clear of.
pub(crate) struct Traffic<'a> {
    pub(crate) floor: &'a Floor,
    pub(crate) clutter: &'a [Disc],
    pub(crate) table: Square,
    pub(crate) greeter: Option<Disc>,
}

impl Traffic<'_> {
    fn gap_to_robots(&self, person: Point) -> f64 {
        let greeter = self.greeter.map_or(f64::INFINITY, |greeter| greeter.gap_to(person));
        self.table.gap_to(person).min(greeter) - PERSON_RADIUS
    }
}

/// Whether a person has room at a place that is `clearance` from the walls.
pub(crate) fn fits(place: Point, clearance: f64, clutter: &[Disc]) -> bool {
    clearance >= PERSON_RADIUS && clutter.iter().all(|disc| disc.gap_to(place) >= PERSON_RADIUS)
}

#[derive(Debug, Clone)]
pub(crate) struct Person {
    pub(crate) at: Point,
    speed: f64,
    destination: Point,
    /// Where else the person is content to end up.
    rests: Arc<[Point]>,
    way: VecDeque<Point>,
    /// Seconds left until a blocked person steps away.
    patience: Option<f64>,
    was_blocked: bool,
    /// Whether the next point of the way leads out from beside a robot.
    escaping: bool,
}

impl Person {
    pub(crate) fn new(at: Point, speed: f64, rests: Arc<[Point]>) -> Self {
        let way = VecDeque::new();
        Self {
            at,
            speed,
            destination: at,
            rests,
            way,
            patience: None,
            was_blocked: false,
            escaping: false,
        }
    }

    pub(crate) fn disc(&self) -> Disc {
        Disc { centre: self.at, radius: PERSON_RADIUS }
    }

    pub(crate) fn has_arrived(&self) -> bool {
        self.way.is_empty() && self.at == self.destination
    }

    /// Takes this very way, whatever stands on it.
    pub(crate) fn follow(&mut self, way: Vec<Point>) {
        self.destination = way.last().copied().unwrap_or(self.at);
        self.way = way.into();
    }

    pub(crate) fn go_to(&mut self, destination: Point, traffic: &Traffic) {
        (self.destination, self.was_blocked) = (destination, false);
        self.find_way(traffic);
    }

    pub(crate) fn walk(&mut self, seconds: f64, traffic: &Traffic, random: &mut Random) {
        if self.has_arrived() || self.stride(self.speed * seconds, traffic) {
            self.patience = None;
            return;
        }
        let range = if self.was_blocked { LATER_PATIENCE } else { FIRST_PATIENCE };
        let patience = self.patience.get_or_insert_with(|| random.between(range));
        *patience -= seconds;
        if *patience <= 0.0 {
            (self.patience, self.was_blocked) = (None, true);
            self.find_way(traffic);
        }
    }

    /// Walks up to so many metres along the way. Returns whether the person could move at all.
    fn stride(&mut self, mut metres: f64, traffic: &Traffic) -> bool {
        let start = self.at;
        while let Some(&next) = self.way.front() {
            let distance = self.at.distance(next);
            let reached = distance <= metres;
            let to = if reached { next } else { self.at + (next - self.at) * (metres / distance) };
            let berth = if self.escaping { SLACK } else { GAP_TO_ROBOTS };
            if traffic.gap_to_robots(to) < berth.min(traffic.gap_to_robots(self.at)) {
                break;
            }
            self.at = to;
            if !reached {
                break;
            }
            self.way.pop_front();
            (metres, self.escaping) = (metres - distance, false);
        }
        self.at != start
    }

    /// Finds a way around the robots to the destination. Failing that it leads to the nearest place
    /// of rest, and failing that just away from the robots.
    fn find_way(&mut self, traffic: &Traffic) {
        let is_clear = |place| traffic.gap_to_robots(place) >= GAP_TO_ROBOTS + SLACK;
        let ways = (traffic.floor).ways_from(self.at, |place, room| {
            fits(place, room, traffic.clutter) && is_clear(place)
        });
        let mut rests = self.rests.to_vec();
        rests.sort_by(|a, b| a.distance(self.at).total_cmp(&b.distance(self.at)));
        let ends = [self.destination].into_iter().chain(rests).filter(|&end| is_clear(end));
        let mut found = ends.filter_map(|end| {
            let reach =
                if traffic.floor.clearance(end) < PERSON_RADIUS { SITTING_REACH } else { 0.1 };
            Some([ways.to(end, reach)?, vec![end]].concat())
        });
        if let Some(way) = found.next() {
            self.follow(way);
        } else {
            let spots = traffic.floor.spots().map(|(spot, _)| spot);
            let near = spots.filter(|&spot| spot.distance(self.at) < 1.5 && ways.reaches(spot));
            let away =
                near.max_by(|&a, &b| traffic.gap_to_robots(a).total_cmp(&traffic.gap_to_robots(b)));
            self.way = away.and_then(|away| ways.to(away, 0.1)).unwrap_or_default().into();
        }
        self.escaping = true;
    }
}

#[cfg(test)]
mod tests {
    use peis_navigation::Pose;

    use super::*;
    use crate::random::Stream;
    use crate::space::tests::room;

    #[test]
    fn a_person_stops_short_of_the_table_and_within_ten_seconds_walks_around_it() {
        let (floor, table) = (room(4.0), Square { pose: Pose::new(2.0, 2.0, 0.3), half: 0.275 });
        let traffic = Traffic { floor: &floor, clutter: &[], table, greeter: None };
        for seed in 0..20 {
            let mut random = Random::new(seed, Stream::People);
            let mut person = Person::new(Point::new(0.5, 2.0), 1.0, Arc::new([]));
            person.follow(vec![Point::new(3.5, 2.0)]);
            let (mut least, mut stood) = (f64::INFINITY, 0.0);
            for _ in 0..800 {
                let before = person.at;
                person.walk(0.02, &traffic, &mut random);
                least = least.min(traffic.gap_to_robots(person.at));
                stood += if person.at == before && !person.has_arrived() { 0.02 } else { 0.0 };
            }
            assert!(person.has_arrived(), "seed {seed}");
            assert!((0.24..0.28).contains(&least), "seed {seed}: {least}");
            assert!((0.9..10.0).contains(&stood), "seed {seed}: {stood}");
        }
    }
}
