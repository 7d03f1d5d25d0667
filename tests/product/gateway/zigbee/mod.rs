//! `peis gateway zigbee2mqtt`, through Mosquitto, against a stand-in with real device definitions.

mod devices;
mod membership;
mod wake_up;

use serde_json::{Value as Json, json};

use super::broker::{OPEN, lone_host};
use crate::support::{Host, Running, eventually};

const GATEWAY: &str = "peis gateway zigbee2mqtt --broker mqtt://127.0.0.1 --state-dir state";
const LAMP: &str = "9290012573A";
const BLINDS: &str = "E1757";
const BUTTON: &str = "WXKG01LM";

/// A broker, and Zigbee2MQTT on it.
struct Zigbee {
    mock: Running,
    broker: Running,
    host: Host,
}

impl Zigbee {
    fn new(home: &Json, options: &str) -> Self {
        let host = lone_host();
        host.write("home.json", home.to_string());
        host.write("zigbee2mqtt.py", include_str!("zigbee2mqtt.py"));
        let broker = host.broker(OPEN);
        Self { mock: start_mock(&host, options), broker, host }
    }

    #[track_caller]
    fn gateway(&self, options: &str) -> Running {
        let mut gateway = self.host.start(&format!("{GATEWAY} {options}"));
        gateway.expect("Zigbee2MQTT is online");
        gateway
    }

    /// Something happens to a device.
    fn act(&self, what: &str, device: &str, payload: impl std::fmt::Display) {
        self.host.publish(&format!("-t 'mock/{what}/{device}' -m '{payload}'"));
    }

    fn request(&self, what: &str, request: &Json) {
        self.host.publish(&format!("-t zigbee2mqtt/bridge/request/{what} -m '{request}'"));
    }

    #[track_caller]
    fn until_nodes(&self, expected: &[&str]) {
        eventually(&format!("the nodes are {expected:?}"), || {
            let peers = self.host.json("peis peers --json");
            peers.as_array().unwrap().iter().map(|peer| &peer["name"]).eq(expected)
        });
    }

    /// The commands that Zigbee2MQTT has heard since the last call.
    fn commands(&mut self) -> Vec<String> {
        self.request("health_check", &json!({}));
        self.mock.expect("health_check");
        let heard = self.mock.said.drain(..).filter(|line| line.contains("/set "));
        heard.map(|line| line.replace("heard zigbee2mqtt/", "")).collect()
    }
}

fn start_mock(host: &Host, options: &str) -> Running {
    let data = std::env::var("PEIS_TEST_DATA").expect("PEIS_TEST_DATA is set");
    let mut mock = host
        .start(&format!("env PEIS_TEST_DATA='{data}' python3 zigbee2mqtt.py home.json {options}"));
    mock.expect("ready");
    mock
}
