//! Brokers that speak only MQTT 3.1.1.

use std::io::{Read, Write};
use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::json;

use super::broker::{OPEN, lone_host, messages_until};
use super::mqtt_commands::publish;
use crate::support::{Host, Running};

const AMQTT: &str = "
listeners: { default: { type: tcp, bind: '127.0.0.1:1883' } }
plugins: { amqtt.plugins.authentication.AnonymousAuthPlugin: { allow_anonymous: true } }
";

/// It misreads a greeting in MQTT 5, and never answers it.
fn amqtt(host: &Host) -> Running {
    host.write("amqtt.yaml", AMQTT);
    let mut broker = host.start("amqtt -c amqtt.yaml");
    broker.expect("bind to 127.0.0.1:1883");
    broker
}

#[test]
#[ignore = "needs root, amqtt and Mosquitto"]
fn everything_works_through_an_older_broker_and_its_successor_gets_mqtt_5() {
    let host = lone_host();
    let (broker, _lamp) = (amqtt(&host), host.serve("lamp on=false"));
    host.publish("-t z/bell/action -r -m single");
    host.publish("-t peis/lamp/on/set -r -m old");
    let mut writes = host.start("peis watch lamp:on --every");
    writes.expect("synced");
    let mut bridge = host
        .bridge("--import 'z/+/action' --import 'z/bell/+' --export lamp:on --writable lamp:on");
    assert!(bridge.said.concat().contains("MQTT 3.1.1 is used"), "{:?}", bridge.said);
    assert_eq!(host.json("peis get mqtt:z.bell.action --wait 60 --json")["retained"], json!(true));

    let mut presses = host.start("peis watch 'mqtt:z.**' --every");
    presses.expect("synced");
    host.publish("-t z/other/topic -m unwanted");
    host.publish("-t z/bell/action -r -m double");
    host.publish("-t z/bell/last -m 1");
    presses.expect("mqtt:z.bell.last = 1");
    assert_eq!(presses.said[2..], ["mqtt:z.bell.action = double", "mqtt:z.bell.last = 1"]);
    assert_eq!(host.json("peis get mqtt:z.bell.action --json").get("retained"), None);

    let mut device = host.subscribe("-t 'cmnd/#' -t peis/lamp/on");
    device.expect(">peis/lamp/on false");
    device.said.clear();
    host.ok(&publish("cmnd/kettle/POWER", "ON"));
    host.ok("peis set mqtt:set.cmnd.fan 2");
    host.publish("-t peis/lamp/on/set -m true");
    let heard = messages_until(&mut device, "peis/lamp/on true");
    assert_eq!(heard, ["cmnd/kettle/POWER ON", "cmnd/fan/set 2"]);
    writes.expect("lamp:on = true");
    assert_eq!(writes.said, ["lamp:on = false", "synced", "lamp:on = true"]);

    drop(broker);
    bridge.expect("lost mqtt");
    let broker = host.broker(OPEN);
    // One that is silent because it is frozen must not pass for an older one.
    broker.signal(Signal::STOP);
    bridge.said.clear();
    host.ok("timeout 60 sh -c 'until [ $(ss -Htn dport = 1883 | grep -c ESTAB) -ge 2 ]; do sleep .05; done'");
    broker.signal(Signal::CONT);
    bridge.expect("connected to");
    assert!(!bridge.said.concat().contains("3.1.1"), "{:?}", bridge.said);
}

/// The standard has a broker refuse a version with code 1. Many just hang up.
#[test]
fn a_refusal_of_mqtt_5_in_any_form_is_followed_by_a_greeting_in_3_1_1() {
    for refusal in [&[0x20, 2, 0, 1][..], &[0x20, 3, 0, 0x84, 0], &[]] {
        let (host, listener) = (Host::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let address = listener.local_addr().unwrap();
        std::thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let mut greeting = [0; 256];
                let _length = client.read(&mut greeting);
                let version = greeting.windows(5).find(|it| it.starts_with(b"MQTT"));
                let bad_login = [0x20, 2, 0, 4];
                let _gone =
                    client.write(if version == Some(b"MQTT\x04") { &bad_login } else { refusal });
            }
        });
        let bridge = format!("peis gateway mqtt --broker {address}");
        host.fails(&bridge, 1, "does not accept the user name and password");
    }
}
