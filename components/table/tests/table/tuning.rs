//! What users change while the table runs: rule files, and which behaviours are awake.

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::rig::{Rig, START};

/// Rules that turn the table on the spot at this rate.
fn spin(rate: f64) -> String {
    let set = format!("{} {rate} {rate} {}", rate - 0.1, rate + 0.1);
    format!(
        "{{\nfront\nany -9 -9 9 9\n}}\n{{\nturn\nso {set}\n}}\n{{\nfront is any => turn is so\n}}"
    )
}

fn turn_rate(rig: &mut Rig) -> f64 {
    rig.run_for(1.2);
    let (left, right) = rig.motors();
    (100.0 * (right - left) / 0.28).round() / 100.0
}

fn states(rig: &Rig) -> BTreeMap<String, String> {
    rig.home.read("table:schemas.states").unwrap()
}

#[test]
fn an_edited_rule_file_takes_effect_and_a_bad_one_leaves_the_old_rules() {
    let (mut rig, folder) = (Rig::new(), TempDir::new().unwrap());
    let write = |text: String| fs::write(folder.path().join("wander.rules"), text).unwrap();
    write(spin(0.3));
    rig.set("table:param.rules", &folder.path());
    rig.call("roam", json!({"rules": "wander"}));
    assert_eq!(turn_rate(&mut rig), 0.3);
    write(spin(-0.5));
    assert_eq!(turn_rate(&mut rig), -0.5);

    for (text, expected) in [
        (spin(0.2).replace("is so", "is thus"), "wander.rules:10: expected a label of turn"),
        (spin(0.2).replace("front", "smell"), "wander.rules:2: there is no input smell"),
        (String::new(), "has no rules"),
    ] {
        write(text);
        assert_eq!(turn_rate(&mut rig), -0.5);
        let cause = rig.home.trouble("table").unwrap().to_string();
        assert!(cause.contains(expected), "{cause}");
    }
    fs::remove_file(folder.path().join("wander.rules")).unwrap();
    rig.run_for(1.2);
    assert_eq!(rig.home.read("table:rules"), Some(json!([])));
    assert_eq!(rig.home.trouble("table"), None);
}

#[test]
fn the_tree_its_states_and_its_cycle_times_are_tuples() {
    let mut rig = Rig::new();
    rig.call("dock", json!({"dock": "corner"}));
    rig.run_for(3.0);
    let states = states(&rig);
    let of = ["drive", "follow-path", "manoeuvre", "dock", "enter"].map(|name| &states[name]);
    assert_eq!(of, ["winner", "winner", "checking", "checking", "slept"]);
    let tree: Vec<Value> = rig.home.read("table:schemas.tree").unwrap();
    assert!(tree.contains(&json!({"name": "oncoming", "parent": "drive", "kind": "perceptive"})));
    let cycles: BTreeMap<String, f64> = rig.home.read("table:schemas.cycles").unwrap();
    assert!((cycles["drive"] - 0.04).abs() < 1e-6 && !cycles.contains_key("enter"));
}

#[test]
fn a_behaviour_put_to_sleep_takes_its_children_along_until_it_is_woken() {
    let mut rig = Rig::new();
    rig.set("table:param.asleep", &["drive"]);
    rig.set("table:param.awake", &["follow-path"]);
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(3.0);
    assert_eq!((rig.pose, states(&rig)["follow-path"].as_str()), (START, "slept"));
    rig.set("table:param.asleep", &json!([]));
    assert_eq!(rig.outcome(job), Ok(()));
}

#[test]
fn behaviours_woken_from_outside_compete_and_an_unknown_one_is_reported() {
    let mut rig = Rig::new();
    rig.set("table:param.awake", &["wander", "follow-wall", "dance"]);
    rig.run_for(2.0);
    assert_eq!(["follow-wall", "wander"].map(|it| states(&rig)[it].clone()), ["winner", "ready"]);
    assert!(rig.distance_to(START.x, START.y) > 0.1);
    assert!(
        rig.home.trouble("table").unwrap().to_string().contains("no behaviour named \"dance\"")
    );
}
