//! Adds people who get in the table's way.
//!
//! People who walked at random would seldom meet it. So each is given a meeting point on the
//! table's route, and sets off in time to cross the route there or to come head-on.

use std::sync::Arc;

use peis_home::Floor;
use peis_home::hardware::PERSON_RADIUS;
use peis_messages::body::{Body, MAX_SPEED};
use peis_navigation::{Point, Polyline};

use crate::clutter::{Route, SPARE, distance_to};
use crate::people::{Person, WALKING_SPEED, fits};
use crate::random::Random;
use crate::space::Disc;

/// Metres from the start and the goal within which nobody rests.
const CLEAR_OF_ENDS: f64 = 1.0;
/// Metres between the places that are considered for resting.
const REST_SPACING: f64 = 0.15;
/// A walk begins and ends at one of so many rests that lie nearest.
const NEAREST_RESTS: usize = 40;

/// A person who sets off once the table has driven `cue` metres.
#[derive(Debug, Clone)]
pub(crate) struct Walker {
    pub(crate) person: Person,
    pub(crate) cue: f64,
}

/// None if there is nowhere to stand out of the table's way.
pub(crate) fn draw(
    floor: &Floor,
    route: &Route,
    clutter: &[Disc],
    body: Body,
    count: usize,
    random: &mut Random,
) -> Option<Vec<Walker>> {
    if count == 0 {
        return Some(Vec::new());
    }
    let rests = rests(floor, route, clutter, body);
    (0..count).map(|_| draw_walker(floor, &route.open, clutter, &rests, random)).collect()
}

/// Places that a person can walk to, and that leave the route and its ends free.
fn rests(floor: &Floor, route: &Route, clutter: &[Disc], body: Body) -> Arc<[Point]> {
    let ways = floor.ways_from(route.start(), |place, room| fits(place, room, clutter));
    let stride = (REST_SPACING / floor.frame().resolution()).ceil() as usize;
    let lattice =
        floor.frame().cells().filter(|cell| cell.column % stride == 0 && cell.row % stride == 0);
    let off_route = body.half() + SPARE + PERSON_RADIUS + 0.1;
    let is_rest = |&place: &Point| {
        ways.reaches(place)
            && [route.start(), route.goal()].iter().all(|it| it.distance(place) >= CLEAR_OF_ENDS)
            && [&route.planned, &route.open].iter().all(|it| distance_to(it, place) >= off_route)
    };
    lattice.map(|cell| floor.frame().centre(cell)).filter(is_rest).collect()
}

/// Someone who walks from one place of rest to another, and meets the table on the way.
fn draw_walker(
    floor: &Floor,
    route: &Polyline,
    clutter: &[Disc],
    rests: &Arc<[Point]>,
    random: &mut Random,
) -> Option<Walker> {
    let meeting = route.length() * random.between(0.3..0.8);
    let spot = route.point_at(meeting)?;
    let (before, after) = (route.point_at(meeting - 1.5)?, route.point_at(meeting + 1.5)?);
    // Half of them come head-on along the route, and half cross it.
    let (enters, leaves, from, to) = if random.chance(0.5) {
        (after, before, after, before)
    } else {
        let along = route.point_at(meeting + 0.2)? - route.point_at(meeting - 0.2)?;
        let across = Point::polar(1.5 * random.sign(), along.angle() + std::f64::consts::FRAC_PI_2);
        (spot, spot, spot + across, spot - across)
    };
    let mut rest_near = |place: Point| {
        let mut nearest = rests.to_vec();
        nearest.sort_by(|a, b| a.distance(place).total_cmp(&b.distance(place)));
        random.pick(&nearest[..nearest.len().min(NEAREST_RESTS)]).copied()
    };
    let (from, to) = (rest_near(from)?, rest_near(to)?);
    let leg =
        |from, to| floor.ways_from(from, |place, room| fits(place, room, clutter)).to(to, 0.5);
    let to_the_spot = Polyline::from([leg(from, enters)?, leg(enters, spot)?].concat());

    let speed = random.between(WALKING_SPEED);
    let cue = meeting - random.between(0.5..1.3) - MAX_SPEED * to_the_spot.length() / speed;
    let mut person = Person::new(from, speed, Arc::clone(rests));
    person.follow([to_the_spot.points, leg(spot, leaves)?, leg(leaves, to)?].concat());
    Some(Walker { person, cue })
}
