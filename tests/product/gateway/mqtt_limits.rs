//! Brokers that are frozen, far away or strict.

use rustix::process::Signal;

use super::broker::{OPEN, lone_host, messages_until};
use crate::support::Host;

/// Slows what the broker sends (`sport`), or what it is sent (`dport`).
fn throttle(host: &Host, side: &str, rate: &str) {
    host.ok("ip link set lo mtu 1500");
    host.ok("tc qdisc add dev lo root handle 1: htb");
    host.ok(&format!("tc class add dev lo parent 1: classid 1:1 htb rate {rate}"));
    host.ok(&format!("tc filter add dev lo parent 1: u32 match ip {side} 1883 0xffff flowid 1:1"));
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_frozen_broker_is_given_up_though_the_bridge_keeps_writing() {
    let host = lone_host();
    let (broker, mut bridge) = (host.broker(OPEN), host.bridge("--import door"));
    host.publish("-t door -r -m shut");
    host.until("mqtt:door", "shut");
    broker.signal(Signal::STOP);
    let _writer = host.start("sh -c 'while :; do peis set mqtt:set.lamp on; done'");
    bridge.expect("lost mqtt://127.0.0.1:1883: it does not answer");
    host.fails("peis get mqtt:door", 1, "does not exist");
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_message_may_take_longer_to_arrive_than_a_broker_may_be_silent() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    host.write("picture", vec![7; 1 << 20]);
    host.publish("-t picture -r -f picture");
    throttle(&host, "sport", "1mbit");
    let _bridge = host.start("peis gateway mqtt --name mqtt --broker 127.0.0.1 --import picture");
    host.ok("peis get mqtt:picture --wait 40 | cmp -n 1048576 picture");
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_long_upload_is_not_taken_for_silence() {
    let host = lone_host();
    let (_broker, _camera) = (host.broker(OPEN), host.serve("camera"));
    host.write("picture", vec![7; 1 << 20]);
    host.ok("peis set camera:picture --file picture");
    throttle(&host, "dport", "1mbit");
    let bridge = host.bridge("--export camera --no-discovery");
    assert!(!bridge.said.concat().contains("lost"), "{:?}", bridge.said);
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn leftovers_are_cleared_though_they_are_slow_to_arrive() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    host.write("config", vec![7; 400 << 10]);
    host.publish("-t homeassistant/sensor/peis-mqtt/old/config -r -f config");
    host.publish("-t peis/camera/gone -r -m 1");
    throttle(&host, "sport", "1mbit");
    let _bridge = host.bridge("--export camera");
    assert_eq!(host.retained("peis/camera/#"), [""; 0]);
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_value_past_the_brokers_unannounced_limit_costs_only_itself() {
    let host = lone_host();
    let _broker = host.broker(&format!("{OPEN}message_size_limit 1000"));
    let _camera = host.serve(&format!("camera on=true picture={}", "x".repeat(2000)));
    let bridge = host.bridge("--export camera --no-discovery");
    assert!(bridge.said.concat().contains("2000 bytes are past its message_size_limit"));
    assert_eq!(host.retained("peis/camera/#"), ["peis/camera/on true"]);
}

#[tokio::test]
#[ignore = "needs root and Mosquitto"]
async fn a_command_does_not_wait_behind_exports_that_are_not_yet_sent() {
    let host = lone_host();
    let _broker = host.broker(&format!("{OPEN}max_inflight_messages 1"));
    let _bridge = host.bridge("--export camera --no-discovery");
    let mut device = host.subscribe("-t lamp/set -t 'peis/camera/#' -F '>%t'");
    throttle(&host, "dport", "1mbit");
    let joining = peis_kernel::Node::builder().runtime_dir(host.path("run")).local_only();
    let camera = joining.name("camera").on_own_thread().join().await.unwrap();
    for picture in 0..8 {
        camera.set(format!("p{picture}"), "x".repeat(200_000)).await.unwrap();
    }
    device.expect(">peis/camera/p");
    camera.set("mqtt:set.lamp", "on").deadline(std::time::Duration::from_secs(60)).await.unwrap();
    let before = messages_until(&mut device, "lamp/set");
    assert!(before.len() < 6, "{before:?}");
}
