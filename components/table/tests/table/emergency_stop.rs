//! The emergency stop, through crashes and past other commanders.

use peis_messages::{Activity, Command, Light, State, Velocity};
use peis_schema::TaskState;
use serde_json::{Value, json};

use crate::rig::{Rig, START};

const COMPONENTS: [&str; 7] =
    ["base", "localization", "mapping", "planner", "table", "safety", "lights"];

/// Returns what the call says: whether the stop is on, and whether the safety stage confirms it.
fn stop(rig: &mut Rig) -> [Value; 2] {
    let job = rig.call("stop", json!({}));
    rig.outcome(job).unwrap();
    let TaskState::Done { result } = rig.home.state(job) else { unreachable!() };
    ["stopped", "confirmed"].map(|field| result[field].clone())
}

/// Commands the safety stage for a second, past the behaviour.
fn command_directly(rig: &mut Rig) {
    for _ in 0..25 {
        rig.set("safety:in.velocity", &Command::new(Velocity { forward: 0.1, turn: 0.0 }));
        rig.run_for(0.04);
    }
}

fn assert_is_stopped_until_resumed(rig: &mut Rig, case: &str) {
    let refusal = rig.perform("navigate", json!({"place": "window"})).unwrap_err();
    assert!(refusal.contains("the emergency stop is on"), "{case}: {refusal}");
    rig.run_for(2.0);
    assert_eq!(rig.home.read::<State>("table:state").unwrap().activity, Activity::Stopped);
    assert_eq!(rig.pose, START, "{case}");
    rig.perform("resume", json!({})).unwrap();
    assert_eq!(rig.perform("navigate", json!({"x": 1.5, "y": 0.8})), Ok(()), "{case}");
}

#[test]
fn the_emergency_stop_holds_until_it_is_lifted() {
    let mut rig = Rig::new();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(3.0);
    rig.perform("stop", json!({})).unwrap();
    assert_eq!(rig.outcome(job), Err("driving: emergency stop".into()));
    rig.set("table:param.awake", &["wander"]);
    assert!(rig.perform("navigate", json!({"place": "window"})).unwrap_err().contains("resume"));
    rig.run_for(1.0);
    assert_eq!(rig.motors(), (0.0, 0.0));
    assert_eq!(rig.home.read::<State>("table:state").unwrap().activity, Activity::Stopped);
    assert_eq!(rig.home.read("lights:colour"), Some(Light::Red));
    rig.perform("resume", json!({})).unwrap();
    assert_eq!(rig.perform("navigate", json!({"place": "window"})), Ok(()));
}

#[test]
fn it_survives_the_restart_of_any_component_and_of_each_in_turn() {
    let in_turn = [COMPONENTS, COMPONENTS].concat();
    for names in COMPONENTS.chunks(1).chain([&in_turn[..]]) {
        let mut rig = Rig::new();
        assert_eq!(stop(&mut rig), [true, true]);
        for name in names {
            rig.run_for(0.2);
            rig.home.remove(name).unwrap();
            rig.run_for(0.2);
            rig.start(name);
        }
        assert_is_stopped_until_resumed(&mut rig, &names.join(", "));
    }
}

#[test]
fn it_holds_against_another_commander_whichever_of_its_two_keepers_is_down() {
    let mut rig = Rig::new();
    command_directly(&mut rig);
    assert_eq!(stop(&mut rig), [true, true]);
    command_directly(&mut rig);
    let stopped_at = rig.pose;
    assert!(stopped_at != START && rig.motors() == (0.0, 0.0));

    rig.home.remove("table").unwrap();
    command_directly(&mut rig);
    rig.start("table");
    command_directly(&mut rig);
    rig.home.remove("safety").unwrap();
    rig.start("safety");
    command_directly(&mut rig);
    assert_eq!(rig.pose, stopped_at);

    rig.perform("resume", json!({})).unwrap();
    command_directly(&mut rig);
    assert_eq!(rig.motors(), (0.1, 0.1));
}

#[test]
fn a_safety_stage_that_missed_the_stop_is_told_when_it_is_back() {
    let mut rig = Rig::new();
    rig.home.remove("safety").unwrap();
    assert_eq!(stop(&mut rig), [true, false]);
    rig.start("safety");
    rig.run_for(0.2);
    rig.home.remove("table").unwrap();
    rig.start("table");
    assert_is_stopped_until_resumed(&mut rig, "");
}

#[test]
fn a_stop_wins_over_a_resume_that_is_under_way() {
    for seconds_between in [0.0, 0.04] {
        let mut rig = Rig::new();
        stop(&mut rig);
        rig.call("resume", json!({}));
        rig.run_for(seconds_between);
        assert_eq!(stop(&mut rig), [true, true]);
        assert_eq!(rig.home.read("safety:param.stopped"), Some(true));
        assert_is_stopped_until_resumed(&mut rig, "");
    }
}
