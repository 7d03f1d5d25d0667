//! Home Assistant's entities in an ecology, set up by the files that the manual shows.

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use super::rig::{HomeAssistant, URL};
use crate::support::{Host, Running, eventually};

const LAMP: &str = "light.kitchen_lamp";
const CELSIUS: &str = "ha:sensor.kitchen_temperature";

/// The first block in this language on the manual's page.
fn from_manual(language: &str) -> String {
    let page = include_str!("../../../../docs/home-assistant.md");
    let (_, rest) = page.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0.replace("http://homeassistant.local:8123", URL)
}

/// Each device takes its commands on the topic of its state, and so obeys at once.
fn add_devices(host: &Host) {
    let thermostat = json!({
        "modes": ["heat"], "mode_state_topic": "home/mode", "min_temp": 7, "max_temp": 28,
        "temperature_command_topic": "home/radiator", "temperature_state_topic": "home/radiator",
    });
    let thermometer = json!({ "device_class": "temperature", "unit_of_measurement": "°C" });
    host.publish("-r -t home/mode -m heat");
    for (entity, state, mut config) in [
        (LAMP, "OFF", json!({})),
        ("switch.kettle", "OFF", json!({})),
        (
            "lock.front_door",
            "UNLOCK",
            json!({ "state_locked": "LOCK", "state_unlocked": "UNLOCK" }),
        ),
        ("binary_sensor.kitchen_motion", "OFF", json!({ "device_class": "motion" })),
        ("sensor.kitchen_temperature", "19.5", thermometer),
        ("climate.radiator", "17", thermostat),
    ] {
        let (domain, name) = entity.split_once('.').unwrap();
        let common = json!({
            "unique_id": name, "default_entity_id": entity, "name": null,
            "state_topic": format!("home/{name}"), "command_topic": format!("home/{name}"),
            "availability_topic": format!("home/{name}/up"),
            "device": { "identifiers": [name], "name": name, "suggested_area": "Kitchen" },
        });
        config.as_object_mut().unwrap().extend(common.as_object().unwrap().clone());
        host.publish(&format!("-r -t home/{name} -m {state}"));
        host.publish(&format!("-r -t home/{name}/up -m online"));
        host.publish(&format!("-r -t homeassistant/{domain}/{name}/config -m '{config}'"));
    }
}

fn call(service: &str, entity: &str, data: Json) -> String {
    format!(
        "peis call ha:service '{}'",
        json!({ "service": service, "entity": entity, "data": data })
    )
}

fn switch_lamp(ha: &HomeAssistant, state: &str) {
    ha.host.ok(&call(&format!("light.turn_{state}"), LAMP, json!({})));
    ha.host.until(&format!("ha:{LAMP}#state"), state);
}

pub(super) struct Inward {
    supervisor: Running,
    /// Every value that the gateway has had.
    watcher: Running,
}

impl Inward {
    pub(super) fn begin(ha: &HomeAssistant) -> Self {
        let host = &ha.host;
        host.ok("cp token ha.token");
        host.write("ecology.toml", from_manual("toml"));
        host.write("kitchen.rhai", from_manual("rhai"));
        let mut watcher = host.start("peis watch 'ha:*.*' --every --json");
        watcher.expect("synced");
        let supervisor = host.start("peis init ecology.toml");
        host.until("ha:status", "running");
        assert_eq!(host.ok("peis get ha:input_boolean.guests#value"), "false");
        add_devices(host);
        entities_are_followed(ha);
        only_what_is_listed_can_be_commanded(ha);
        the_manuals_goals_and_automation_work(ha);
        no_call_waits_for_a_frozen_home_assistant(ha);
        Self { supervisor, watcher }
    }

    pub(super) fn while_stopped(&self, ha: &HomeAssistant) {
        ha.host.until("ha:status", "waiting");
        assert_eq!(ha.host.ok("peis ls 'ha:light.*'"), "");
        ha.host.until_gone("ha:spec");
        ha.host.fails(&call("lock.unlock", "lock.front_door", json!({})), 1, "is away");
        assert_eq!(ha.host.json("peis doctor --json"), json!({ "faults": [] }));
    }

    pub(super) fn after_restart(&self, ha: &HomeAssistant) {
        ha.host.until(&format!("ha:{LAMP}#state"), "off");
        ha.host.until("ha:lock.front_door#state", "locked");
        switch_lamp(ha, "on");
    }

    pub(super) fn while_broker_is_stopped(&self, ha: &HomeAssistant) {
        ha.host.until_gone(&format!("ha:{LAMP}"));
    }

    pub(super) fn after_broker_restart(&self, ha: &HomeAssistant) {
        add_devices(&ha.host);
        ha.host.until(&format!("ha:{LAMP}#state"), "off");
        switch_lamp(ha, "on");
    }

    /// Exports every tuple that there is, and sees that none goes round in a circle.
    pub(super) fn end(mut self, ha: &HomeAssistant) {
        let host = &ha.host;
        let _plant = host.serve("plant moisture=41");
        let mut bridge =
            host.start("peis gateway mqtt --name all --broker 127.0.0.1 --export '*:**'");
        bridge.expect("connected to");
        let mut exported = Vec::new();
        eventually("the plant is in Home Assistant", || {
            let entries = ha.ask(json!({ "type": "config/entity_registry/list" }));
            exported = entries.as_array().unwrap().clone();
            exported.retain(|it| it["unique_id"].as_str().unwrap().starts_with("peis-"));
            exported.iter().any(|it| it["unique_id"].as_str().unwrap().contains("all:plant"))
        });
        assert_eq!(host.retained("peis/ha/#"), [""; 0]);
        ha.post("/api/states/sensor.last", json!({ "state": "1" }));
        self.watcher.expect("sensor.last");
        for entry in exported {
            let key = format!("\"key\":{}", entry["entity_id"]);
            assert!(!self.watcher.said.iter().any(|line| line.contains(&key)), "{key} came back");
        }
        assert_eq!(host.ok("peis get init:components.ha.restarts"), "0");
        self.supervisor.signal(Signal::TERM);
        assert_eq!(self.supervisor.end(), Some(0));
    }
}

fn entities_are_followed(ha: &HomeAssistant) {
    let host = &ha.host;
    host.until(&format!("{CELSIUS}#value"), "19.5");
    host.until(&format!("{CELSIUS}#area"), "Kitchen");
    let tuple = host.json(&format!("peis get {CELSIUS}"));
    assert_eq!((&tuple["state"], &tuple["unit"]), (&json!("19.5"), &json!("°C")));
    assert_eq!(tuple["attributes"]["device_class"], "temperature");
    host.fails(&format!("peis set {CELSIUS} 30"), 1, "call ha:service");

    let den = ha.ask(json!({ "type": "config/area_registry/create", "name": "The Den" }));
    host.until("ha:switch.kettle#value", "false");
    ha.ask(json!({
        "type": "config/entity_registry/update", "entity_id": "switch.kettle",
        "new_entity_id": "switch.heater", "name": "Heater", "area_id": den["area_id"],
    }));
    host.until("ha:switch.heater#area", "The Den");
    host.until_gone("ha:switch.kettle");

    host.until(&format!("ha:{LAMP}#value"), "false");
    host.publish("-t home/kitchen_lamp/up -m offline");
    host.until_gone(&format!("ha:{LAMP}"));
    host.fails(&call("light.turn_on", LAMP, json!({})), 1, "is unavailable");
    host.publish("-t home/kitchen_lamp/up -m online");
    host.until(&format!("ha:{LAMP}#value"), "false");
}

fn only_what_is_listed_can_be_commanded(ha: &HomeAssistant) {
    switch_lamp(ha, "on");
    ha.until(LAMP, "on");
    switch_lamp(ha, "off");
    for (service, entity, data, cause) in [
        ("switch.turn_on", "switch.heater", json!({}), "not allowed"),
        ("homeassistant.turn_on", LAMP, json!({ "area_id": "the_den" }), "not allowed"),
        ("script.greet", LAMP, json!({}), "which has light.toggle, light.turn_off, light.turn_on"),
        ("light.turn_on", "light.nowhere", json!({}), "has no entity"),
        ("light.turn_on", LAMP, json!({ "brightness": "much" }), "invalid_format"),
    ] {
        ha.host.fails(&call(service, entity, data), 1, cause);
    }
    ha.until("switch.heater", "off");
    ha.until("input_boolean.guests", "off");
}

fn the_manuals_goals_and_automation_work(ha: &HomeAssistant) {
    let host = &ha.host;
    host.until("ha:climate.radiator#attributes.temperature", "17.0");
    host.ok("peis call goals:add '(on kitchen-lamp)' --wait 60");
    assert_eq!(ha.get(&format!("/api/states/{LAMP}"))["state"], "on");
    let goal = "(and (> (temperature kitchen) 20) (locked front-door))";
    let mut warming = host.start(&format!("peis call goals:add '{goal}'"));
    host.until("ha:climate.radiator#attributes.temperature", "21.0");
    host.publish("-t home/kitchen_temperature -m 20.4");
    assert_eq!(warming.end(), Some(0), "{:?}", warming.said);
    ha.until("lock.front_door", "locked");
    host.publish("-r -t home/front_door -m LOCK");
    host.fails("peis call goals:add '(unlocked front-door)'", 1, "--may-unlock");

    switch_lamp(ha, "off");
    host.publish("-t home/kitchen_motion -m ON");
    host.until(&format!("ha:{LAMP}#state"), "on");
    host.ok("peis set init:components.kitchen.req-state off");
    host.until("init:components.kitchen.state", "off");
    switch_lamp(ha, "off");
}

fn no_call_waits_for_a_frozen_home_assistant(ha: &HomeAssistant) {
    ha.signal(Signal::STOP);
    assert_eq!(ha.host.run(&call("light.turn_on", LAMP, json!({}))).status, Some(1));
    ha.host.until_gone(&format!("ha:{LAMP}"));
    ha.signal(Signal::CONT);
    ha.host.until("ha:status", "running");
    // If the first call were obeyed too, this one would switch the lamp off again.
    ha.host.ok(&call("light.toggle", LAMP, json!({})));
    ha.until(LAMP, "on");
}
