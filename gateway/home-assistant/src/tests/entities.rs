use serde_json::json;

use super::{Rig, rules};

const ENTITIES: &str = "config/entity_registry/list";

#[test]
fn a_state_is_also_given_as_the_number_boolean_or_text_that_it_stands_for() {
    let rules = rules(&[]);
    for (entity, state, value) in [
        ("sensor.a", "21.5", Some(json!(21.5))),
        ("sensor.a", "-3", Some(json!(-3))),
        ("sensor.a", "rainy", Some(json!("rainy"))),
        ("sensor.a", "unknown", None),
        ("sensor.a", "nan", None),
        ("binary_sensor.a", "on", Some(json!(true))),
        ("light.a", "off", Some(json!(false))),
        ("climate.a", "off", Some(json!("off"))),
        ("text.a", "007", Some(json!("007"))),
    ] {
        let rig = Rig::connected(&rules, json!({}), json!({ entity: { "s": state } }));
        let tuple = &rig.seen.tuples[entity];
        assert_eq!((&tuple["state"], tuple.get("value")), (&json!(state), value.as_ref()));
    }
}

#[test]
fn a_tuple_follows_its_entity_and_goes_with_it_or_with_the_connection() {
    let rules = rules(&[]);
    let attributes = json!({ "unit_of_measurement": "°C", "icon": "x" });
    let states = json!({
        "sensor.a": { "s": "20", "a": attributes }, "light.b": { "s": "unavailable" },
        "light.c": { "s": "on" },
    });
    let mut rig = Rig::connected(&rules, json!({}), states);
    assert_eq!(rig.seen.entities(), ["light.c", "sensor.a"]);

    let difference = json!({ "+": { "s": "21", "a": { "new": 1 } }, "-": { "a": ["icon"] } });
    rig.states(json!({ "c": { "sensor.a": difference }, "r": ["light.c"] }));
    let attributes = json!({ "unit_of_measurement": "°C", "new": 1 });
    assert_eq!(
        rig.seen.tuples["sensor.a"],
        json!({ "state": "21", "value": 21, "unit": "°C", "area": null, "attributes": attributes })
    );
    rig.set("sensor.a", "unavailable");
    rig.set("light.b", "on");
    assert_eq!(rig.seen.entities(), ["light.b"]);
    assert!(rig.close().tuples.is_empty());
}

#[test]
fn the_area_is_the_entitys_or_its_devices_or_that_ones_parents_and_is_followed() {
    let rules = rules(&[]);
    let areas =
        ["Hall", "Den", "Loft"].map(|name| json!({ "area_id": name.to_lowercase(), "name": name }));
    let lists = json!({
        "config/area_registry/list": areas,
        "config/device_registry/list": [
            { "id": "strip", "area_id": "den" },
            { "id": "outlet", "area_id": null, "parent_device_id": "strip" },
        ],
        ENTITIES: [
            { "entity_id": "light.own", "device_id": "strip", "area_id": "hall" },
            { "entity_id": "light.device", "device_id": "strip", "unique_id": 7 },
            { "entity_id": "light.parent", "device_id": "outlet" },
        ],
    });
    let lights = ["light.own", "light.device", "light.parent"];
    let states = lights.into_iter().map(|id| (id, json!({ "s": "on" }))).collect();
    let mut rig = Rig::connected(&rules, lists, states);
    assert_eq!(lights.map(|id| &rig.seen.tuples[id]["area"]), ["Hall", "Den", "Den"]);

    rig.seen.writes.clear();
    rig.lists["config/device_registry/list"][0]["area_id"] = "loft".into();
    (0..100).for_each(|_| rig.event("device_registry_updated"));
    rig.settle();
    assert_eq!(lights.map(|id| &rig.seen.tuples[id]["area"]), ["Hall", "Loft", "Loft"]);
    assert_eq!(rig.seen.sent("config/device_registry/list").len(), 2);
    assert!(rig.seen.writes.iter().all(|(key, _)| key != "light.own"));
}

#[test]
fn an_exported_entity_never_has_a_tuple_even_if_it_appears_while_the_registry_is_read() {
    let rules = rules(&[]);
    let ours = |id| json!({ "entity_id": id, "platform": "mqtt", "unique_id": "peis-home:x" });
    let lists = json!({ ENTITIES: [ours("sensor.old")] });
    let mut rig = Rig::connected(&rules, lists, json!({ "sensor.old": { "s": "1" } }));

    rig.event("entity_registry_updated");
    rig.tick();
    rig.states(json!({ "a": { "sensor.new": { "s": "1" }, "sensor.theirs": { "s": "1" } } }));
    // This answer is older than the new entities.
    rig.answer().unwrap();
    rig.set("sensor.new", "2");
    rig.lists[ENTITIES] = json!([ours("sensor.old"), ours("sensor.new")]);
    rig.settle();

    // A deleted entity leaves the registry first.
    rig.lists[ENTITIES] = json!([]);
    rig.event("entity_registry_updated");
    rig.settle();
    rig.set("sensor.new", "3");
    assert_eq!(rig.seen.writes, [("spec".into(), false), ("sensor.theirs".into(), true)]);
}

#[test]
fn only_a_new_press_counts_as_one() {
    let rules = rules(&[]);
    let mut rig = Rig::connected(&rules, json!({}), json!({ "event.bell": { "s": "08:00" } }));
    rig.set("event.bell", "09:00");
    rig.states(json!({ "c": { "event.bell": { "+": { "a": { "friendly_name": "Bell" } } } } }));
    rig.set("event.bell", "unavailable");
    rig.set("event.bell", "09:00");
    rig.set("event.bell", "10:00");
    let writes = rig.seen.writes.iter().filter(|(key, _)| key == "event.bell");
    let replays = Vec::from_iter(writes.map(|(_, is_replay)| *is_replay));
    assert_eq!(replays, [true, false, true, true, false]);
}

#[test]
fn an_entity_cannot_take_a_key_of_the_nodes_own() {
    let rules = rules(&[]);
    let ids = ["task.service", "kernel.name", "status", "sun.sun"];
    let states = ids.into_iter().map(|id| (id, json!({ "s": "x" }))).collect();
    let rig = Rig::connected(&rules, json!({}), states);
    assert_eq!((rig.seen.entities(), rig.seen.warnings.len()), (vec!["sun.sun"], 3));
}

#[test]
fn without_the_entity_registry_or_after_nonsense_the_connection_ends() {
    let rules = rules(&[]);
    let mut rig = Rig::new(&rules, json!({ ENTITIES: null }));
    rig.states(json!({ "a": { "light.a": { "s": "on" } } }));
    assert!(rig.answer().unwrap_err().contains("Unknown command"));
    assert!(rig.seen.writes.is_empty());

    let id = rig.seen.sent("subscribe_entities")[0]["id"].clone();
    for nonsense in [json!(7), json!({ "id": id, "type": "event", "event": { "a": 7 } })] {
        assert!(rig.receive(nonsense).unwrap_err().contains("makes no sense"));
    }
}
