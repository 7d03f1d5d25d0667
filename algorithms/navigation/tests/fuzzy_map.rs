//! What sonar readings do to the fuzzy grids.

use peis_navigation::{Beam, Evidence, Frame, FuzzyMap, Map, Occupancy, Point, Pose};

/// Looks at the east wall of a room 2 m square, from 1.2 m away.
const BEAM: Beam = Beam { pose: Pose::new(0.8, 1.025, 0.0), width: 25f64.to_radians() };
/// Where an echo from 0.6 m comes from.
const PERSON: Point = Point::new(1.425, 1.025);

fn room() -> FuzzyMap {
    let frame = Frame::new(Pose::default(), 0.05, 40, 40).unwrap();
    FuzzyMap::new(&Map::filled(frame, Occupancy::Free), 0.5).unwrap()
}

fn seen(map: &FuzzyMap) -> Map {
    Evidence::new(&map.empty(), &map.occupied()).unwrap().map()
}

fn hear(map: &mut FuzzyMap, range: f64, times: usize) {
    (0..times).for_each(|_| map.add_echo(BEAM, range, 0.05));
}

#[test]
fn the_prior_is_half_empty_and_one_echo_does_not_overturn_it() {
    let mut map = room();
    assert_eq!((map.empty().at(PERSON), map.occupied().at(PERSON)), (Some(&128), Some(&0)));
    hear(&mut map, 0.6, 1);
    assert_eq!(seen(&map), seen(&room()));
}

#[test]
fn an_obstacle_appears_and_goes_when_the_wall_is_heard_again() {
    let mut map = room();
    hear(&mut map, 0.6, 3);
    assert_eq!(seen(&map).at(PERSON), Some(&Occupancy::Occupied));
    hear(&mut map, 1.2, 4);
    assert_eq!(seen(&map), seen(&room()));
}

#[test]
fn echoes_from_a_wall_do_not_thicken_it() {
    let mut map = room();
    hear(&mut map, 1.16, 100);
    assert_eq!(map.occupied(), room().occupied());
}

#[test]
fn silence_marks_nothing_and_never_clears_a_wall() {
    let mut map = room();
    (0..100).for_each(|_| map.add_silence(BEAM, 2.5));
    assert_eq!(map.occupied(), room().occupied());
    assert!(map.empty().at(PERSON) > Some(&250));
}

#[test]
fn what_is_out_of_sight_is_remembered_for_a_while_and_walls_for_good() {
    let mut map = room();
    hear(&mut map, 0.6, 20);
    map.fade(30.0);
    assert_eq!(seen(&map).at(PERSON), Some(&Occupancy::Occupied));
    (0..2000).for_each(|_| map.fade(1.0));
    assert_eq!(seen(&map), seen(&room()));
}
