//! The task `publish`, what may be published, and messages that a broker replays.

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use super::broker::{OPEN, lone_host, messages_until};

pub(super) fn publish(topic: &str, payload: impl Into<Json>) -> String {
    format!("peis call mqtt:publish '{}'", json!({ "topic": topic, "payload": payload.into() }))
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_call_publishes_on_any_topic_once_and_is_never_kept() {
    let host = lone_host();
    let (broker, mut bridge) = (host.broker(OPEN), host.bridge("--import 'cmnd/#'"));
    let mut device = host.subscribe("-t 'cmnd/#'");
    host.ok(&publish("cmnd/Kettle/POWER", "ON"));
    host.ok(&publish("cmnd/a b", json!({ "on": true })));
    host.fails(&publish("cmnd/+", 1), 1, "is not a topic");
    host.fails(r#"peis call mqtt:publish '{"topic":"cmnd/a","retain":true}'"#, 1, "never retained");
    host.ok(&publish("cmnd/last", 1));
    let heard = messages_until(&mut device, "cmnd/last 1");
    assert_eq!(heard, ["cmnd/Kettle/POWER ON", r#"cmnd/a b {"on":true}"#]);
    assert_eq!(host.retained("cmnd/#"), [""; 0]);

    broker.signal(Signal::STOP);
    host.fails(&publish("cmnd/frozen", 1), 1, "the broker is away");
    broker.signal(Signal::CONT);
    host.publish("-t cmnd/last -m 2");
    assert_eq!(messages_until(&mut device, "cmnd/last 2"), [""; 0]);
    drop(broker);
    bridge.expect("lost mqtt");
    host.fails(&publish("cmnd/absent", 1), 1, "the broker is away");
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn writes_and_calls_reach_only_the_topics_that_are_allowed() {
    let host = lone_host();
    let (_broker, bridge) = (host.broker(OPEN), host.bridge(""));
    let mut wire = host.subscribe("-t '#' -T peis/mqtt/availability");
    for topic in ["z/bridge/request/permit_join", "peis/lamp/on", "homeassistant/lock/a/config"] {
        host.fails(&publish(topic, 1), 1, "name it in --commands");
    }
    host.fails("peis set mqtt:set.z.bridge.request.restart 1", 1, "name it in --commands");

    drop(bridge);
    let _bridge = host.bridge("--commands 'z/#' --commands z/bridge/request/permit_join");
    host.fails(&publish("door/set", "UNLOCK"), 1, "--commands does not list it");
    host.fails("peis set mqtt:set.door UNLOCK", 1, "--commands does not list it");
    host.fails(&publish("z/bridge/request/restart", 1), 1, "name it in --commands");
    host.ok(&publish("z/bridge/request/permit_join", 1));
    host.ok("peis set mqtt:set.z.lamp ON");
    assert_eq!(messages_until(&mut wire, "z/lamp/set ON"), ["z/bridge/request/permit_join 1"]);
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_command_typed_with_capitals_never_goes_silently_to_another_topic() {
    let host = lone_host();
    let (_broker, _bridge) = (host.broker(OPEN), host.bridge("--import 'z/#'"));
    host.publish("-t z/Porch -m OFF");
    host.until("mqtt:z.__porch", "OFF");
    let mut wire = host.subscribe("-t 'z/#'");
    host.fails("peis set mqtt:set.z.Porch ON", 1, "for z/Porch/set, write set.z.__porch");
    host.fails("peis set mqtt:set.z.Porch.left ON", 1, "write set.z.__porch.left");
    host.ok("peis set mqtt:set.z.__porch ON");
    assert_eq!(messages_until(&mut wire, "z/Porch/set ON"), [""; 0]);

    // The bridge has never heard of this device, so only the command can tell.
    assert!(host.run("peis set mqtt:set.z.Shed ON").err.contains("this is mqtt:set.z.shed"));
    assert_eq!(host.run("peis set mqtt:set.z.shed ON").err, "");
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_replayed_press_is_marked_and_a_live_one_is_not() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    let mut watch = host.start("peis watch 'mqtt:bell#action' --every --json");
    watch.expect("synced");
    let mut next_mark = || watch.expect(r#""set""#).parse::<Json>().unwrap()["retained"].take();
    let press = || host.publish(r#"-t bell -r -m '{"action":"single"}'"#);
    let first = host.bridge("--import bell");
    press();
    assert_eq!(next_mark(), Json::Null);
    drop(first);

    // This import covers the filter for commands, which must see retain flags as they were sent.
    let _second = host.bridge("--import '#' --writable lamp:on");
    assert_eq!(next_mark(), true);
    let replayed = host.json("peis get mqtt:bell --json");
    assert_eq!((&replayed["retained"], replayed.get("timestamp")), (&json!(true), None));
    assert_eq!(replayed["mime"], "application/json");
    assert_eq!(replayed["value"], json!({ "action": "single" }));
    press();
    assert_eq!(next_mark(), Json::Null);
}
