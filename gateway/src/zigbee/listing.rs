//! Zigbee2MQTT's lists of devices and of groups.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value as Json;

use super::model::Model;
use super::shape::{items, text};

/// Devices of one gateway, and groups. Each is a node, and every node knows every other.
pub(super) const MOST_LISTED: usize = 1000;
/// Bytes of an IEEE address, which takes 18.
const ADDRESS_BYTES: usize = 32;
/// Zigbee2MQTT's own group, to which it binds remote controls.
const HIDDEN_GROUP: &str = "default_bind_group";

/// A device or a group, as it is listed.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Entry {
    /// What lasts through a rename: a device's IEEE address, or `group-` and a group's number.
    pub(super) id: String,
    pub(super) friendly_name: String,
    pub(super) model: Model,
    pub(super) is_disabled: bool,
    pub(super) is_on_battery: bool,
    /// The ids of a group's devices.
    pub(super) members: Vec<String>,
}

impl Entry {
    pub(super) fn is_group(&self) -> bool {
        self.id.starts_with("group-")
    }

    /// What Zigbee2MQTT takes in a topic in place of the friendly name.
    pub(super) fn address(&self) -> &str {
        self.id.trim_start_matches("group-")
    }
}

/// One item of either list. Each is read by itself, as the whole list would be a large tree.
#[derive(Deserialize)]
#[serde(from = "Json")]
enum Item {
    Entry(Entry),
    Hidden,
    Malformed,
}

impl From<Json> for Item {
    fn from(item: Json) -> Self {
        if item["type"] == "Coordinator" || item["friendly_name"] == HIDDEN_GROUP {
            return Self::Hidden;
        }
        let group = || Some(format!("group-{}", item["id"].as_u64()?));
        let (Some(id), Some(friendly_name)) =
            (address(&item).or_else(group), text(&item["friendly_name"]))
        else {
            return Self::Malformed;
        };
        Self::Entry(Entry {
            id,
            friendly_name,
            model: Model::of(&item["definition"]),
            is_disabled: item["disabled"] == true,
            is_on_battery: item["power_source"] == "Battery",
            members: items(&item["members"]).map(|it| address(it).unwrap_or_default()).collect(),
        })
    }
}

fn address(item: &Json) -> Option<String> {
    let is_valid = |it: &&str| {
        (1..=ADDRESS_BYTES).contains(&it.len())
            && it.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    item["ieee_address"].as_str().filter(is_valid).map(str::to_ascii_lowercase)
}

/// The entries by id, and what was wrong with those that are left out. An empty payload lists none.
pub(super) fn read(
    payload: &[u8],
) -> Result<(BTreeMap<String, Entry>, Vec<String>), serde_json::Error> {
    let list: Vec<Item> =
        if payload.is_empty() { Vec::new() } else { serde_json::from_slice(payload)? };
    let (mut entries, mut faults) = (BTreeMap::new(), Vec::new());
    for (index, item) in list.into_iter().enumerate() {
        match item {
            Item::Entry(_) if entries.len() == MOST_LISTED => {
                faults.push(format!("only the first {MOST_LISTED} entries are used"));
                break;
            }
            Item::Entry(entry) => drop(entries.insert(entry.id.clone(), entry)),
            Item::Hidden => {}
            Item::Malformed => faults.push(format!("entry {index} lacks an address or a name")),
        }
    }
    Ok((entries, faults))
}
