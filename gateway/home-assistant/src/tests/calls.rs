use std::time::Duration;

use serde_json::{Value as Json, json};

use super::{Rig, failure, rules};
use crate::permission::Rules;
use crate::session::{AWAY, OPEN_CALLS, TICK};

fn listed() -> Rules {
    rules(&["ha:light.*", "ha:script.greet", "ha:scene.dusk", "ha:tts.voice", "*:media_player.den"])
}

fn home(rules: &Rules) -> Rig<'_> {
    let (targeted, plain) = (json!({ "target": {} }), json!({ "fields": {} }));
    let lists = json!({
        "get_services": {
            "light": { "turn_on": targeted, "report": { "target": null, "response": {} } },
            "lock": { "unlock": targeted },
            "script": { "turn_on": targeted, "unlock": plain, "reload": plain },
            "scene": { "turn_on": targeted, "apply": plain },
            "tts": { "speak": targeted },
            "homeassistant": { "restart": plain, "reload_config_entry": targeted },
        },
        "config/device_registry/list": [{ "id": "de71ce" }],
        "config/entity_registry/list": [
            { "entity_id": "lock.door", "id": "1d1d" },
            { "entity_id": "light.ours", "platform": "mqtt", "unique_id": "peis-home:lamp" },
        ],
    });
    let ids = "light.desk light.ours lock.door script.greet scene.dusk tts.voice media_player.den";
    let mut states: Json = ids.split(' ').map(|id| (id, json!({ "s": "unknown" }))).collect();
    states["light.gone"] = json!({ "s": "unavailable" });
    Rig::connected(rules, lists, states)
}

#[track_caller]
fn assert_refused(service: &str, entity: &str, data: Json, cause: &str) {
    let rules = listed();
    let mut rig = home(&rules);
    rig.call(service, entity, data.clone());
    rig.settle();
    assert!(rig.seen.sent("call_service").is_empty(), "{service} {entity} {data}");
    let given = rig.seen.ended.remove(0).unwrap_err();
    assert!(given.contains(cause), "{service} {entity} {data}: {given}");
}

#[test]
fn calls_are_sent_in_order_and_end_as_home_assistant_answers() {
    let rules = listed();
    let mut rig = home(&rules);
    rig.call("light.turn_on", "Light.Desk", json!({ "brightness": 9 }));
    rig.call("light.report", "light.desk", Json::Null);
    rig.call("homeassistant.toggle", "light.desk", json!({}));
    let speech = json!({ "media_player_entity_id": "media_player.den", "message": "Hi, all." });
    rig.call("tts.speak", "tts.voice", speech);
    rig.answer().unwrap();
    let sent = Vec::from_iter(rig.seen.sent("call_service").into_iter().cloned());
    let services = Vec::from_iter(sent.iter().map(|it| &it["service"]));
    assert_eq!(services, ["turn_on", "report", "toggle", "speak"]);
    let first = json!({
        "id": sent[0]["id"], "type": "call_service", "domain": "light", "service": "turn_on",
        "target": { "entity_id": "light.desk" }, "service_data": { "brightness": 9 },
    });
    assert_eq!((&sent[0], &sent[1]["return_response"]), (&first, &json!(true)));

    let result = json!({ "response": { "lux": 3 } });
    rig.receive(
        json!({ "id": sent[1]["id"], "type": "result", "success": true, "result": result }),
    )
    .unwrap();
    rig.receive(failure(&sent[0]["id"], "invalid_format", "too dim")).unwrap();
    let refusal = "Home Assistant says: too dim (invalid_format)";
    assert_eq!(rig.seen.ended, [Ok(json!({ "lux": 3 })), Err(refusal.into())]);
}

#[test]
fn the_entity_must_be_listed_present_and_available() {
    for (entity, cause) in [
        ("lock.door", "--writable does not list ha:lock.door"),
        ("all", "--writable does not list"),
        ("light.desk,lock.door", "--writable does not list"),
        ("light.dsk", "no entity light.dsk; did you mean `light.desk`?"),
        ("light.gone", "is unavailable"),
        ("light.ours", "comes from an ecology"),
    ] {
        assert_refused("homeassistant.turn_on", entity, json!({}), cause);
    }
}

#[test]
fn a_listed_entity_allows_no_service_that_ignores_it_or_is_another_domains() {
    for (service, entity) in [
        ("homeassistant.restart", "light.desk"),
        ("homeassistant.reload_config_entry", "light.desk"),
        ("lock.unlock", "light.desk"),
        ("script.turn_on", "light.desk"),
        ("shell_command.turn_on", "light.desk"),
        ("mqtt.publish", "light.desk"),
        ("turn_on", "light.desk"),
        ("script.unlock", "script.greet"),
        ("script.reload", "script.greet"),
        ("scene.apply", "scene.dusk"),
    ] {
        assert_refused(service, entity, json!({}), "is not a service of");
    }
}

#[test]
fn data_cannot_name_other_targets() {
    for data in [
        json!({ "entity_id": "all" }),
        json!({ "device_id": "x" }),
        json!({ "area_id": ["hall"] }),
        json!({ "floor_id": "x" }),
        json!({ " Label_ID": "x" }),
        json!({ "variables": [{ "target": { "area_id": "hall" } }] }),
        json!({ "entities": { "lock.other": "unlocked" } }),
        json!({ "media_player_entity_id": "all" }),
        json!({ "group_members": ["light.desk", "lock.door"] }),
        json!({ "variables": { "which": "light.desk, LOCK.Door" } }),
        json!({ "variables": { "lock.door": true } }),
        json!({ "variables": { "which": "1d1d" } }),
        json!({ "variables": { "which": "de71ce" } }),
        json!({ "variables": { "which": "{{ 'lock.' ~ 'door' }}" } }),
    ] {
        assert_refused("script.turn_on", "script.greet", data, "not allowed: `data`");
    }
    let large = json!({ "effect": "x".repeat(1 << 20) });
    assert_refused("light.turn_on", "light.desk", large, "more than 1048576 bytes");
}

#[test]
fn no_call_is_sent_to_a_frozen_home_assistant_nor_when_it_thaws() {
    let rules = listed();
    let mut rig = home(&rules);
    rig.call("light.turn_on", "light.desk", json!({}));
    (0..7).for_each(|_| rig.tick());
    assert!(rig.seen.ended.is_empty());
    rig.tick();
    assert!(rig.seen.ended.remove(0).unwrap_err().contains("was not sent"));

    // Here the gateway itself was frozen, and reads the answer late.
    rig.call("light.turn_on", "light.desk", json!({}));
    rig.now += Duration::from_secs(2);
    rig.answer().unwrap();
    assert!(rig.seen.ended.remove(0).unwrap_err().contains("was not sent"));
    assert!(rig.seen.sent("call_service").is_empty());
}

#[test]
fn a_call_is_not_sent_once_it_is_cancelled_or_its_entity_has_gone() {
    let rules = listed();
    let mut rig = home(&rules);
    rig.call("script.turn_on", "script.greet", json!({})).set(true);
    rig.call("light.turn_on", "light.desk", json!({}));
    rig.set("light.desk", "unavailable");
    rig.settle();
    assert_eq!(rig.seen.ended, [Err("light.desk is unavailable".into())]);
    assert!(rig.seen.sent("call_service").is_empty());
}

#[test]
fn when_the_connection_ends_each_call_fails_and_says_whether_it_was_sent() {
    let rules = listed();
    let mut rig = home(&rules);
    rig.call("light.toggle", "light.desk", json!({}));
    rig.answer().unwrap();
    rig.call("light.toggle", "light.desk", json!({}));
    let seen = rig.close();
    assert_eq!((seen.sent("call_service").len(), &seen.ended[0]), (1, &Err(AWAY.into())));
    assert!(seen.ended[1].as_ref().unwrap_err().starts_with("outcome unknown"));

    let mut rig = Rig::new(&rules, json!({}));
    rig.call("light.toggle", "light.desk", json!({}));
    assert_eq!(rig.seen.ended, [Err(AWAY.into())]);
}

#[test]
fn open_calls_are_bounded_and_a_cancelled_one_frees_its_place() {
    let rules = listed();
    let mut rig = home(&rules);
    let callers =
        Vec::from_iter((0..=OPEN_CALLS).map(|_| rig.call("light.toggle", "light.desk", json!({}))));
    rig.answer().unwrap();
    callers[0].set(true);
    rig.tick();
    rig.call("light.toggle", "light.desk", json!({}));
    assert_eq!(rig.seen.ended, [Err("256 other calls have not ended yet".into())]);
}

#[test]
fn silence_brings_one_ping_and_after_six_seconds_the_end() {
    let rules = listed();
    let mut rig = home(&rules);
    let end = (1..100).find(|ticks| rig.session.tick(rig.now, TICK * *ticks).is_err());
    rig.drain();
    assert_eq!((TICK * end.unwrap(), rig.seen.sent("ping").len()), (Duration::from_secs(6), 1));
}
