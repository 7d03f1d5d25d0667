//! Home Assistant's MQTT discovery: the messages that announce `values` and `tasks` as entities.
//!
//! Home Assistant keeps a user's names, areas and history by an entity's id, so ids never change.
//! Each starts with `peis-`, by which the gateway that imports entities knows them as ours.

pub(super) mod tasks;
pub(super) mod values;

use peis_kernel::{Address, Name};
use serde_json::{Value as Json, json};

use super::topics;

const KINDS: [&str; 7] =
    ["binary_sensor", "switch", "sensor", "number", "text", "button", "select"];

/// The message that announces an entity.
pub(super) struct Entity {
    pub(super) topic: String,
    pub(super) config: String,
}

/// The tuple, or the offer of a task, that entities stand for.
pub(super) struct Subject<'a> {
    pub(super) prefix: &'a str,
    pub(super) bridge: &'a Name,
    pub(super) address: &'a Address,
    /// The physical thing that the owner belongs to, such as a robot of many nodes.
    pub(super) device: Option<&'a Name>,
}

impl Subject<'_> {
    fn id(&self, field: Option<&str>) -> String {
        let field = field.map(|field| format!(" {field}")).unwrap_or_default();
        topics::part_of(&format!("{}{field}", self.address))
    }

    fn topic(&self, kind: &str, field: Option<&str>) -> String {
        format!("{}/{kind}/peis-{}/{}/config", self.prefix, self.bridge, self.id(field))
    }

    /// Adds what every entity has to the settings of its kind.
    fn entity(&self, kind: &str, field: Option<&str>, name: &str, mut config: Json) -> Entity {
        let (bridge, owner) = (self.bridge, &self.address.owner);
        let device = self.device.unwrap_or(owner);
        let availability = [None, Some(self.address)]
            .map(|of| json!({ "topic": topics::availability_topic(bridge.as_str(), of) }));
        config["name"] =
            if device == owner { name.into() } else { format!("{owner} {name}").into() };
        config["unique_id"] = format!("peis-{bridge}:{}", self.id(field)).into();
        config["availability"] = availability.into_iter().collect();
        config["availability_mode"] = "all".into();
        config["device"] =
            json!({ "identifiers": [format!("peis-{bridge}:{device}")], "name": device });
        config["origin"] = json!({ "name": "peis", "sw_version": env!("CARGO_PKG_VERSION") });
        Entity { topic: self.topic(kind, field), config: config.to_string() }
    }
}

pub(super) fn all_configs(prefix: &str, bridge: &Name) -> String {
    format!("{prefix}/+/peis-{bridge}/+/config")
}

/// Whether this is a discovery topic of this bridge, or of another.
pub(super) fn is_from_a_bridge(prefix: &str, topic: &str) -> bool {
    let node =
        topic.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('/')?.split('/').nth(1));
    node.is_some_and(|node| node.starts_with("peis-"))
}

/// The topics that the same entity would have as another kind.
pub(super) fn other_kinds(topic: &str) -> Vec<String> {
    let [config, object, node, kind, prefix] = topic.rsplitn(5, '/').collect::<Vec<_>>()[..] else {
        return Vec::new();
    };
    let others = KINDS.into_iter().filter(|other| *other != kind);
    others.map(|other| [prefix, other, node, object, config].join("/")).collect()
}

/// The kind of the entity on a discovery topic, and the address that it stands for.
pub(super) fn subject_of(topic: &str) -> Option<(&str, Address)> {
    let [_config, id, _node, kind, ..] = topic.rsplit('/').collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((kind, topics::level_of(id)?.split(' ').next()?.parse().ok()?))
}
