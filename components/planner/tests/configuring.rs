//! The configurator, among made-up components in virtual time.

use peis_schema::{
    Component, Declaration, Ensemble, Input, Job, Output, Param, Schema, Settings, Step, TaskState,
    Trouble,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Serialize, Deserialize, Default)]
struct Image;
#[derive(Serialize, Deserialize, Default)]
struct Place;

/// Gives an `Out` while it has an `In`, if it takes one.
struct Stage<In, Out> {
    input: Option<Input<In>>,
    output: Output<Out>,
    works: Param<bool>,
}

trait Message: Serialize + for<'a> Deserialize<'a> + Default + Send + Sync + 'static {}
impl Message for Image {}
impl Message for Place {}
impl Message for () {}

impl<In: Message, Out: Message> Schema for Stage<In, Out> {
    fn declare(it: &mut Declaration) -> Self {
        let input = (std::any::type_name::<In>() != "()").then(|| it.input("source", ""));
        Self {
            input,
            output: it.output("result", "").expiring(0.3),
            works: it.param("works", true, "", ""),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.input.as_ref().map(|input| step.require(input)).transpose()?;
        if step.param(&self.works) {
            step.write(&self.output, &Out::default());
        }
        Ok(())
    }
}

fn offer<In: Message, Out: Message>(
    home: &mut Ensemble,
    name: &str,
    subject: Option<&str>,
    cost: f64,
) {
    let component = Component::of::<Stage<In, Out>>("stage");
    let mut description = json!(component.describe());
    (description["subject"], description["cost"]) = (json!(subject), json!(cost));
    let (init, name) = ("init".parse().unwrap(), name.parse().unwrap());
    home.supervise(&init, &name, (&component, Settings::default()), description, false).unwrap();
}

/// A robot that needs a place: from a beacon at 2, or from a tracker and its camera at 1 + 2.
fn home() -> Ensemble {
    let mut home = Ensemble::new();
    home.add("configurator", &peis_planner::components()[0]).unwrap();
    home.add("robot", &Component::of::<Stage<Place, ()>>("robot")).unwrap();
    offer::<(), Place>(&mut home, "beacon", Some("robot"), 2.0);
    offer::<(), Place>(&mut home, "cat-collar", Some("cat"), 0.0);
    offer::<Image, Place>(&mut home, "tracker", Some("robot"), 1.0);
    offer::<(), Image>(&mut home, "camera", None, 2.0);
    home
}

fn ask(home: &mut Ensemble) -> Job {
    let job = home
        .call("configurator:provide", json!({ "input": "robot:in.source", "of": "robot" }))
        .unwrap();
    home.run_for(1.5);
    job
}

fn source(home: &Ensemble) -> String {
    home.get("robot:in.source")
        .and_then(|it| it.target())
        .map_or(String::new(), |it| it.unwrap().to_string())
}

fn running(home: &Ensemble) -> Vec<&'static str> {
    let all = ["beacon", "camera", "cat-collar", "tracker"].into_iter();
    all.filter(|name| home.get(&format!("{name}:status")).is_some()).collect()
}

#[test]
fn the_cheapest_whole_configuration_runs_until_nobody_needs_it() {
    let mut home = home();
    let job = ask(&mut home);
    assert_eq!((source(&home).as_str(), running(&home)), ("beacon:result", vec!["beacon"]));
    assert_eq!(home.trouble("robot"), None);
    home.cancel(job);
    home.run_for(11.0);
    assert_eq!((source(&home).as_str(), running(&home)), ("", vec![]));
}

#[test]
fn a_part_that_dies_or_falls_silent_is_replaced_within_two_seconds_until_it_returns() {
    let faults: [fn(&mut Ensemble); 3] = [
        |home| home.remove("beacon").unwrap(),
        |home| home.set("init:components.beacon.req-state", "off").unwrap(),
        |home| home.set("beacon:param.works", false).unwrap(),
    ];
    for fault in faults {
        let mut home = home();
        ask(&mut home);
        fault(&mut home);
        home.run_for(2.0);
        assert_eq!((source(&home).as_str(), home.trouble("robot")), ("tracker:result", None));

        home.set("init:components.beacon.req-state", "restart").unwrap();
        for _ in 0..120 {
            home.run_for(0.1);
            assert_eq!(home.trouble("robot"), None, "the move back leaves no gap");
        }
        assert_eq!((source(&home).as_str(), running(&home)), ("beacon:result", vec!["beacon"]));
    }
}

#[test]
fn the_input_that_nobody_provides_is_named() {
    let mut home = home();
    for name in ["beacon", "camera"] {
        home.set(&format!("init:components.{name}.req-state"), "off").unwrap();
    }
    let job = ask(&mut home);
    let cause = "nobody provides any Image of robot, which tracker:in.source needs (camera was switched off)";
    assert_eq!(*home.state(job), TaskState::Failed { cause: cause.into() });
    assert_eq!(running(&home), [""; 0]);
}

#[test]
fn a_persons_link_is_never_overridden_or_removed() {
    let mut home = home();
    let job = ask(&mut home);
    home.link("robot:in.source", "elsewhere:place").unwrap();
    home.run_for(15.0);
    assert_eq!((source(&home).as_str(), running(&home)), ("elsewhere:place", vec![]));
    home.cancel(job);
    home.run_for(15.0);
    assert_eq!(source(&home), "elsewhere:place");
}

#[test]
fn what_a_person_started_stays_and_what_an_earlier_configurator_started_goes() {
    let mut home = home();
    home.set("init:components.camera.req-state", "on").unwrap();
    ask(&mut home);
    assert!(running(&home).len() > 1, "the configurator has started nothing");
    home.remove("configurator").unwrap();
    home.add("configurator", &peis_planner::components()[0]).unwrap();
    home.run_for(12.0);
    assert_eq!(running(&home), ["camera"]);
}

#[test]
fn an_output_of_the_same_type_name_is_passed_over_if_its_schema_cannot_fit() {
    let mut home = home();
    let mut describe = |name: &str, ports: &str, port: &str, x: &str| {
        let schema = json!({"type": "object", "properties": {"x": {"type": x}}, "required": ["x"]});
        let port = json!({"name": port, "type": "Spot", "schema": schema});
        let description = json!({ports: [port], "cost": if x == "string" { 0 } else { 5 }});
        let component = Component::of::<Stage<(), Place>>("stage");
        let (init, name) = ("init".parse().unwrap(), name.parse().unwrap());
        home.supervise(&init, &name, (&component, Settings::default()), description, false)
            .unwrap();
    };
    describe("arm", "inputs", "spot", "number");
    describe("cheap", "outputs", "result", "string");
    describe("dear", "outputs", "result", "number");
    let ask = |home: &mut Ensemble, request: serde_json::Value| {
        let job = home.call("configurator:provide", request).unwrap();
        home.run_for(1.5);
        let state = home.state(job).clone();
        home.cancel(job);
        match state {
            TaskState::Running { progress } => progress["source"].as_str().unwrap().to_owned(),
            TaskState::Failed { cause } => cause,
            other => panic!("{other:?}"),
        }
    };
    assert_eq!(ask(&mut home, json!({"type": "Spot"})), "cheap:result");
    assert_eq!(ask(&mut home, json!({"input": "arm:in.spot"})), "dear:result");

    home.set("init:components.dear.req-state", "off").unwrap();
    let cause = ask(&mut home, json!({"input": "arm:in.spot"}));
    assert!(cause.contains("cheap:result does not fit") && cause.contains("number"), "{cause}");
}

#[test]
fn a_persons_link_to_a_field_is_a_use_of_its_output() {
    let mut home = home();
    home.link("robot:in.source", "beacon:result#x").unwrap();
    ask(&mut home);
    assert_eq!((source(&home).as_str(), running(&home)), ("beacon:result#x", vec!["beacon"]));

    // The output is watched, so a later request knows at once that it has fallen silent.
    home.set("beacon:param.works", false).unwrap();
    home.run_for(1.0);
    let job = home.call("configurator:provide", json!({"type": "Place", "of": "robot"})).unwrap();
    home.run_for(1.0);
    let TaskState::Running { progress } = home.state(job) else { panic!("it has ended") };
    assert_eq!(progress["source"], "tracker:result");
    assert_eq!(source(&home), "beacon:result#x");
}
