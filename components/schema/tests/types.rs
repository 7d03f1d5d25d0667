//! Ports refuse values of the wrong type, and say why.

use peis_kernel::Value;
use peis_schema::{
    Component, Declaration, Ensemble, Input, Output, Schema, Settings, Step, Trouble,
};
use serde_json::json;

struct Thermostat {
    celsius: Input<f64>,
    seen: Output<Option<f64>>,
}

impl Schema for Thermostat {
    fn declare(it: &mut Declaration) -> Self {
        let target = it.param("target", 21.0, "°C", "the temperature to keep");
        let mode = it.param("mode", "eco".to_owned(), "", "how hard to heat");
        it.range(&target, 5.0..=30.0).choices(&mode, ["eco", "boost"]);
        Self { celsius: it.input("celsius", "the room's"), seen: it.output("seen", "the input") }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        step.write(&self.seen, &step.latest(&self.celsius).map(|celsius| *celsius));
        Ok(())
    }
}

fn thermostat() -> (Component, Ensemble) {
    let (component, mut home) = (Component::of::<Thermostat>("thermostat"), Ensemble::new());
    home.add("t", &component).unwrap();
    (component, home)
}

#[test]
fn an_input_of_the_wrong_type_is_absent_and_the_cause_says_what_came() {
    let (_, mut home) = thermostat();
    home.set("t:in.celsius", json!({"temperature": 20.5})).unwrap();
    home.advance();
    assert_eq!(home.read("t:seen"), Some(None::<f64>));
    let cause = r#"input celsius: expected a number, but got {"temperature":20.5}"#;
    assert_eq!(home.read::<String>("t:cause").unwrap(), cause);
    home.set("t:in.celsius", 20.5).unwrap();
    home.advance();
    assert_eq!((home.read("t:seen"), home.trouble("t")), (Some(Some(20.5)), None));
}

#[test]
fn a_parameter_outside_its_range_or_choices_is_refused_live_and_as_a_setting() {
    let (component, mut home) = thermostat();
    let schema = &component.describe().params[0].schema;
    assert_eq!([&schema["minimum"], &schema["maximum"]], [5.0, 30.0]);
    for (key, value, is_taken) in [
        ("param.target", json!(30), true),
        ("param.target", json!(30.5), false),
        ("param.mode", json!("boost"), true),
        ("param.mode", json!("off"), false),
    ] {
        assert_eq!(home.set(&format!("t:{key}"), &value).is_ok(), is_taken, "{value}");
        let mut settings = Settings::default();
        settings.set(key, Value::json(&value).unwrap());
        assert_eq!(settings.check(&component).is_ok(), is_taken, "{value}");
    }
}
