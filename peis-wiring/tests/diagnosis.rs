//! Each kind of fault, and the sound wiring that looks most like it.

use peis_kernel::Value;
use peis_wiring::Snapshot;
use serde_json::{Value as Json, json};

/// A table: its behaviour drives its base through a safety stage, and a reader has one input.
struct Home(Snapshot);

impl Home {
    fn new(input: Json) -> Self {
        let port = |name: &str, type_name: &str| json!({"name": name, "type": type_name});
        let velocity = || port("velocity", "Command");
        let sensors = [port("odometry", "Odometry"), port("sonar", "Sonar")];
        Self(Snapshot::default())
            .set("table:description", json!({"outputs": [velocity(), port("goal", "Goal")]}))
            .set(
                "guard:description",
                json!({"name": "safety", "inputs": [velocity()], "outputs": [velocity()]}),
            )
            .set("base:description", json!({"inputs": [velocity()], "outputs": sensors}))
            .set("zigbee:living", json!({"temperature": 20.5}))
            .set("reader:description", json!({"inputs": [input]}))
            .link("guard:in.velocity", "table:velocity")
            .link("base:in.velocity", "guard:velocity")
    }

    fn reading(type_name: &str, target: &str) -> Self {
        Self::new(json!({"name": "x", "type": type_name})).link("reader:in.x", target)
    }

    fn sound() -> Self {
        Self::reading("Sonar", "base:sonar")
    }

    fn set(mut self, address: &str, value: Json) -> Self {
        self.0.insert(address.parse().unwrap(), Value::json(&value).unwrap());
        self
    }

    fn link(mut self, address: &str, target: &str) -> Self {
        self.0.insert(address.parse().unwrap(), Value::pointer(target).unwrap());
        self
    }

    #[track_caller]
    fn is_sound(&self) {
        assert_eq!(self.0.faults(), []);
    }

    #[track_caller]
    fn has_only(&self, address: &str, words: &str) {
        let faults = self.0.faults();
        let is_it = matches!(&faults[..], [it] if it.address.to_string() == address && it.cause.contains(words));
        assert!(is_it, "not {address} with {words:?}, but {faults:#?}");
    }
}

#[test]
fn a_link_that_can_deliver_is_sound_though_it_has_no_value_now() {
    for (type_name, target) in [
        ("Goal", "table:goal"),
        ("Goal", "*:goal"),
        ("f64", "base:odometry#pose.x"),
        ("f64", "zigbee:living#temperature"),
        ("f64", "*:living#temperature"),
        ("f64", "zigbee:kitchen"),
        ("String", "base:cause"),
        ("Command", "base:in.velocity"),
    ] {
        Home::reading(type_name, target).is_sound();
    }
}

#[test]
fn an_output_that_is_named_by_a_pattern_declares_every_key_that_it_matches() {
    let entities = json!({"name": "*.*", "schema": {"properties": {"value": {}}}});
    let reading = |target| {
        Home::reading("f64", target)
            .set("ha:description", json!({"outputs": [entities]}))
            .set("ha:sensor.new", json!({"state": "unknown"}))
    };
    reading("ha:sensor.away#value").is_sound();
    reading("ha:sensor.new#value").is_sound();
    reading("ha:sensor.new#reading").has_only("reader:in.x", "has no field reading");
    reading("ha:sensor").has_only("reader:in.x", "has no output sensor");
}

#[test]
fn a_link_that_cannot_deliver_says_why() {
    for (type_name, target, words) in [
        ("Sonar", "bsae:sonar", "bsae is absent; did you mean `base`?"),
        ("Sonar", "base:sonr", "base has no output sonr; did you mean `sonar`?"),
        ("Sonar", "base:laser", "it has odometry, sonar"),
        ("Sonar", "*:sonr", "no node has sonr; did you mean `sonar`?"),
        ("Sonar", "base:odometry", "Odometry in place of Sonar"),
        ("f64", "base:odometry#pos.x", "has no field pos; did you mean `pose`?"),
        ("f64", "base:odometry#pose", "wrong type"),
        ("f64", "zigbee:living", r#"expected a number, but got {"temperature":20.5}"#),
        ("f64", "zigbee:living", "link to its field #temperature"),
        ("f64", "zigbee:living#temprature", "did you mean `temperature`?"),
        ("bool", "zigbee:living#temperature", "but got 20.5"),
        ("f64", "reader:in.x", "cycle: reader:in.x -> reader:in.x"),
    ] {
        Home::reading(type_name, target).has_only("reader:in.x", words);
    }
    Home::sound()
        .set("reader:in.x", json!(3))
        .has_only("reader:in.x", "constant has the wrong type");
    Home::sound().link("reader:in.y", "base:sonar").has_only("reader:in.y", "has no input y");
    Home::sound().link("reader:in.clock", "zigbee:clock").is_sound();
}

#[test]
fn a_field_of_a_compact_value_cannot_be_linked() {
    let map = json!({"period": 0.1, "outputs": [{"name": "map", "type": "Grid<Occupancy>"}]});
    let home = Home::reading("f64", "floorplan:map#width").set("floorplan:description", map);
    home.has_only("reader:in.x", "is compact");
}

#[test]
fn fields_add_up_along_a_chain() {
    let through = |target| Home::reading("f64", target).link("hub:pose", "base:odometry#pose");
    through("hub:pose#x").is_sound();
    through("hub:pose#forward").has_only("reader:in.x", "has no field forward");
}

#[test]
fn only_a_required_input_that_nobody_serves_needs_a_link() {
    let required = || Home::new(json!({"name": "x", "type": "Fix"}));
    required().has_only("reader:in.x", "not linked");
    Home::new(json!({"name": "x", "type": "Fix", "optional": true})).is_sound();
    Home::new(json!({"name": "x", "type": "Fix", "on_demand": true})).is_sound();
    required().link("zigbee:out.fix", "reader:in.x").is_sound();
    required()
        .set("c:description", json!({"name": "configurator", "params": [{"name": "serve"}]}))
        .set("c:param.serve", json!(["reader:in.x"]))
        .is_sound();
}

#[test]
fn a_component_that_is_off_is_a_fault_only_for_one_that_requires_it() {
    let with_camera = |optional: bool, state: &str| {
        Home::new(json!({"name": "x", "type": "Image", "optional": optional}))
            .link("reader:in.x", "camera:image")
            .set("init:components.camera.description", json!({"inputs": [{"name": "unlinked"}]}))
            .set("init:components.camera.state", json!(state))
    };
    with_camera(true, "off").is_sound();
    with_camera(false, "starting").is_sound();
    with_camera(false, "off").has_only("reader:in.x", "switched off");
}

#[test]
fn failures_are_named_once() {
    Home::sound()
        .set("init:components.tracker.state", json!("failed"))
        .set("init:components.tracker.failure", json!("exit status 1\nTraceback\nKeyError"))
        .has_only("init:components.tracker.state", "has failed: exit status 1: KeyError");
    let failed = |home: Home, cause: &str| {
        home.set("reader:status", json!("failed")).set("reader:cause", json!(cause))
    };
    failed(Home::sound(), "a wheel is stalled").has_only("reader:status", "a wheel is stalled");
    failed(Home::reading("Sonar", "base:odometry"), "input x: expected more")
        .has_only("reader:in.x", "in place of Sonar");
}

#[test]
fn a_base_must_be_behind_a_safety_stage() {
    Home::sound().link("base:in.velocity", "table:velocity").has_only("base:in.velocity", "safety");
    Home::sound().link("base:in.velocity", "zigbee:stick").has_only("base:in.velocity", "safety");
    Home::sound()
        .set("base:in.velocity", json!({"velocity": {"forward": 1, "turn": 0}, "delay": 0}))
        .has_only("base:in.velocity", "comes from a constant");
    Home::sound().link("base:in.velocity", "hub:v").link("hub:v", "guard:velocity").is_sound();
}
