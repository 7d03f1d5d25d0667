//! Home Assistant's MQTT discovery: an entity for each plain value, and a device for each owner.

use peis_kernel::{Name, Tuple};
use serde_json::{Value as Json, json};

use super::topics;

const KINDS: [&str; 5] = ["binary_sensor", "switch", "sensor", "number", "text"];
/// Entities for the fields of one object.
const FIELDS: usize = 32;
/// Larger values are not searched for fields.
const VALUE_BYTES: usize = 16_384;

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

/// The topics and payloads that announce a tuple.
pub(super) fn configs(
    prefix: &str,
    bridge: &Name,
    tuple: &Tuple,
    is_writable: bool,
) -> Vec<(String, String)> {
    let (address, value) = (tuple.address(), tuple.value());
    let state_topic = topics::state_topic(address);
    let entity = |field: Option<&str>, (kind, mut config): (&str, Json)| {
        let name =
            field.map_or(address.key.to_string(), |field| format!("{} {field}", address.key));
        let id = topics::part_of(&format!("{}:{name}", address.owner));
        let availability = [None, Some(address)]
            .map(|of| json!({ "topic": topics::availability_topic(bridge.as_str(), of) }));
        config["name"] = name.into();
        config["unique_id"] = format!("peis-{bridge}:{id}").into();
        config["state_topic"] = state_topic.as_str().into();
        config["availability"] = availability.into_iter().collect();
        config["availability_mode"] = "all".into();
        config["device"] = json!({ "identifiers": [format!("peis-{bridge}:{}", address.owner)], "name": address.owner });
        config["origin"] = json!({ "name": "peis", "sw_version": env!("CARGO_PKG_VERSION") });
        if is_writable && field.is_none() {
            config["command_topic"] = format!("{state_topic}/set").into();
        }
        (format!("{prefix}/{kind}/peis-{bridge}/{id}/config"), config.to_string())
    };
    match (value.bytes().len() <= VALUE_BYTES).then(|| value.decode()) {
        Some(Ok(Json::Object(fields))) => {
            // A name goes into a template, where only plain ones are sure to stay text.
            let is_plain =
                |name: &str| name.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it));
            let plain = fields.iter().filter(|(name, _)| is_plain(name));
            plain
                .filter_map(|(name, value)| Some(entity(Some(name), field_kind(name, value)?)))
                .take(FIELDS)
                .collect()
        }
        Some(Ok(value)) => Vec::from_iter(kind(&value, is_writable).map(|kind| entity(None, kind))),
        _ => Vec::new(),
    }
}

fn kind(value: &Json, is_writable: bool) -> Option<(&'static str, Json)> {
    let flag = json!({ "payload_on": "true", "payload_off": "false" });
    // A state holds at most 255 characters.
    let text = json!({ "value_template": "{{ value[:255] }}" });
    Some(match (value, is_writable) {
        (Json::Bool(_), false) => ("binary_sensor", flag),
        (Json::Bool(_), true) => ("switch", flag),
        (Json::Number(_), false) => ("sensor", json!({ "state_class": "measurement" })),
        (Json::Number(_), true) => {
            ("number", json!({ "min": -1e9, "max": 1e9, "step": 0.001, "mode": "box" }))
        }
        (Json::String(_), false) => ("sensor", text),
        (Json::String(_), true) => ("text", text),
        _ => return None,
    })
}

fn field_kind(name: &str, value: &Json) -> Option<(&'static str, Json)> {
    let (kind, mut config) = kind(value, false)?;
    let filter = match value {
        Json::Bool(_) => " | lower",
        Json::String(_) => "[:255]",
        _ => "",
    };
    config["value_template"] =
        format!("{{{{ value_json['{name}']{filter} if value else None }}}}").into();
    Some((kind, config))
}
