//! Properties of plans, on drawn and on random maps, checked by brute force.

use peis_navigation::{
    Clearance, Frame, Map, Occupancy, PlanError, Planner, Point, Polyline, Pose,
};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const CELL: f64 = 0.05;

/// A walled room of 6 by 4 m, with solid boxes given as left, bottom, right, top.
fn room(boxes: &[[f64; 4]]) -> Map {
    let frame = Frame::new(Pose::new(-CELL, -CELL, 0.0), CELL, 122, 82).unwrap();
    Map::from_fn(frame, |cell| {
        let Point { x, y } = frame.centre(cell);
        let holds = |it: &[f64; 4]| (it[0]..it[2]).contains(&x) && (it[1]..it[3]).contains(&y);
        let free = holds(&[0.0, 0.0, 6.0, 4.0]) && !boxes.iter().any(holds);
        if free { Occupancy::Free } else { Occupancy::Occupied }
    })
}

/// Two rooms, with a door of this width around y = 2 in the wall at x = 3.
fn two_rooms(door: f64) -> Map {
    room(&[[2.95, 0.0, 3.05, 2.0 - door / 2.0], [2.95, 2.0 + door / 2.0, 3.05, 4.0]])
}

fn random_room(random: &mut ChaCha8Rng) -> Map {
    room(&[(); 9].map(|()| {
        let Point { x, y } = random_point(random);
        [x, y, x + random.random_range(0.05..1.2), y + random.random_range(0.05..1.2)]
    }))
}

fn random_point(random: &mut ChaCha8Rng) -> Point {
    Point::new(random.random_range(0.0..6.0), random.random_range(0.0..4.0))
}

fn true_clearance(map: &Map, point: Point) -> f64 {
    let to_square = |cell| {
        let offset = map.frame().centre(cell) - point;
        (offset.x.abs() - CELL / 2.0).max(0.0).hypot((offset.y.abs() - CELL / 2.0).max(0.0))
    };
    map.frame().cells().filter(|&cell| !map[cell].is_free()).map(to_square).fold(f64::MAX, f64::min)
}

fn least_clearance(map: &Map, path: &Polyline) -> f64 {
    let points = path.resampled(CELL / 2.0).points;
    points.into_iter().map(|point| true_clearance(map, point)).fold(f64::MAX, f64::min)
}

#[test]
fn the_distance_transform_is_exact() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..5 {
        let map = random_room(&mut random);
        let clearance = Clearance::new(&map.map(|cell| cell.is_free()));
        for cell in map.frame().cells().step_by(23) {
            let expected = true_clearance(&map, map.frame().centre(cell));
            assert!((clearance.of(cell) - expected).abs() < 1e-6, "{cell:?}");
        }
    }
}

#[test]
fn a_path_exists_whenever_the_ends_are_connected_and_it_never_touches() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut planned = 0;
    for round in 0..300 {
        let (map, size) = (random_room(&mut random), [0.0, 0.33, 0.55][round % 3]);
        let (from, to) = (random_point(&mut random), random_point(&mut random));
        if true_clearance(&map, from).min(true_clearance(&map, to)) < size / 2.0 + 0.08 {
            continue;
        }
        let planner = Planner::new(&map, size);
        let connected = planner.reachable(from).unwrap().at(to) == Some(&true);
        let Ok(path) = planner.plan(from, to) else {
            assert!(!connected, "round {round}");
            continue;
        };
        assert_eq!((path.points[0], path.end()), (from, Some(to)));
        let least = least_clearance(&map, &path);
        assert!(least > size / 2.0, "round {round}: {least}");
        assert!((planner.min_clearance(&path) - least).abs() < CELL / 4.0, "round {round}");
        planned += 1;
    }
    assert!(planned > 50, "only {planned} plans were checked");
}

#[test]
fn a_door_is_taken_in_the_middle_and_square_on() {
    let path = Planner::new(&two_rooms(0.8), 0.55).plan(Point::new(2.0, 0.6), Point::new(4.0, 3.4));
    let path = path.unwrap();
    let in_the_door =
        Vec::from_iter(path.points.iter().filter(|point| (point.x - 3.0).abs() < 0.25));
    assert!(in_the_door.len() > 2);
    assert!(in_the_door.iter().all(|point| (point.y - 2.0).abs() < 0.03), "{in_the_door:?}");
}

#[test]
fn a_wide_way_round_beats_a_squeeze() {
    let map = room(&[[2.5, 0.7, 3.5, 2.5]]);
    let path = Planner::new(&map, 0.55).plan(Point::new(1.0, 0.8), Point::new(5.0, 0.8)).unwrap();
    assert!(least_clearance(&map, &path) > 0.5);
}

#[test]
fn near_ends_are_joined_directly() {
    let (from, to) = (Point::new(2.0, 0.7), Point::new(2.8, 0.7));
    assert!(Planner::new(&room(&[]), 0.55).plan(from, to).unwrap().length() < 0.81);
}

#[test]
fn a_start_against_a_wall_never_gets_nearer_to_it() {
    let (map, from) = (room(&[]), Point::new(1.0, 0.295));
    let path = Planner::new(&map, 0.55).plan(from, Point::new(5.0, 1.0)).unwrap();
    assert!(least_clearance(&map, &path) > 0.294);
}

#[test]
fn failures_say_which_end_is_at_fault() {
    let planner = Planner::new(&two_rooms(0.5), 0.55);
    let (here, wall) = (Point::new(1.0, 1.0), Point::new(3.0, 0.5));
    assert_eq!(planner.plan(here, Point::new(5.0, 1.0)), Err(PlanError::Unreachable));
    assert_eq!(planner.plan(wall, here), Err(PlanError::StartNotFree));
    assert_eq!(planner.plan(here, Point::new(f64::NAN, 1.0)), Err(PlanError::GoalNotFree));
    assert_eq!(planner.plan(here, Point::new(1.0, 0.1)), Err(PlanError::GoalTooTight));
}

#[test]
fn the_place_beside_a_seated_person_is_on_their_side_of_the_wall() {
    let (wall, sofa) = ([2.95, 0.0, 3.05, 3.0], [2.15, 0.5, 2.95, 2.5]);
    let planner = Planner::new(&room(&[wall, sofa]), 0.55);
    let place = planner.place_beside(Point::new(5.0, 1.5), Point::new(2.5, 1.5)).unwrap();
    assert!(place.distance(Point::new(1.68, 1.5)) < 0.06, "{place:?}");
}
