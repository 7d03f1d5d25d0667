//! Headings, following, roaming and driving by hand.

use serde_json::json;

use crate::rig::{Rig, START};

#[test]
fn it_turns_to_the_heading_that_was_asked_for() {
    let mut rig = Rig::new();
    assert_eq!(rig.perform("navigate", json!({"x": 1.5, "y": 2.0, "heading": -135})), Ok(()));
    assert!((rig.pose.theta.to_degrees() + 135.0).abs() < 2.0, "{:?}", rig.pose);
}

#[test]
fn it_follows_a_person_into_the_next_room_and_fails_when_they_are_gone() {
    let mut rig = Rig::new();
    let job = rig.call("follow", json!({}));
    for (x, y, seconds) in [(1.8, 1.5, 70), (3.2, 1.5, 10), (4.5, 2.2, 25)] {
        for _ in 0..2 * seconds {
            rig.set(
                "table:in.people",
                &json!([{"id": 7, "x": x, "y": y}, {"id": 8, "x": 0.2, "y": 2.8}]),
            );
            rig.run_for(0.5);
        }
        assert!(rig.distance_to(x, y) < 1.05, "{:?}", rig.pose);
    }
    assert!(rig.distance_to(4.5, 2.2) > 0.8 && rig.motors() == (0.0, 0.0));
    assert!(rig.outcome(job).unwrap_err().contains("the person to follow"));
}

#[test]
fn anyone_can_cancel_the_running_task() {
    let mut rig = Rig::new();
    let job = rig.call("roam", json!({"rules": "wander"}));
    rig.run_for(2.0);
    rig.perform("cancel", json!({})).unwrap();
    assert_eq!(rig.outcome(job), Err("driving: cancelled".into()));
}

/// Where the table is after each second of roaming.
fn roam(request: serde_json::Value, seconds: usize) -> Vec<peis_navigation::Pose> {
    let mut rig = Rig::new();
    let job = rig.call("roam", request);
    let poses = Vec::from_iter((0..seconds).map(|_| {
        rig.run_for(1.0);
        rig.pose
    }));
    assert!(!rig.home.state(job).is_final(), "{:?} at {:?}", rig.home.state(job), rig.pose);
    poses
}

#[test]
fn wander_keeps_moving() {
    let poses = roam(json!({"rules": "wander"}), 120);
    let metres: f64 = poses.windows(2).map(|it| it[0].position().distance(it[1].position())).sum();
    assert!(metres > 10.0, "{metres}");
}

#[test]
fn follow_wall_goes_round_the_room_with_the_wall_on_its_right() {
    let poses = roam(json!({"rules": "follow-wall"}), 90);
    let along_the_top =
        Vec::from_iter(poses.iter().filter(|it| it.y > 2.0 && (1.0..1.5).contains(&it.x)));
    assert!(!along_the_top.is_empty(), "{poses:?}");
    assert!(
        along_the_top.iter().all(|it| it.theta.abs() > 2.6 && (2.2..2.6).contains(&it.y)),
        "{along_the_top:?}"
    );
}

#[test]
fn follow_direction_keeps_its_heading() {
    let end = roam(json!({"rules": "follow-direction", "heading": 90}), 8)[7];
    assert!(end.y > START.y + 0.8 && (end.theta.to_degrees() - 90.0).abs() < 5.0, "{end:?}");
}

#[test]
fn go_to_goal_arrives_without_the_planner() {
    let mut rig = Rig::new();
    rig.home.remove("planner").unwrap();
    assert_eq!(rig.perform("roam", json!({"rules": "go-to-goal", "x": 0.8, "y": 2.1})), Ok(()));
    assert!(rig.distance_to(0.8, 2.1) < 0.06);
}

fn drive_by_hand(rig: &mut Rig, forward: f64, seconds: usize) {
    for _ in 0..10 * seconds {
        rig.set("table:in.manual", &json!({"forward": forward, "turn": 0.0}));
        rig.run_for(0.1);
    }
}

#[test]
fn a_hand_takes_over_from_a_task_and_the_table_stops_when_it_lets_go() {
    let mut rig = Rig::new();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(0.1);
    drive_by_hand(&mut rig, 0.2, 1);
    assert_eq!(rig.motors(), (0.2, 0.2));
    assert!(rig.outcome(job).unwrap_err().contains("by hand"));
    rig.run_for(0.6);
    assert_eq!(rig.motors(), (0.0, 0.0));
}

#[test]
fn a_hand_can_drive_neither_into_a_wall_nor_past_the_emergency_stop() {
    let mut rig = Rig::new();
    drive_by_hand(&mut rig, -1.0, 12);
    assert!((0.28..0.4).contains(&rig.pose.x), "{:?}", rig.pose);
    drive_by_hand(&mut rig, 1.0, 12);
    assert!((2.0..2.17).contains(&rig.pose.x), "{:?}", rig.pose);
    rig.perform("stop", json!({})).unwrap();
    drive_by_hand(&mut rig, -0.1, 1);
    assert_eq!(rig.motors(), (0.0, 0.0));
}
