//! The task `navigate`.

use peis_messages::{Light, Path};
use serde_json::json;

use crate::rig::{DOOR, Rig, START};

#[test]
fn it_drives_through_a_door_to_a_named_place_and_comes_to_rest() {
    let mut rig = Rig::new();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(3.0);
    assert_eq!(rig.home.read("lights:colour"), Some(Light::Green));
    assert_eq!(rig.outcome(job), Ok(()));
    assert!(rig.distance_to(4.0, 0.8) < 0.04);
    assert_eq!(rig.motors(), (0.0, 0.0));
}

#[test]
fn it_goes_round_a_box_that_the_map_lacks() {
    let mut rig = Rig::new();
    rig.place(&[[3.5, 1.4, 3.8, 1.7]]);
    assert_eq!(rig.perform("navigate", json!({"x": 4.5, "y": 1.5})), Ok(()));
    assert!(rig.distance_to(4.5, 1.5) < 0.04);
}

#[test]
fn it_waits_for_the_only_door_to_clear() {
    let mut rig = Rig::new();
    rig.place(&[DOOR]);
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(25.0);
    assert_eq!(rig.home.read("lights:colour"), Some(Light::Amber));
    rig.place(&[]);
    assert_eq!(rig.outcome(job), Ok(()));
}

#[test]
fn a_door_that_stays_blocked_is_a_failure_that_says_where() {
    let mut rig = Rig::new();
    rig.place(&[DOOR]);
    let cause = rig.perform("navigate", json!({"place": "window"})).unwrap_err();
    assert!(cause.starts_with("driving: the way is blocked near 2."), "{cause}");
    rig.run_for(0.5);
    assert_eq!(rig.home.read("lights:colour"), Some(Light::Red));
}

#[test]
fn it_leaves_a_door_before_it_turns_round() {
    let mut rig = Rig::new();
    assert_eq!(rig.perform("navigate", json!({"x": 2.5, "y": 1.5})), Ok(()));
    assert_eq!(rig.perform("navigate", json!({"x": 1.0, "y": 1.5})), Ok(()));
}

#[test]
fn a_relinked_goal_leads_it_to_a_seated_person_at_a_polite_distance() {
    let mut rig = Rig::new();
    rig.place(&[[4.4, 2.3, 5.0, 3.0]]);
    let job = rig.call("navigate", json!({"place": "window", "within": 1.0}));
    rig.run_for(4.0);
    rig.set("planner:in.goal", &json!({"id": 3, "x": 4.7, "y": 2.6, "seated": true}));
    assert_eq!(rig.outcome(job), Ok(()));
    assert!((0.9..1.1).contains(&rig.distance_to(4.7, 2.6)), "{:?}", rig.pose);
}

#[test]
fn impossible_requests_fail_with_their_cause_and_move_nothing() {
    let mut rig = Rig::new();
    for (request, expected) in [
        (json!({"place": "attic"}), "the table knows: window"),
        (json!({"x": 1.0}), "give either"),
        (json!({"x": 1.0, "y": 2.0, "within": -1.0}), "must not be negative"),
        (json!({"x": 2.5, "y": 0.5}), "driving: the goal is not in the map's free space"),
        (json!({"x": 1e300, "y": 0.5, "within": 1.0}), "the goal is not in the map's free space"),
    ] {
        let cause = rig.perform("navigate", request).unwrap_err();
        assert!(cause.contains(expected), "{cause}");
    }
    assert_eq!(rig.pose, START);
}

#[test]
fn a_newer_task_takes_over_and_a_cancelled_one_stops_the_table() {
    let mut rig = Rig::new();
    let first = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(2.0);
    let second = rig.call("navigate", json!({"x": 1.0, "y": 2.4}));
    assert_eq!(rig.outcome(first), Err("driving: a newer task took over".into()));
    rig.run_for(2.0);
    assert_ne!(rig.motors(), (0.0, 0.0));
    rig.home.cancel(second);
    rig.run_for(0.1);
    assert_eq!(rig.motors(), (0.0, 0.0));
}

#[test]
fn it_picks_one_side_of_a_box_dead_ahead_and_keeps_to_it() {
    let mut rig = Rig::new();
    rig.perform("navigate", json!({"x": 0.5, "y": 1.5, "heading": 0})).unwrap();
    rig.place(&[[1.3, 1.4, 1.5, 1.6]]);
    let job = rig.call("navigate", json!({"x": 3.5, "y": 1.5}));
    let mut sides = Vec::new();
    while !rig.home.state(job).is_final() {
        rig.run_for(0.2);
        let path = rig.home.read::<Path>("planner:path").map_or(Vec::new(), |path| path.points);
        let beside = path.iter().find(|it| (it.x - 1.4).abs() < 0.1 && (it.y - 1.5).abs() > 0.3);
        sides.extend(beside.map(|point| point.y > 1.5));
    }
    sides.dedup();
    assert!((1..=2).contains(&sides.len()), "{sides:?}");
    assert_eq!(rig.outcome(job), Ok(()));
}

#[test]
fn it_backs_out_of_a_dead_end_too_narrow_to_turn_in() {
    let mut rig = Rig::new();
    rig.place(&[[3.3, 1.0, 5.0, 1.15], [3.3, 1.9, 5.0, 2.05]]);
    rig.believe_walls();
    assert_eq!(rig.perform("navigate", json!({"x": 4.5, "y": 1.525})), Ok(()));
    assert_eq!(rig.perform("navigate", json!({"x": 1.0, "y": 1.5})), Ok(()));
}

#[test]
fn it_reaches_a_goal_whose_digits_do_not_survive_json() {
    let mut rig = Rig::new();
    for step in 1..6 {
        let y = 0.8 + f64::from(step).sqrt() / 7.0;
        assert_eq!(rig.perform("navigate", json!({"x": 1.0 + y / 3.0, "y": y})), Ok(()));
    }
}

#[test]
fn with_no_tracker_it_backs_less_in_nine_seconds_than_the_distance_that_people_keep() {
    let mut rig = Rig::new();
    rig.place(&[[3.3, 1.0, 5.0, 1.15], [3.3, 1.9, 5.0, 2.05]]);
    rig.believe_walls();
    assert_eq!(rig.perform("navigate", json!({"x": 4.5, "y": 1.525})), Ok(()));
    rig.call("navigate", json!({"x": 1.0, "y": 1.5}));
    let places = [(); 50].map(|()| {
        rig.run_for(1.0);
        rig.pose.x
    });
    assert!(places.windows(10).all(|it| it[0] - it[9] < 0.22), "{places:?}");
    assert!(places[49] < 4.0, "{places:?}");
}

#[test]
fn a_place_on_this_side_of_a_blocked_door_is_not_beside_a_goal_behind_it() {
    let mut rig = Rig::new();
    rig.place(&[DOOR]);
    let job = rig.call("navigate", json!({"x": 4.0, "y": 0.5, "within": 0.6}));
    rig.run_for(25.0);
    rig.place(&[]);
    assert_eq!(rig.outcome(job), Ok(()));
    assert!(rig.distance_to(4.0, 0.5) < 0.65);
}
