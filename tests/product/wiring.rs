//! What `peis doctor`, `peis init --check` and a component's status say about the wiring.

use std::collections::BTreeMap;

use rustix::process::Signal;

use crate::support::{Host, Running, eventually};

/// The cause at each address.
fn faults(host: &Host) -> BTreeMap<String, String> {
    let ran = host.run("peis doctor --json");
    let report: serde_json::Value = serde_json::from_str(&ran.out).unwrap();
    let text = |field: &serde_json::Value| field.as_str().unwrap().to_owned();
    let listed = report["faults"].as_array().unwrap().iter();
    let faults = BTreeMap::from_iter(listed.map(|it| (text(&it["address"]), text(&it["cause"]))));
    assert_eq!(ran.status, Some((!faults.is_empty()).into()), "{ran:#?}");
    faults
}

fn example_home() -> Host {
    let host = Host::new();
    host.ok("peis new home");
    host
}

/// Starts a file, and waits until each component that is on has started and the wiring is sound.
fn start_sound(host: &Host, file: &str) -> Running {
    let supervisor = host.start(&format!("peis init {file}"));
    let mut last = BTreeMap::new();
    eventually(&format!("{file} is sound"), || {
        let states = host.run("peis ls 'init:components.*.state'").out;
        if !states.contains("running") || states.contains("starting") {
            return false;
        }
        let found = faults(host);
        if found != last {
            println!("{file}: {found:#?}");
        }
        last = found;
        last.is_empty()
    });
    supervisor
}

#[test]
fn doctor_names_each_of_three_wrong_links_in_the_demo_home() {
    let host = example_home();
    let _supervisor = start_sound(&host, "home/ecology.toml");
    for name in ["planner", "lights", "localization", "mapping", "table", "base", "safety"] {
        host.until(&format!("{name}:status"), "running");
    }
    assert_eq!(faults(&host), BTreeMap::new());

    host.ok("peis link planner:in.pose localisation:pose");
    host.ok("peis link mapping:in.sonar base:sonr");
    host.ok("peis link lights:in.state base:odometry");
    let found = faults(&host);
    assert_eq!(found.len(), 3, "{found:#?}");
    assert_eq!(found["planner:in.pose"], "localisation is absent; did you mean `localization`?");
    assert_eq!(found["mapping:in.sonar"], "base has no output sonr; did you mean `sonar`?");
    assert!(found["lights:in.state"].contains("Odometry in place of State"), "{found:#?}");
    let said = host.run("peis doctor").out;
    assert!(said.contains("FAULT    planner:in.pose: localisation is absent"), "{said}");

    // Neither step asks for these inputs with `require`: the path planner has no goal yet.
    host.until("planner:cause", "no value on input pose");
    host.until("mapping:status", "waiting");
    host.ok("peis link planner:in.pose localization:pose");
    host.until("planner:status", "running");

    host.ok("peis link base:in.velocity table:velocity");
    assert!(faults(&host)["base:in.velocity"].contains("not behind a safety stage"));
}

#[test]
fn the_other_shipped_ecologies_run_without_a_fault() {
    for file in ["goals/ecology.toml", "teams/explore.toml", "teams/chores.toml"] {
        let host = example_home();
        start_sound(&host, &format!("home/{file}"));
    }
}

#[test]
fn no_shipped_file_gets_a_warning() {
    let host = Host::new();
    for file in [
        "examples/home/ecology.toml",
        "examples/home/goals/ecology.toml",
        "examples/home/teams/explore.toml",
        "examples/home/teams/chores.toml",
        "tests/released/0.1/every-key.toml",
    ] {
        let ran = host.run(&format!("peis init '{}/{file}' --check", env!("CARGO_MANIFEST_DIR")));
        assert!(ran.err.ends_with("no faults\n") && ran.status == Some(0), "{ran:#?}");
    }
}

#[test]
fn check_warns_at_the_line_and_still_accepts_the_file() {
    let host = example_home();
    let text = host.read("home/ecology.toml").replace("\"safety:velocity\"", "\"table:velocity\"");
    let text = text.replace("\"sim:blobs\"", "\"sim:blbos\"").replace("\"planner:path\"", "3");
    let text = text + "[component.own]\ncommand = ['true']\nneeds = { where = 'Pose' }\n";
    host.write("e.toml", text.clone() + "inputs = { where = 'base:sonar', more = 1 }");
    let line_of = |words: &str| text.lines().position(|line| line.contains(words)).unwrap() + 1;
    let ran = host.run("peis init e.toml --check");
    assert!(ran.status == Some(0) && ran.err.ends_with("4 warnings\n"), "{ran:#?}");
    for (line, words) in [
        (line_of("blbos"), "camera:in.blobs: sim has no output blbos; did you mean `blobs`?"),
        (line_of("sim:encoders"), "base:in.velocity: this base is not behind a safety stage"),
        (line_of("path = 3"), "table:in.path: its constant has the wrong type"),
        (line_of("needs") + 1, "own:in.where: base:sonar has the wrong type"),
    ] {
        assert!(ran.err.contains(&format!("warning: e.toml:{line}: {words}")), "{ran:#?}");
    }
}

#[test]
fn failed_components_cycles_and_plain_values_are_judged() {
    let host = Host::new();
    let _sensor = host.serve(r#"zigbee 'living={"size":2}'"#);
    host.write(
        "e.toml",
        "[component.broken]\ncommand = ['false']\nrestart = 'never'\n\
         [component.heater]\ncommand = ['peis', 'serve']\nneeds = { celsius = 'f64' }\n\
         inputs = { celsius = 'zigbee:living#size' }",
    );
    let _supervisor = host.start("peis init e.toml");
    host.until("init:components.broken.state", "failed");
    host.until("init:components.heater.state", "running");
    let description = host.json("peis get init:components.heater.description");
    assert_eq!(description["inputs"][0]["schema"]["type"], "number");
    assert_eq!(Vec::from_iter(faults(&host).into_keys()), ["init:components.broken.state"]);

    host.ok("peis link heater:in.celsius zigbee:living");
    host.ok("peis link zigbee:a heater:b");
    host.ok("peis link heater:b zigbee:a");
    let found = faults(&host);
    assert!(found["heater:in.celsius"].contains(r#"a number, but got {"size":2}"#), "{found:#?}");
    assert!(found["zigbee:a"].contains("cycle"), "{found:#?}");
}

#[test]
fn a_frozen_node_does_not_hold_up_the_rest() {
    let host = Host::new();
    let (frozen, _awake) = (host.serve("frozen x=1"), host.serve("awake"));
    host.ok("peis link awake:in.x frozen:x");
    host.ok("peis link awake:in.y nobody:y");
    frozen.signal(Signal::STOP);
    let found = faults(&host);
    assert!(found.contains_key("awake:in.y"), "{found:#?}");
    // The others may or may not have given up on it yet.
    assert!(found.contains_key("awake:in.x") || found.contains_key("frozen:status"), "{found:#?}");
}

#[test]
fn a_fault_of_the_host_is_in_the_json_too() {
    let host = Host::new();
    let _node = host.serve("fridge");
    let ran = host.run("peis doctor --json --name fridge");
    assert!(ran.status == Some(1) && ran.out.contains("Name clash: fridge is taken"), "{ran:#?}");
    assert_eq!(host.ok("peis doctor --json"), r#"{"faults":[]}"#);
}
