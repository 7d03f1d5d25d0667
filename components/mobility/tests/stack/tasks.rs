//! The table's other tasks, done by a robot with a lidar.

use peis_messages::{Dock, Person, Places};
use peis_navigation::{Point, Pose};
use serde_json::json;

use crate::floor::{FAST, Floor, ROUND, block, walls};

fn with_dock(floor: &mut Floor, dock: Dock) {
    let mut places = Places::default();
    places.docks.insert("bay".into(), dock);
    floor.stack.set_places(&places);
}

#[test]
fn it_docks_by_its_lidar_where_the_dock_really_is_and_undocks() {
    for shape in [ROUND, FAST] {
        let mut floor = Floor::new(shape, Vec::new());
        let (truth, outline) = (Pose::new(2.03, 0.54, 0.05), floor.robot.outline);
        let (front, side) = (outline.front() + 0.08, outline.half_width() + 0.12);
        let bay = walls(&[[-0.1, side], [front, side], [front, -side], [-0.1, -side]]);
        floor.walls = bay.iter().map(|&(a, b)| (truth.to_world(a), truth.to_world(b))).collect();
        let believed = Dock::new(Pose::new(2.0, 0.5, 0.0), 0.8, 0.08);
        with_dock(&mut floor, believed.between(Some(0.12), Some(0.12)));

        floor.perform("dock", json!({"dock": "bay"})).unwrap();
        let off = truth.relative(floor.pose);
        assert!(off.position().length() < 0.02 && off.theta.abs() < 0.04, "{off:?}");
        floor.perform("undock", json!({})).unwrap();
        assert!(truth.relative(floor.pose).x < -0.7);
    }
}

#[test]
fn what_a_robot_cannot_do_fails_at_once() {
    let mut floor = Floor::new("amigobot", Vec::new());
    with_dock(&mut floor, Dock::new(Pose::new(2.0, 0.0, 0.0), 0.8, 0.08));
    assert!(floor.perform("dock", json!({"dock": "bay"})).unwrap_err().contains("needs a lidar"));
    assert!(floor.time < 0.2);

    let mut floor = Floor::new("roomba", Vec::new());
    let path = json!({"path": [{"x": 1, "y": 0}, {"x": 2, "y": 0}]});
    assert!(floor.perform("push", path).unwrap_err().contains("bumpers"));
    assert!(floor.time < 0.2);
}

#[test]
fn it_turns_to_a_heading_creeps_along_a_push_and_roams() {
    let mut floor = Floor::new(ROUND, block([-1.0, -2.0], [4.0, 2.0]));
    floor.perform("navigate", json!({"x": 1, "y": 1, "heading": -135})).unwrap();
    assert!((floor.pose.theta.to_degrees() + 135.0).abs() < 2.0, "{:?}", floor.pose);
    floor.perform("push", json!({"path": [{"x": 1, "y": 0}, {"x": 2, "y": 0}]})).unwrap();
    assert!(floor.pose.position().distance(Point::new(1.7, 0.0)) < 0.1, "{:?}", floor.pose);
    floor.perform("roam", json!({"rules": "go-to-goal", "x": 3, "y": 1})).unwrap();
    floor.stack.call("roam", json!({"rules": "wander"})).unwrap();
    let mut driven = 0.0;
    for _ in 0..600 {
        floor.tick();
        driven += floor.velocity.forward * crate::floor::TICK;
    }
    assert!(driven > 3.0, "{driven}");
}

#[test]
fn it_follows_a_person_and_keeps_its_distance() {
    let mut floor = Floor::new(FAST, Vec::new());
    floor.stack.call("follow", json!({})).unwrap();
    while floor.time < 12.0 {
        let x = 2.5 + 0.7 * floor.time.min(7.0);
        floor.walls = block([x - 0.1, -0.15], [x + 0.1, 0.15]);
        let people = [Person::new(1, Point::new(x, 0.0))];
        floor.stack.ensemble().set("behavior:in.people", people).unwrap();
        floor.tick();
    }
    assert!((6.3..6.6).contains(&floor.pose.x), "{:?}", floor.pose);
}
