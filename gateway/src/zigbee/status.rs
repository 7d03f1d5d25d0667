//! The tuples of the gateway's own node, which say how the network stands.

use peis_kernel::Node;
use peis_messages::{Description, PortDescription, PortType};
use serde_json::{Value as Json, json};

use super::names::Names;
use super::network::Network;
use super::pairing;
use crate::Log;
use crate::broker::AWAY;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Online,
    Offline,
    NoBroker,
}

impl State {
    fn word(self) -> &'static str {
        match self {
            Self::Online => "online",
            Self::Offline => "offline",
            Self::NoBroker => "no-broker",
        }
    }

    pub(super) fn sentence(self) -> &'static str {
        match self {
            Self::Online => "Zigbee2MQTT is online",
            Self::Offline => "Zigbee2MQTT is away",
            Self::NoBroker => AWAY,
        }
    }
}

pub(super) struct Status<'a> {
    node: &'a Node,
    state: State,
    /// The JSON that the tuple `devices` holds.
    devices: String,
}

impl<'a> Status<'a> {
    pub(super) fn new(node: &'a Node) -> Self {
        let words = [State::Online, State::Offline, State::NoBroker].map(|it| it.word().into());
        let list =
            PortType::new("Vec<object>", json!({"type": "array", "items": {"type": "object"}}));
        let mut description = Description::new("zigbee2mqtt");
        description.summary = "Makes each Zigbee device a node".into();
        description.outputs = vec![
            PortDescription::new(
                "state",
                &PortType::named("String").among(words),
                "whether Zigbee2MQTT is there",
            ),
            PortDescription::new(
                "devices",
                &list,
                "each device and group, with the name of its node",
            ),
        ];
        description.tasks = vec![pairing::port()];
        drop(node.set("description", &description).into_future());
        drop(node.set("state", State::NoBroker.word()).into_future());
        drop(node.set("devices", json!([])).into_future());
        Self { node, state: State::NoBroker, devices: "[]".into() }
    }

    pub(super) fn show(&mut self, state: State, network: &Network, names: &Names, log: &Log) {
        let listed = network.devices.iter().filter(|_| state == State::Online);
        let devices = Json::from_iter(listed.map(|(id, device)| {
            json!({
                "address": id,
                "friendly_name": device.entry.friendly_name,
                "node": names.of(id).map(|given| &given.node),
                "available": device.is_available(),
            })
        }));
        if std::mem::replace(&mut self.devices, devices.to_string()) != self.devices {
            drop(self.node.set("devices", devices).into_future());
        }
        let before = std::mem::replace(&mut self.state, state);
        if before != state {
            drop(self.node.set("state", state.word()).into_future());
            // The connection tells of its own coming and going.
            if state == State::Online || (before, state) == (State::Online, State::Offline) {
                log.tell(state.sentence());
            }
        }
    }
}
