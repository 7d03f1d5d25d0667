//! Keeping the pose on a known map, by the lidar alone.

use peis_mobility::Onboard;
use peis_navigation::{Frame, Grid, Map, Occupancy, Point, Pose};
use serde_json::json;

use crate::floor::{FAST, Floor, ROUND, block, walls};

const START: Pose = Pose::new(1.0, 1.0, 0.5);

/// Three rooms in a row, with their doors at opposite sides.
fn flat() -> Vec<(Point, Point)> {
    let inner = [walls(&[[4.0, 0.0], [4.0, 3.0]]), walls(&[[8.0, 1.0], [8.0, 4.0]])];
    [block([0.0, 0.0], [12.0, 4.0]), inner.concat()].concat()
}

fn map_of(walls: &[(Point, Point)]) -> Map {
    let frame = Frame::new(Pose::new(-0.025, -0.025, 0.0), 0.05, 241, 81).unwrap();
    Grid::from_fn(frame, |cell| {
        let at = frame.centre(cell);
        let is_wall = walls.iter().any(|&(a, b)| at.nearest_on_segment(a, b).distance(at) < 0.02);
        if is_wall { Occupancy::Occupied } else { Occupancy::Free }
    })
}

/// A robot whose odometry drifts, and has an origin of its own.
fn on_map(shape: &str, truth: Vec<(Point, Point)>, believed: Pose) -> Floor {
    let mut floor = Floor::new(shape, truth);
    floor.stack = Onboard::on_map(shape, &map_of(&flat()), believed).unwrap();
    (floor.pose, floor.odometry, floor.drift) = (START, Pose::new(-7.0, 3.0, 2.0), 0.02);
    floor
}

#[test]
fn it_arrives_despite_drift_clutter_and_a_start_that_is_a_little_off() {
    for shape in [ROUND, FAST] {
        let clutter = [block([2.3, 2.0], [2.7, 2.4]), block([5.8, 1.8], [6.3, 2.2])].concat();
        let mut floor = on_map(shape, [flat(), clutter].concat(), Pose::new(1.1, 0.92, 0.58));
        floor.perform("navigate", json!({"x": 11, "y": 3})).unwrap();
        assert!(floor.pose.position().distance(Point::new(11.0, 3.0)) < 0.08, "{:?}", floor.pose);
    }
}

#[test]
fn on_a_wrong_map_it_is_lost_and_never_moves() {
    let mut floor = on_map(ROUND, block([-2.0, -1.5], [6.5, 6.0]), START);
    floor.stack.call("navigate", json!({"x": 3, "y": 2})).unwrap();
    floor.run_for(4.0);
    assert!(floor.stack.estimate().unwrap().lost && floor.pose == START, "{:?}", floor.pose);
}

#[test]
fn a_robot_that_is_carried_off_stands_within_a_second() {
    let mut floor = on_map(ROUND, flat(), START);
    floor.stack.call("navigate", json!({"x": 11, "y": 3})).unwrap();
    floor.run_for(3.0);
    floor.pose = Pose::new(6.7, 1.0, -2.0);
    floor.run_for(1.0);
    assert_eq!(floor.command.forward, 0.0);
    floor.run_for(1.0);
    assert!(floor.stack.estimate().unwrap().lost);
}
