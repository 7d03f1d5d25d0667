//! Getting there, with no map.

use peis_messages::{Places, Zone};
use peis_navigation::{Point, Pose};
use serde_json::json;

use crate::floor::{FAST, Floor, LONG_NOSE, LONG_TAIL, ROUND, block, walls};

const SHAPES: [&str; 5] = [ROUND, FAST, LONG_NOSE, LONG_TAIL, "turtlebot3"];

#[track_caller]
fn assert_arrives(floor: &mut Floor, x: f64, y: f64) {
    assert_eq!(floor.perform("navigate", json!({"x": x, "y": y})), Ok(()), "{:?}", floor.robot);
    assert!(floor.pose.position().distance(Point::new(x, y)) < 0.06, "{:?}", floor.pose);
}

#[test]
fn every_shape_finds_a_door_and_turns_into_a_corridor() {
    for shape in SHAPES {
        let room =
            walls(&[[2.0, 0.7], [2.0, -1.5], [-1.0, -1.5], [-1.0, 2.0], [2.0, 2.0], [2.0, 1.45]]);
        let mut floor = Floor::new(shape, [room, walls(&[[3.1, 3.0], [3.1, -3.0]])].concat());
        assert_arrives(&mut floor, 2.55, -1.0);
    }
}

#[test]
fn every_shape_leaves_a_pocket_that_hides_its_end() {
    for shape in [ROUND, FAST, LONG_NOSE, LONG_TAIL] {
        let outer =
            walls(&[[1.0, -0.7], [4.0, -0.7], [4.0, 2.5], [2.6, 2.5], [2.6, 0.7], [1.0, 0.7]]);
        assert_arrives(&mut Floor::new(shape, outer), 3.3, 3.5);
    }
}

#[test]
fn a_robot_backs_out_of_a_dead_end_too_narrow_to_turn_in() {
    for (shape, half) in [(FAST, 0.28), (LONG_NOSE, 0.33), (LONG_TAIL, 0.3)] {
        let dead_end = walls(&[[1.5, half], [5.5, half], [5.5, -half], [1.5, -half]]);
        let room =
            walls(&[[1.5, half], [1.5, 2.0], [-1.0, 2.0], [-1.0, -2.0], [1.5, -2.0], [1.5, -half]]);
        let mut floor = Floor::new(shape, [room, dead_end].concat());
        assert_arrives(&mut floor, 4.7, 0.0);
        assert_arrives(&mut floor, 0.0, 1.0);
        assert!(floor.time < 80.0, "{}", floor.time);
    }
}

#[test]
fn a_goal_far_beyond_the_grids_is_reached_at_full_speed() {
    let mut floor = Floor::new(FAST, block([20.0, -1.0], [21.0, 1.5]));
    assert_arrives(&mut floor, 50.0, 0.0);
    assert!(floor.time < 30.0, "{}", floor.time);
}

#[test]
fn a_door_that_opens_is_taken_and_one_that_stays_shut_is_reported() {
    let room = block([-1.0, -1.0], [1.5, 1.0]);
    let mut floor = Floor::new(ROUND, room);
    let cause = floor.perform("navigate", json!({"x": 3, "y": 0})).unwrap_err();
    assert!(cause.contains("blocked"), "{cause}");
    floor.walls.remove(1);
    assert_arrives(&mut floor, 3.0, 0.0);
}

#[test]
fn a_keep_out_zone_is_driven_around() {
    let corners = [[1.5, -1.0], [2.5, -1.0], [2.5, 1.0], [1.5, 1.0]].map(|[x, y]| Point::new(x, y));
    let zone = Zone::try_from(corners.to_vec()).unwrap();
    let mut places = Places::default();
    places.keep_out.insert("rug".into(), zone.clone());
    let mut floor = Floor::new(FAST, Vec::new());
    floor.stack.set_places(&places);
    floor.stack.call("navigate", json!({"x": 4, "y": 0})).unwrap();
    while floor.time < 10.0 {
        floor.tick();
        assert!(!zone.reaches(floor.pose.position(), 0.165), "{:?}", floor.pose);
    }
    assert!(floor.pose.position().distance(Point::new(4.0, 0.0)) < 0.06);
}

#[test]
fn what_only_the_bumper_or_the_cliff_sensors_find_stays_marked_and_is_passed() {
    for is_drop in [false, true] {
        let mut floor = Floor::new("roomba", Vec::new());
        let hidden = block([1.0, -0.3], [1.3, 0.3]);
        *(if is_drop { &mut floor.drops } else { &mut floor.low }) = hidden;
        let job = floor.stack.call("navigate", json!({"x": 2.5, "y": 0})).unwrap();
        while floor.pose.position().distance(Point::new(2.5, 0.0)) > 0.05 {
            floor.tick();
            let Pose { x, y, .. } = floor.pose;
            assert!((x - 1.15).abs() > 0.15 || y.abs() > 0.3, "{x} {y}");
            assert!(floor.time < 60.0, "{x} {y}: {:?}", floor.stack.state(job));
        }
    }
}

#[test]
fn a_robot_with_any_number_of_sonars_drives_by_them() {
    let sonar =
        |heading: i32| format!("[[sonar]]\nheading = {heading}\ncone = 30\nmin = 0.03\nmax = 3\n");
    let sonars = String::from_iter((-3..=3).map(|index| sonar(index * 30)));
    let file = format!("{}{sonars}", ROUND.split("[lidar]").next().unwrap());
    assert_arrives(&mut Floor::new(&file, block([1.5, -0.3], [1.9, 0.3])), 3.5, 0.0);
}
