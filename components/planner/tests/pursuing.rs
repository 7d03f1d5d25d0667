//! The component `goals`, among made-up devices in virtual time.

use peis_schema::{
    Component, Declaration, Ensemble, Job, Output, Param, Schema, Step, TaskState, Trouble,
};
use serde_json::{Value, json};

/// Its action is a write to its parameter. A broken one stays off all the same.
struct Heater {
    on: Param<bool>,
    broken: Param<bool>,
    spec: Output<Value>,
}

impl Schema for Heater {
    fn declare(it: &mut Declaration) -> Self {
        Self {
            on: it.param("on", false, "", ""),
            broken: it.param("broken", false, "", ""),
            spec: it.output("spec", ""),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let name = step.name().to_string();
        let is_on = step.param(&self.on) && !step.param(&self.broken);
        let spec = json!({
            "pddl": "(:types heater) (:predicates (on ?h - heater)) (:action heat :parameters (?h - heater) :effect (on ?h))",
            "objects": { &name: "heater" },
            "facts": Vec::from_iter(is_on.then(|| format!("(on {name})"))),
            "actions": { "heat": { "set": "?h:param.on", "value": true } },
        });
        step.write(&self.spec, &spec);
        Ok(())
    }
}

fn home(heaters: &[&str]) -> Ensemble {
    let mut home = Ensemble::new();
    home.add("goals", &peis_planner::components()[1]).unwrap();
    heaters.iter().for_each(|name| home.add(name, &Component::of::<Heater>("heater")).unwrap());
    home
}

fn end(home: &mut Ensemble, job: Job) -> Result<String, String> {
    home.run_for(60.0);
    match home.state(job) {
        TaskState::Done { .. } => Ok(home.read::<Value>("goals:plan").unwrap()["done"].to_string()),
        TaskState::Failed { cause } => Err(cause.clone()),
        other => panic!("{other:?}"),
    }
}

fn achieve(home: &mut Ensemble, goal: &str) -> Result<String, String> {
    let job = home.call("goals:achieve", json!(goal)).unwrap();
    end(home, job)
}

const ANY: &str = "(exists (?h - heater) (on ?h))";

#[test]
fn an_action_without_its_effect_is_dropped_for_another() {
    let mut home = home(&["a", "b"]);
    home.set("a:param.broken", true).unwrap();
    assert_eq!(achieve(&mut home, ANY).unwrap(), r#"["(heat b)"]"#);
    assert!(
        achieve(&mut home, "(ON A)")
            .unwrap_err()
            .contains("(heat a) failed: (on a) did not come true")
    );
}

#[test]
fn a_device_that_comes_or_goes_changes_the_plan() {
    let mut home = home(&["a"]);
    home.set("a:param.broken", true).unwrap();
    let job = home.call("goals:achieve", json!("(forall (?h - heater) (on ?h))")).unwrap();
    home.run_for(2.0);
    home.add("b", &Component::of::<Heater>("heater")).unwrap();
    home.remove("a").unwrap();
    assert_eq!(end(&mut home, job).unwrap(), r#"["(heat b)"]"#);
}

#[test]
fn a_goal_can_be_written_and_a_bad_one_is_explained() {
    let mut home = home(&["a"]);
    assert!(achieve(&mut home, "(onn a)").unwrap_err().contains("did you mean"));
    assert!(achieve(&mut home, "(on a").unwrap_err().contains("bad goal"));
    home.set("goals:param.goal", "(on a)").unwrap();
    home.run_for(3.0);
    assert_eq!(home.read::<Value>("goals:plan").unwrap()["state"], "achieved");
}

#[test]
fn one_bad_spec_is_named_and_harms_no_other() {
    let mut home = home(&["a"]);
    home.set("goals:spec", json!({ "facts": ["(flies pig)"] })).unwrap();
    assert!(achieve(&mut home, ANY).is_ok());
    assert!(home.trouble("goals").unwrap().to_string().contains("goals:spec"));
}
