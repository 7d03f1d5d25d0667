//! Brokers that are frozen, far away or strict.

use peis_kernel::limits::VALUE_BYTES;
use rustix::process::Signal;

use super::broker::{OPEN, lone_host, messages_until};
use crate::support::{Host, Running};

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
fn a_backlog_of_small_messages_arrives_on_one_connection_however_long_it_takes() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    host.write("state", vec![7; 5000]);
    // At QoS 0 the bridge acknowledges nothing, so it has no other reason to write.
    host.ok("seq 300 | xargs -I N mosquitto_pub -h 127.0.0.1 -r -f state -t z/N");
    throttle(&host, "sport", "1mbit");
    let mut bridge = host.bridge("--import 'z/#'");
    host.publish("-t z/last -m 1");
    host.until("mqtt:z.last", "1");
    assert_eq!(host.ok("peis ls 'mqtt:z.*' | wc -l"), "301");
    bridge.signal(Signal::TERM);
    assert_eq!(bridge.end(), Some(0));
    assert_eq!(bridge.said, ["ready", "connected to mqtt://127.0.0.1:1883"]);
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_message_too_large_for_a_tuple_takes_the_older_value_with_it_and_is_never_held() {
    let host = lone_host();
    let (_broker, _lamp) = (host.broker(OPEN), host.serve("lamp on=true"));
    let mut bridge = host.bridge("--import camera --writable lamp:on");
    let publish = |options: &str, bytes: usize| {
        host.ok(&format!("truncate --size {bytes} picture"));
        host.publish(&format!("{options} -f picture"));
    };
    let is_dropped = |bridge: &mut Running, bytes: usize| {
        host.publish("-t camera -m old");
        host.until("mqtt:camera", "old");
        publish("-t camera", bytes);
        bridge.expect("warning: camera is not imported");
        assert!(!bridge.said.concat().contains("lost"), "{:?}", bridge.said);
        host.fails("peis get mqtt:camera", 1, "does not exist");
    };
    is_dropped(&mut bridge, 100 << 20);
    publish("-t peis/lamp/on/set", 2 * VALUE_BYTES);
    bridge.expect("lamp:on is not obeyed: it is too large");
    let peak = host.ok(&format!("awk '/VmHWM/ {{ print $2 }}' /proc/{}/status", bridge.pid()));
    assert!(peak.parse::<u32>().unwrap() < 64 << 10, "{peak} KiB");

    is_dropped(&mut bridge, VALUE_BYTES + 1);
    publish("-t camera", VALUE_BYTES);
    host.ok(&format!("peis get mqtt:camera --wait 60 | cmp -n {VALUE_BYTES} picture"));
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
    host.ok("mosquitto_sub -h 127.0.0.1 -t peis/camera/picture -C 1 -N -W 60 | cmp picture");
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
