//! Components that die, and tuples that lie.

use peis_kernel::Value;
use peis_messages::{Activity, Command, Estimate, State, Velocity};
use serde_json::json;

use crate::rig::Rig;

const FULL_AHEAD: Command = Command::new(Velocity { forward: 0.3, turn: 0.0 });

#[test]
fn whichever_component_dies_the_table_stops_and_after_the_restart_arrives() {
    for name in ["base", "localization", "mapping", "planner", "table", "safety"] {
        let mut rig = Rig::new();
        let job = rig.call("navigate", json!({"place": "window"}));
        rig.run_for(5.0);
        assert_ne!(rig.motors(), (0.0, 0.0));
        rig.has_fix = false;
        rig.home.remove(name).unwrap();
        rig.run_for(0.2);
        assert_eq!(rig.motors(), (0.0, 0.0), "{name}");
        rig.run_for(2.0);
        rig.start(name);
        rig.run_for(2.0);
        rig.has_fix = true;
        let job =
            if name == "table" { rig.call("navigate", json!({"place": "window"})) } else { job };
        assert_eq!(rig.outcome(job), Ok(()), "{name}");
        assert!(rig.distance_to(4.0, 0.8) < 0.1, "{name}: {:?}", rig.pose);
    }
}

#[test]
fn a_planner_that_stays_away_is_named_in_the_failure() {
    let mut rig = Rig::new();
    rig.home.remove("planner").unwrap();
    let cause = rig.perform("navigate", json!({"place": "window"})).unwrap_err();
    assert!(cause.starts_with("driving: the path planner does not answer"), "{cause}");
}

#[test]
fn safety_and_the_base_each_drop_a_command_that_grows_old() {
    for input in ["safety:in.velocity", "base:in.velocity"] {
        let mut rig = Rig::new();
        rig.set(input, &FULL_AHEAD);
        rig.run_for(0.1);
        assert_eq!(rig.motors(), (0.3, 0.3));
        rig.run_for(0.16);
        assert_eq!(rig.motors(), (0.0, 0.0), "{input}");
    }
}

#[test]
fn safety_stops_a_reckless_commander_short_of_the_wall() {
    let mut rig = Rig::new();
    for _ in 0..100 {
        rig.set("safety:in.velocity", &FULL_AHEAD);
        rig.run_for(0.1);
    }
    assert!((2.1..2.17).contains(&rig.pose.x), "{:?}", rig.pose);
}

#[test]
fn the_base_refuses_nan_and_caps_a_wild_command() {
    let mut rig = Rig::new();
    for (forward, expected) in [(f64::NAN, 0.0), (1e9, 0.3)] {
        let command = Command::new(Velocity { forward, turn: 0.0 });
        rig.home.set("base:in.velocity", Value::postcard(&command).unwrap()).unwrap();
        rig.run_for(0.04);
        assert!((rig.motors().0 - expected).abs() < 1e-9);
    }
}

#[test]
fn a_table_that_is_carried_elsewhere_comes_to_believe_its_fixes() {
    let mut rig = Rig::new();
    rig.pose.x += 3.0;
    rig.run_for(0.3);
    assert_eq!(rig.home.read::<State>("table:state").unwrap().activity, Activity::Lost);
    assert_eq!(rig.perform("navigate", json!({"x": 3.5, "y": 2.0})), Ok(()));
    assert!(rig.distance_to(3.5, 2.0) < 0.04);
}

#[test]
fn a_nonsensical_size_is_reported() {
    let mut rig = Rig::new();
    rig.set("planner:param.size", &-1.0);
    rig.run_for(1.2);
    assert!(rig.home.trouble("planner").unwrap().to_string().contains("the size must be"));
}

#[test]
fn a_named_place_waits_a_while_for_the_places_but_not_through_a_stop() {
    for (meanwhile, expected) in
        [("places", "Done"), ("stop", "emergency stop"), ("nothing", "knows: none")]
    {
        let mut rig = Rig::new();
        let places = rig.home.get("table:in.places").unwrap().clone();
        rig.home.remove("table").unwrap();
        rig.start("table");
        rig.home.link("table:in.places", "absent:places").unwrap();
        let job = rig.call("navigate", json!({"place": "window"}));
        rig.run_for(1.0);
        if meanwhile == "stop" {
            assert_eq!(rig.perform("stop", json!({})), Ok(()));
            assert_eq!(rig.perform("resume", json!({})), Ok(()));
        }
        if meanwhile != "nothing" {
            rig.home.set("table:in.places", places).unwrap();
        }
        rig.run_for(60.0);
        let state = format!("{:?}", rig.home.state(job));
        assert!(state.contains(expected), "{meanwhile}: {state}");
    }
}

#[test]
fn the_estimate_follows_an_idle_table_that_is_shoved_or_carried_slowly() {
    for (metres, is_lost_meanwhile) in [(0.15, false), (1.0, true)] {
        let (mut rig, mut was_lost) = (Rig::new(), false);
        rig.run_for(60.0);
        for _ in 0..100 {
            rig.pose.y += metres / 100.0;
            rig.run_for(0.1);
            let estimate: Estimate = rig.home.read("localization:pose").unwrap();
            assert!(rig.distance_to(estimate.pose.x, estimate.pose.y) < 0.11, "{estimate:?}");
            was_lost |= estimate.lost;
        }
        assert_eq!(was_lost, is_lost_meanwhile);
        assert_eq!(rig.perform("navigate", json!({"x": 1.8, "y": 1.5})), Ok(()));
        assert!(rig.distance_to(1.8, 1.5) < 0.05);
    }
}

#[test]
fn a_restart_of_the_localization_does_not_find_a_lost_table() {
    let mut rig = Rig::new();
    rig.pose.x += 3.0;
    rig.run_for(0.6);
    rig.has_fix = false;
    rig.home.remove("localization").unwrap();
    rig.start("localization");
    rig.run_for(1.0);
    assert_eq!(rig.home.read::<State>("table:state").unwrap().activity, Activity::Lost);
}
