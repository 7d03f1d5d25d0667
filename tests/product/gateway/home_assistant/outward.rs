//! Tuples, tasks and a robot, as the real Home Assistant shows them.

use serde_json::{Value as Json, json};

use super::rig::HomeAssistant;
use crate::support::{Running, eventually};

/// The robot has no sensors here, which `peis doctor` must not find in the other checks.
const APART: &str = "--ecology outward";
const OPTIONS: &str = "--ecology outward --export hall --writable 'hall:param.*' \
    --export table:state --export 'table:task.**' --export lights:status \
    --writable table:navigate --writable table:stop --writable table:resume";

pub(super) struct Outward {
    bridge: Option<Running>,
    /// Shows every request that the robot gets.
    requests: Running,
    _nodes: [Running; 3],
}

impl Outward {
    pub(super) fn begin(ha: &HomeAssistant) -> Self {
        let host = &ha.host;
        let description = json!({
            "outputs": [{ "name": "celsius", "unit": "°C" }],
            "params": [{ "name": "target", "unit": "°C", "schema": { "minimum": 5, "maximum": 30 } }],
        });
        let hall = host.serve(&format!(
            r#"hall {APART} 'description={description}' celsius=20.5 open=true note=hello 'air={{"co2":400,"fan":true,"mode":"eco"}}' \
               param.target=21 param.total=1 param.label=hello param.heating=true"#
        ));
        let [table, lights] = [("behavior", "table"), ("lights", "lights")].map(|(kind, name)| {
            host.start(&format!(
                "env PEIS_DEVICE=table peis component {kind} --name {name} {APART}"
            ))
        });
        let places =
            json!({ "places": { "home": { "x": 1, "y": 1 }, "Kök 2": { "x": 2, "y": 1 } } });
        host.ok(&format!("peis set table:in.places '{places}' --wait 60 {APART}"));
        let mut requests =
            host.start(&format!("peis watch 'table:task.*.*.request' --every {APART}"));
        requests.expect("synced");
        let mut this =
            Self { bridge: Some(host.bridge(OPTIONS)), requests, _nodes: [hall, table, lights] };

        no_old_value_stays(ha);
        texts_may_be_empty(ha);
        numbers_have_their_units_and_ranges(ha);
        this.the_robot_is_one_device_that_obeys(ha);

        this.bridge = None;
        ha.until("sensor.hall_celsius", "unavailable");
        ha.until("button.table_stop", "unavailable");
        this.bridge = Some(host.bridge(OPTIONS));
        this.is_whole_and_nothing_was_repeated(ha, "1.5");

        let log = host.read("ha/home-assistant.log");
        let complaints = log
            .lines()
            .filter(|line| ["peis", ".hall_", ".table_"].iter().any(|it| line.contains(it)));
        let complaints = complaints.filter(|line| line.starts_with("20") || line.contains("Error"));
        assert_eq!(Vec::from_iter(complaints), [""; 0]);
        this
    }

    pub(super) fn after_restart(&mut self, ha: &HomeAssistant) {
        self.is_whole_and_nothing_was_repeated(ha, "2.5");
    }

    pub(super) fn after_broker_restart(&mut self, ha: &HomeAssistant) {
        self.is_whole_and_nothing_was_repeated(ha, "3.5");
    }

    fn the_robot_is_one_device_that_obeys(&mut self, ha: &HomeAssistant) {
        let choice = ha.until("select.table_go_to", "unknown");
        assert_eq!(choice["attributes"]["options"], json!(["Kök 2", "home"]));
        call(
            ha,
            "select/select_option",
            json!({ "entity_id": "select.table_go_to", "option": "Kök 2" }),
        );
        assert!(self.next_request().ends_with(r#".request = {"place":"Kök 2"}"#));
        ha.until("select.table_go_to", "Kök 2");
        self.press(ha, "stop");
        ha.until("sensor.table_state_activity", "stopped");
        ha.until("select.table_go_to", "unknown");
        self.press(ha, "resume");

        let entities = ha.ask(json!({ "type": "config/entity_registry/list" }));
        let of_robot = |entity: &&Json| entity["entity_id"].as_str().unwrap().contains(".table_");
        let entities = Vec::from_iter(entities.as_array().unwrap().iter().filter(of_robot));
        assert!(entities.iter().all(|it| it["device_id"] == entities[0]["device_id"]));
        let mut ids = Vec::from_iter(entities.iter().map(|it| it["entity_id"].as_str().unwrap()));
        ids.sort();
        let expected = [
            "button.table_resume",
            "button.table_stop",
            "select.table_go_to",
            "sensor.table_lights_status",
            "sensor.table_state_activity",
            "sensor.table_state_docked",
            "sensor.table_state_failure",
        ];
        assert_eq!(ids, expected);
    }

    fn is_whole_and_nothing_was_repeated(&mut self, ha: &HomeAssistant, celsius: &str) {
        set(ha, "celsius", celsius);
        ha.until("sensor.hall_celsius", celsius);
        ha.until("number.hall_param_target", "22.5");
        ha.until("select.table_go_to", "unknown");
        self.press(ha, "stop");
        self.press(ha, "resume");
    }

    /// The robot's next request must be this one.
    fn press(&mut self, ha: &HomeAssistant, task: &str) {
        let button = format!("button.table_{task}");
        eventually("the button is available", || {
            let state = ha.get(&format!("/api/states/{button}"))["state"].take();
            state.is_string() && state != "unavailable"
        });
        call(ha, "button/press", json!({ "entity_id": button }));
        let request = self.next_request();
        assert!(request.starts_with(&format!("table:task.{task}.")), "{request}");
    }

    fn next_request(&mut self) -> String {
        self.requests.expect(".request = ")
    }
}

fn set(ha: &HomeAssistant, key: &str, value: &str) {
    ha.host.ok(&format!("peis set hall:{key} '{value}' {APART}"));
}

fn call(ha: &HomeAssistant, service: &str, data: Json) {
    let answer = ha.post(&format!("/api/services/{service}"), data);
    assert!(answer.is_array(), "{service} gives {answer}");
}

fn no_old_value_stays(ha: &HomeAssistant) {
    let air = r#"{"co2":400,"fan":true,"mode":"eco"}"#;
    for (key, entity, [good, shown], unusable, state) in [
        ("celsius", "sensor.hall_celsius", ["20.5", "20.5"], "null", "unknown"),
        ("celsius", "sensor.hall_celsius", ["20.5", "20.5"], "[1]", "unknown"),
        ("celsius", "sensor.hall_celsius", ["20.5", "20.5"], "broken", "broken"),
        ("open", "binary_sensor.hall_open", ["true", "on"], "null", "unknown"),
        ("note", "sensor.hall_note", ["\"null\"", "null"], "null", "unavailable"),
        ("air", "sensor.hall_air_co2", [air, "400"], "{}", "unknown"),
        ("air", "sensor.hall_air_co2", [air, "400"], r#"{"co2":null}"#, "unknown"),
        ("air", "binary_sensor.hall_air_fan", [air, "on"], "{}", "unknown"),
        ("air", "sensor.hall_air_mode", [air, "eco"], "null", "unknown"),
        ("param.heating", "switch.hall_param_heating", ["true", "on"], "null", "unknown"),
        ("param.target", "number.hall_param_target", ["21", "21"], "null", "unknown"),
        ("param.target", "number.hall_param_target", ["21", "21"], "31", "unknown"),
        ("param.label", "text.hall_param_label", ["hello", "hello"], "null", "unavailable"),
    ] {
        for (value, state) in [(good, shown), (unusable, state), (good, shown)] {
            set(ha, key, value);
            ha.until(entity, state);
        }
    }
}

fn texts_may_be_empty(ha: &HomeAssistant) {
    set(ha, "note", "\"\"");
    ha.until("sensor.hall_note", "");
    set(ha, "air", r#"{"mode":""}"#);
    ha.until("sensor.hall_air_mode", "");
    for text in ["", "123"] {
        call(ha, "text/set_value", json!({ "entity_id": "text.hall_param_label", "value": text }));
        ha.until("text.hall_param_label", text);
        assert_eq!(
            ha.host.json(&format!("peis get hall:param.label --json {APART}"))["value"],
            text
        );
    }
}

fn numbers_have_their_units_and_ranges(ha: &HomeAssistant) {
    assert_eq!(ha.until("sensor.hall_celsius", "20.5")["attributes"]["unit_of_measurement"], "°C");
    call(ha, "number/set_value", json!({ "entity_id": "number.hall_param_target", "value": 22.5 }));
    let target = ha.until("number.hall_param_target", "22.5")["attributes"].take();
    let limits = json!([target["min"], target["max"], target["unit_of_measurement"]]);
    assert_eq!(limits, json!([5.0, 30.0, "°C"]));

    set(ha, "param.total", "5000000000");
    ha.until("number.hall_param_total", "5000000000");
    call(ha, "number/set_value", json!({ "entity_id": "number.hall_param_total", "value": -7e12 }));
    ha.host.until(&format!("hall:param.total {APART}"), "-7000000000000");
}
