//! What needs no broker. The product's tests have the rest.

mod definitions;
mod messages;
mod naming;
mod values;

use std::collections::BTreeSet;

use peis_devices::Policy;
use peis_kernel::{Name, Pattern};
use serde_json::{Value as Json, json};
use tokio::time::Instant;

use super::names::{Applicant, Names};
use super::network::{Network, News};
use super::planning;
use super::rights::Rights;

fn binary(property: &str, on: impl Into<Json>, off: impl Into<Json>, access: u8) -> Json {
    json!({"type": "binary", "property": property, "access": access, "value_on": on.into(), "value_off": off.into()})
}

fn number(property: &str, least: i32, most: i32) -> Json {
    json!({"type": "numeric", "property": property, "access": 7, "value_min": least, "value_max": most})
}

fn light() -> Json {
    json!([{"type": "light", "features": [binary("state", "ON", "OFF", 7), number("brightness", 0, 254)]}])
}

/// A network whose devices have the addresses `0x1`, `0x2` and so on.
#[derive(Default)]
struct Home {
    network: Network,
    names: Names,
    writable: Vec<Pattern>,
}

impl Home {
    fn with(devices: &[(&str, Json)]) -> Self {
        let mut home = Self::default();
        home.list(devices);
        home
    }

    fn list(&mut self, devices: &[(&str, Json)]) -> Vec<News> {
        let entries = devices.iter().zip(1..).map(|((name, exposes), number)| {
            json!({"ieee_address": format!("0x{number}"), "friendly_name": name, "definition": {"exposes": exposes}})
        });
        self.hear("bridge/devices", entries.collect())
    }

    fn allow(mut self, patterns: &[&str]) -> Self {
        self.writable = patterns.iter().map(|pattern| pattern.parse().unwrap()).collect();
        self
    }

    fn hear(&mut self, topic: &str, payload: Json) -> Vec<News> {
        self.hear_bytes(topic, &payload.to_string(), false)
    }

    fn hear_bytes(&mut self, topic: &str, payload: &str, is_replayed: bool) -> Vec<News> {
        let news = self.network.take(topic, payload.as_bytes(), is_replayed, Instant::now());
        let applicants = Vec::from_iter(self.network.devices.iter().map(|(id, it)| Applicant {
            id,
            friendly_name: &it.entry.friendly_name,
            is_available: true,
        }));
        self.names.assign(&applicants, &BTreeSet::new());
        news
    }

    fn values(&self, id: &str) -> Json {
        let readings = self.network.devices[id].readings.iter();
        Json::Object(readings.map(|(key, it)| (key.to_string(), it.value.clone())).collect())
    }

    fn rights(&self) -> Rights<'_> {
        Rights { writable: &self.writable, network: &self.network, names: &self.names }
    }

    fn command(&self, id: &str, key: &str, value: Json) -> Result<Json, String> {
        self.rights().command(&self.network.devices[id].entry, &key.parse().unwrap(), &value)
    }

    fn name(&self, id: &str) -> &Name {
        &self.names.of(id).unwrap().node
    }

    fn spec(&self, id: &str) -> peis_messages::Spec {
        let things = planning::things(self.name(id), &self.network.devices[id], &self.rights());
        Policy::default().spec(&things)
    }
}
