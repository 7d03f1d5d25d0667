//! Every scene is as the manual describes it.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::Path;

use peis_home::Floor;
use peis_messages::body::Body;
use peis_navigation::{Planner, Point, Pose};

use crate::carrying::{Carrying, Cue};
use crate::clutter::distance_to;
use crate::physics::Physics;
use crate::room::room;
use crate::space::tests::bare;
use crate::{Home, Scene, Trial};

const QUARTER_TURN: f64 = std::f64::consts::FRAC_PI_2;

fn flat() -> Home {
    Home::read(Path::new("../../examples/home/world.toml")).unwrap()
}

/// Asserts that the values keep to a range, and come within a fifth of both its ends.
#[track_caller]
fn assert_fill(values: impl IntoIterator<Item = f64>, range: RangeInclusive<f64>) {
    let ends = |(least, most): (f64, f64), value| (least.min(value), most.max(value));
    let (least, most) = values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), ends);
    let allowed = -1e-6..(range.end() - range.start()) / 5.0;
    assert!(
        allowed.contains(&(least - range.start())) && allowed.contains(&(range.end() - most)),
        "{least} to {most}, not {range:?}"
    );
}

/// Metres from a place to the true wall in a direction.
fn wall(floor: &Floor, from: Point, theta: f64) -> f64 {
    bare(floor).cast(Pose::at(from, theta), 9.0).unwrap().distance
}

#[test]
fn docks_have_three_shapes_and_are_up_to_five_centimetres_and_degrees_off() {
    let trials = Vec::from_iter((0..30).map(Trial::dock));
    let believed = || trials.iter().map(|it| it.world.places.docks["dock"].pose);
    assert_fill(believed().map(|it| it.position().length()), 0.0..=0.05);
    assert_fill(believed().map(|it| it.theta.to_degrees()), -5.0..=5.0);
    assert_fill(trials.iter().map(|it| it.scene.start.position().length()), 1.0..=3.0);
    let shapes = trials.iter().map(|Trial { scene, goal, .. }| {
        let gap = |theta| wall(&scene.floor, *goal, theta) - scene.body.half();
        [QUARTER_TURN, -QUARTER_TURN].map(|theta| (gap(theta) - 0.12).abs() < 1e-6)
    });
    assert_eq!(BTreeSet::from_iter(shapes).len(), 4, "a box, a wall, and a corner on either side");
}

#[test]
fn the_doorway_is_three_quarters_of_a_metre_wide_and_met_from_every_side() {
    let scenes = Vec::from_iter((0..60).map(|seed| Trial::doorway(seed).scene));
    let sides =
        [QUARTER_TURN, -QUARTER_TURN].map(|it| wall(&scenes[0].floor, Point::default(), it));
    assert!((sides[0] + sides[1] - 0.75).abs() < 1e-6, "{sides:?}");
    assert_fill(scenes.iter().map(|it| it.start.position().length()), 1.0..=2.0);
    assert_fill(
        scenes.iter().map(|it| (it.start.y / it.start.x).atan().to_degrees()),
        -60.0..=60.0,
    );
    assert_fill(scenes.iter().map(|it| it.start.theta.to_degrees()), -180.0..=180.0);
}

#[test]
fn in_the_corridor_a_person_keeps_to_the_middle() {
    let scenes = Vec::from_iter((0..40).map(|seed| Trial::corridor(seed).scene));
    let width = |it: &Scene| 2.0 * wall(&it.floor, it.start.position(), QUARTER_TURN);
    assert_fill(scenes.iter().map(width), 1.8..=2.4);
    let strides = Vec::from_iter(scenes.into_iter().map(|scene| {
        let mut physics = Physics::new(scene);
        let before = physics.truth(0.0).disc(0).unwrap();
        physics.advance(0.0, 1.0);
        (before, physics.truth(1.0).disc(0).unwrap())
    }));
    assert!(strides.iter().all(|(before, after)| (before.y - after.y).abs() < 1e-6));
    assert_fill(strides.iter().map(|(before, _)| before.y), -0.2..=0.2);
    assert_fill(strides.iter().map(|(before, after)| before.x - after.x), 0.5..=1.0);
}

#[test]
fn a_table_is_carried_two_metres_or_more_to_where_it_can_turn() {
    let home = flat();
    for scene in (0..30).map(|seed| Trial::kidnap(&home, seed).unwrap().scene) {
        let Some(Carrying { cue: Cue::Driven(driven), landing, speed: None }) = scene.carrying
        else {
            panic!("{:?}", scene.carrying)
        };
        let landing = landing.position();
        assert!(landing.distance(scene.start.position()) - driven >= 2.0);
        assert!(scene.floor.clearance(landing) > scene.body.turning_radius());
        assert!(scene.covered.iter().any(|disc| disc.gap_to(landing) < 0.0));
    }
}

#[test]
fn a_delivery_has_any_guest_in_any_seat_and_always_some_clutter() {
    let home = flat();
    let trials = Vec::from_iter((0..30).map(|seed| Trial::story(&home, crate::Story::Drink, seed)));
    let guests =
        BTreeSet::from_iter(trials.iter().map(|it| &it.scene.guest.as_ref().unwrap().name));
    assert_eq!(guests.len(), home.world.guests.len());
    assert!(home.world.seats.values().all(|seat| trials.iter().any(|it| it.goal == *seat)));
    assert!(trials.iter().all(|it| !it.scene.clutter.is_empty()));
}

#[test]
fn clutter_and_people_are_near_the_route_but_leave_a_way_and_its_ends_free() {
    let (walls, body) = (Trial::doorway(0).walls, Body::default());
    let (start, goal) = (Point::new(-2.5, -2.0), Point::new(2.5, 1.5));
    let route = Planner::new(&walls, body.size()).plan(start, goal).unwrap();
    let mut radii = Vec::new();
    for seed in 0..20 {
        let scene = Scene::new(&walls, body, Pose::at(start, 0.0), seed).unwrap();
        let Scene { floor, clutter, walkers, .. } = scene.with_errand(&walls, goal, 1, 2).unwrap();
        for piece in &clutter {
            radii.push(piece.radius);
            assert!(distance_to(&route, piece.centre) - piece.radius <= 0.5);
            assert!(piece.gap_to(start).min(piece.gap_to(goal)) >= 1.0);
        }
        let resting = walkers[0].person.at;
        assert!(distance_to(&route, resting) > body.turning_radius() + 0.2);
        // The door itself is narrower than the way that clutter must leave.
        let ways = floor.ways_from(start, |place, room| {
            let needed = if place.length() < 0.6 { body.half() } else { body.half() + 0.15 };
            clutter.iter().map(|it| it.gap_to(place)).fold(room, f64::min) >= needed - 0.03
        });
        assert!(ways.reaches(goal), "seed {seed}");
    }
    assert_fill(radii, 0.1..=0.25);
}

#[test]
fn clutter_finds_the_few_wide_places_of_a_narrow_route() {
    let is_wall = |at: Point| at.x.abs() < 4.0 && at.y.abs() > 0.4;
    let walls = room(Point::new(-7.0, -2.0), Point::new(7.0, 2.0), 0.05, is_wall);
    for seed in 0..10 {
        let scene = Scene::new(&walls, Body::default(), Pose::new(-6.0, 1.0, 0.0), seed).unwrap();
        let clutter = scene.with_errand(&walls, Point::new(6.0, 1.0), 0, 2).unwrap().clutter;
        assert!(clutter.len() == 2 && clutter.iter().all(|it| it.centre.x.abs() > 4.0));
    }
}
