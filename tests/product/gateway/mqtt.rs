use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::Value;

use super::broker::{OPEN, lone_host, messages_until};
use crate::support::{Host, eventually};

fn imported(host: &Host) -> Vec<(String, String)> {
    let tuples = host.json("peis ls 'mqtt:**' --json");
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let pairs = tuples.as_array().unwrap().iter().map(|it| (text(&it["key"]), text(&it["value"])));
    pairs.filter(|(key, _)| !key.starts_with("kernel.") && !key.starts_with("task.")).collect()
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn every_topic_gets_a_key_of_its_own_and_its_commands_find_it() {
    let host = lone_host();
    let (_broker, _bridge) = (host.broker(OPEN), host.bridge("--import '#' --import 'z/+'"));
    let long = format!("z/{}", "Лампа в спальне ".repeat(4));
    let topics = [
        "z/lamp",
        "z/Lamp",
        "z/LAMP",
        "z/a b",
        "z/a_b",
        "z/a.b",
        "z/a/b",
        "z/küche",
        "/z//",
        "set/z",
        "kernel/name",
        &long,
    ];
    for (number, topic) in topics.iter().enumerate() {
        host.publish(&format!("-t '{topic}' -m {number}"));
    }
    eventually("all are imported", || imported(&host).len() == topics.len());
    let mut device = host.subscribe("-t '#'");
    for (key, number) in imported(&host) {
        host.ok(&format!("peis set mqtt:set.{key} on"));
        device.expect(&format!(">{}/set on", topics[number.parse::<usize>().unwrap()]));
    }
    host.fails("peis set mqtt:set.z.--23 on", 1, "no topic has this key");
    host.fails("peis set mqtt:z.lamp 1", 1, "read-only");
    host.publish("-t z/lamp -n");
    eventually("an empty message removes one, and no command is stored", || {
        imported(&host).len() == topics.len() - 1
    });
    host.write("picture", [0xff, 0xd8, 0].repeat(100_000));
    host.publish("-t z/camera -f picture");
    assert_eq!(
        host.json("peis get mqtt:z.camera --wait 60 --json")["mime"],
        "application/octet-stream"
    );
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn state_is_retained_until_its_tuple_goes_and_never_loops() {
    let host = lone_host();
    let (_broker, fridge) = (host.broker(OPEN), host.serve("fridge door.state=shut heat=4"));
    let options = "--import '#' --export '*:**' --export 'fridge:heat'";
    let bridge = host.bridge(options);
    assert_eq!(
        host.retained("peis/fridge/#"),
        ["peis/fridge/door/state shut", "peis/fridge/heat 4"]
    );
    host.ok("peis rm fridge:heat");
    host.until_retained("peis/fridge/#", &["peis/fridge/door/state shut"]);

    drop(bridge);
    host.ok("peis rm fridge:door.state");
    host.ok("peis set fridge:light 1");
    let _bridge = host.bridge(options);
    assert_eq!(host.retained("peis/fridge/#"), ["peis/fridge/light 1"]);
    host.publish("-t a/b -m 1");
    host.until("mqtt:a.b", "1");
    assert_eq!(imported(&host).len(), 1);
    drop(fridge);
    host.until_retained("peis/fridge/#", &[]);
    assert!(host.retained("peis/mqtt/#").iter().all(|it| it.starts_with("peis/mqtt/availability")));
}

/// Report 24.
#[test]
#[ignore = "needs root and Mosquitto"]
fn no_restart_switches_anything_and_a_retained_command_is_not_obeyed() {
    let host = lone_host();
    let settings = format!("{OPEN}persistence true\n");
    let (mut broker, _lamp) = (host.broker(&settings), host.serve("lamp on=false secret=1"));
    let mut writes = host.start("peis watch lamp:on --every");
    writes.expect("synced");
    host.publish("-t peis/lamp/on/set -r -m before");
    let options = "--import '#' --export lamp:on --writable lamp:on";
    let mut bridge = host.bridge(options);
    host.publish("-t peis/lamp/on/set -r -m during");
    host.publish("-t peis/lamp/secret/set -m 2");
    bridge.expect("lamp:secret is not obeyed: the tuple is not listed as writable");
    host.publish("-t peis/lamp/on/set -m true");
    host.ok("peis set mqtt:set.relay on");

    broker.signal(Signal::TERM);
    broker.end();
    bridge.expect("lost mqtt://127.0.0.1:1883");
    host.fails("peis set mqtt:set.relay off", 1, "the broker is away");
    bridge.signal(Signal::STOP);
    let _broker = host.broker(&settings);
    let mut relay = host.subscribe("-t relay/set");
    bridge.signal(Signal::CONT);
    bridge.expect("connected to");
    drop(bridge);
    let _bridge = host.bridge(options);

    host.ok("peis set mqtt:set.relay last");
    assert_eq!(messages_until(&mut relay, "relay/set last"), [""; 0]);
    host.publish("-t peis/lamp/on/set -m last");
    writes.expect("lamp:on = last");
    assert_eq!(writes.said, ["lamp:on = false", "synced", "lamp:on = true", "lamp:on = last"]);
    host.until_retained("peis/lamp/on", &["peis/lamp/on last"]);
    host.publish("-t peis/lamp/on/set -m 123");
    writes.expect("lamp:on = 123");
    assert_eq!(host.json("peis get lamp:on --json")["value"], "123");
    host.fails("peis set mqtt:set.relay on --lease", 1, "takes no lease");
    assert_eq!(host.ok("peis get lamp:secret"), "1");
    host.fails("peis get mqtt:set.relay", 1, "does not exist");
}

/// Report 25.
#[test]
#[ignore = "needs root and Mosquitto"]
fn availability_is_true_after_a_crash_a_clean_stop_and_a_reconnect() {
    let host = lone_host();
    let (broker, _lamp) = (host.broker(OPEN), host.serve("lamp on=true"));
    let is = |state: &str| {
        host.until_retained("peis/mqtt/availability", &[&format!("peis/mqtt/availability {state}")])
    };
    for signal in [Signal::KILL, Signal::TERM, Signal::STOP] {
        let mut bridge = host.bridge("--export lamp");
        is("online");
        bridge.signal(signal);
        is("offline");
        if signal == Signal::TERM {
            assert_eq!((bridge.end(), host.retained("peis/lamp/#")), (Some(0), vec![]));
        }
    }
    let mut bridge = host.bridge("--export lamp");
    drop(broker);
    let _broker = host.broker(OPEN);
    bridge.expect("connected to");
    is("online");
    host.ok("peis set mqtt:kernel.do-quit 1");
    assert_eq!(bridge.end(), Some(0));
    is("offline");
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn namesakes_in_other_ecologies_get_other_client_ids_and_a_restart_gets_the_same() {
    let host = lone_host();
    let mut broker = host.broker(OPEN);
    host.ok("peis key new --out a.key");
    host.ok("peis key new --out b.key");
    let mut connect = |flags: &str| {
        let bridge = host.bridge(&format!("--import door {flags}"));
        let line = broker.expect(" as peis-mqtt");
        (line.split([' ', '(']).find(|it| it.starts_with("peis-")).unwrap().to_owned(), bridge)
    };
    let ecologies = [
        "",
        "--ecology garage",
        "--runtime-dir elsewhere",
        "--key-file a.key --listen 127.0.0.1:0",
        "--key-file b.key --listen 127.0.0.1:0",
    ];
    let (ids, bridges): (Vec<_>, Vec<_>) = ecologies.into_iter().map(&mut connect).unzip();
    assert_eq!(BTreeSet::from_iter(&ids).len(), ecologies.len(), "{ids:?}");
    host.publish("-t door -m open");
    ecologies.iter().for_each(|flags| host.until(&format!("mqtt:door {flags}"), "open"));

    drop(bridges);
    host.ok("rm -r run");
    assert_eq!(connect("").0, ids[0]);
    assert_eq!(connect(&format!("{} --runtime-dir elsewhere", ecologies[3])).0, ids[3]);
}

/// Report 26.
#[test]
#[ignore = "needs root and Mosquitto"]
fn both_directions_resume_when_the_broker_is_bounced_under_load() {
    let host = lone_host();
    let (mut broker, _meter) = (host.broker(OPEN), host.serve("meter"));
    let mut bridge = host.bridge("--import 'in/#' --export meter");
    let _writer = host.start("sh -c 'while peis set meter:load $((n += 1)); do :; done'");
    host.subscribe("-t peis/meter/load").expect(">peis/meter/load");
    let mut watch = host.start("peis watch mqtt:in.round");
    for round in 0..3 {
        host.write("lines", "1\n".repeat(20_000));
        let _flood = host.start("mosquitto_pub -h 127.0.0.1 -q 1 -t in/load -l < lines");
        host.until("mqtt:in.load", "1");
        host.publish(&format!("-t in/round -r -m {round}"));
        watch.expect(&format!("mqtt:in.round = {round}"));
        host.ok(&format!("peis set meter:round {round}"));
        host.until_retained("peis/meter/round", &[&format!("peis/meter/round {round}")]);
        drop(broker);
        watch.expect("mqtt:in.round removed");
        broker = host.broker(OPEN);
        bridge.expect("connected to");
    }
    broker.signal(Signal::STOP);
    host.fails("peis set mqtt:set.relay on", 1, "refused");
    bridge.expect("lost mqtt");
    broker.signal(Signal::CONT);
    bridge.expect("connected to");
}

#[tokio::test]
#[ignore = "needs root and Mosquitto"]
async fn a_burst_of_commands_arrives_whole_and_in_order() {
    let host = lone_host();
    let (_broker, _bridge) = (host.broker(&format!("{OPEN}set_tcp_nodelay true")), host.bridge(""));
    let mut device = host.subscribe("-t a/b/set");
    let joining = peis_kernel::Node::builder().runtime_dir(host.path("run")).local_only();
    let node = joining.on_own_thread().join().await.unwrap();
    let patience = std::time::Duration::from_secs(60);
    let writes =
        (0..=200).map(|it| node.set("mqtt:set.a.b", it / 2).deadline(patience).into_future());
    for write in Vec::from_iter(writes) {
        write.await.unwrap();
    }
    let expected = Vec::from_iter((0..200).map(|it| format!("a/b/set {}", it / 2)));
    assert_eq!(messages_until(&mut device, "a/b/set 100"), expected);
}
