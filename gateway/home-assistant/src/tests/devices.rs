use serde_json::{Value as Json, json};

use super::{Rig, rules};

fn of_class(class: &str, state: &str) -> Json {
    json!({ "s": state, "a": { "device_class": class } })
}

fn facts<'a>(rig: &'a Rig) -> Vec<&'a str> {
    let facts = rig.seen.tuples["spec"]["facts"].as_array().unwrap();
    facts.iter().map(|fact| fact.as_str().unwrap()).collect()
}

#[test]
fn states_become_facts_which_go_with_their_device() {
    let rules = rules(&[]);
    let lists = json!({
        "config/area_registry/list": [{ "area_id": "den", "name": "Living Room" }],
        "config/entity_registry/list": [
            { "entity_id": "light.floor_lamp", "area_id": "den" },
            { "entity_id": "sensor.chip", "entity_category": "diagnostic" },
        ],
    });
    let heat =
        json!({ "s": "68", "a": { "device_class": "temperature", "unit_of_measurement": "°F" } });
    let states = json!({
        "binary_sensor.front_door": of_class("door", "off"),
        "binary_sensor.hall": of_class("motion", "on"),
        "cover.den": of_class("shutter", "closing"),
        "light.floor_lamp": { "s": "on" },
        "lock.front_door": { "s": "locked" },
        "sensor.chip": heat,
        "sensor.porch": heat,
        "switch.floor_lamp": { "s": "on" },
    });
    let mut rig = Rig::connected(&rules, lists, states);
    let expected = [
        "(closed front-door)",
        "(motion hall)",
        "(in floor-lamp living-room)",
        "(on floor-lamp)",
        "(locked front-door)",
        "(= (temperature porch) 20)",
        "(on switch-floor-lamp)",
    ];
    assert_eq!(facts(&rig), expected);

    rig.seen.writes.clear();
    rig.states(json!({ "c": { "light.floor_lamp": { "+": { "a": { "brightness": 9 } } } } }));
    rig.tick();
    assert_eq!(rig.seen.writes, [("light.floor_lamp".into(), false)]);
    rig.set("light.floor_lamp", "unavailable");
    rig.tick();
    assert!(rig.seen.tuples["spec"]["objects"].get("floor-lamp").is_none());
    assert!(facts(&rig).contains(&"(on switch-floor-lamp)"));
}

#[test]
fn only_listed_devices_have_actions_and_none_that_unlocks() {
    let rules = rules(&["ha:light.desk", "ha:cover.*", "ha:lock.*", "ha:climate.*"]);
    let heating = json!({ "temperature": 19, "min_temp": 7, "max_temp": 25 });
    let states = json!({
        "light.desk": { "s": "off" }, "light.hall": { "s": "off" }, "lock.porch": { "s": "locked" },
        "cover.den": { "s": "closed" }, "cover.garage": { "s": "closed" },
        "cover.drive": of_class("gate", "closed"),
        "climate.den": { "s": "heat", "a": heating }, "climate.shed": { "s": "off", "a": heating },
    });
    // The planner's services must pass even if there is no list of services.
    let mut rig = Rig::connected(&rules, json!({ "get_services": null }), states);
    let actions = rig.seen.tuples["spec"]["actions"].as_object().unwrap().clone();
    let mut allowed = Vec::new();
    for (action, means) in actions.iter().filter(|(_, means)| means["task"] == "ha:service") {
        let [service, entity] =
            ["service", "entity"].map(|it| means["request"][it].as_str().unwrap());
        rig.call(service, entity, means["request"]["data"].clone());
        allowed.push(format!("{action}: {service}"));
    }
    let expected = [
        "close-blinds den: cover.close_cover",
        "close-gate drive: cover.close_cover",
        "close-gate garage: cover.close_cover",
        "cool den: climate.set_temperature",
        "heat den: climate.set_temperature",
        "lock porch: lock.lock",
        "open-blinds den: cover.open_cover",
        "switch-off desk: light.turn_off",
        "switch-on desk: light.turn_on",
    ];
    assert_eq!(allowed, expected);
    rig.answer().unwrap();
    assert_eq!(rig.seen.sent("call_service").len(), expected.len());
}
