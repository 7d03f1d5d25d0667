//! What Home Assistant knows beside states: areas, devices, entities' origins, services and units.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::Value as Json;

use crate::protocol::body;

/// A part of that knowledge, which one command reads whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum List {
    Units,
    Services,
    Areas,
    Devices,
    /// It is read last, so that a new entity is shown with its area.
    Entities,
}

impl List {
    pub(crate) const ALL: [Self; 5] =
        [Self::Units, Self::Services, Self::Areas, Self::Devices, Self::Entities];

    pub(crate) fn command(self) -> &'static str {
        match self {
            Self::Units => "get_config",
            Self::Services => "get_services",
            Self::Areas => "config/area_registry/list",
            Self::Devices => "config/device_registry/list",
            Self::Entities => "config/entity_registry/list",
        }
    }

    /// The event after which it must be read again.
    pub(crate) fn event(self) -> &'static str {
        match self {
            Self::Units => "core_config_updated",
            Self::Services => "service_registered",
            Self::Areas => "area_registry_updated",
            Self::Devices => "device_registry_updated",
            Self::Entities => "entity_registry_updated",
        }
    }
}

#[derive(Deserialize)]
struct Area {
    area_id: String,
    name: String,
}

#[derive(Deserialize)]
struct Device {
    id: String,
    area_id: Option<String>,
    parent_device_id: Option<String>,
}

#[derive(Deserialize)]
struct Entry {
    entity_id: String,
    /// Services take this in place of the entity's id too.
    id: Option<String>,
    device_id: Option<String>,
    area_id: Option<String>,
    platform: Option<String>,
    /// Some integrations make it a number.
    #[serde(default)]
    unique_id: Json,
    entity_category: Option<String>,
}

#[derive(Deserialize)]
struct Service {
    #[serde(default, deserialize_with = "is_present")]
    target: bool,
    #[serde(default, deserialize_with = "is_present")]
    response: bool,
}

/// A `target` that is empty or null means one without limits.
fn is_present<'de, D: serde::Deserializer<'de>>(value: D) -> Result<bool, D::Error> {
    serde::de::IgnoredAny::deserialize(value).map(|_| true)
}

#[derive(Default)]
pub(crate) struct Registry {
    pub(crate) is_fahrenheit: bool,
    services: HashMap<String, HashMap<String, Service>>,
    area_names: HashMap<String, String>,
    devices: HashMap<String, Device>,
    entries: HashMap<String, Entry>,
    entry_ids: HashSet<String>,
}

impl Registry {
    /// Replaces a list by the result in `text`.
    pub(crate) fn read(&mut self, list: List, text: &str) -> Result<(), String> {
        match list {
            List::Units => {
                self.is_fahrenheit = body::<Json>(text)?["unit_system"]["temperature"] == "°F";
            }
            List::Services => self.services = body(text)?,
            List::Areas => {
                let areas = body::<Vec<Area>>(text)?.into_iter();
                self.area_names = areas.map(|it| (it.area_id, it.name)).collect();
            }
            List::Devices => {
                let devices = body::<Vec<Device>>(text)?.into_iter();
                self.devices = devices.map(|it| (it.id.clone(), it)).collect();
            }
            List::Entities => {
                let entries = body::<Vec<Entry>>(text)?.into_iter();
                self.entries = entries.map(|it| (it.entity_id.clone(), it)).collect();
                self.entry_ids = self.entries.values().filter_map(|it| it.id.clone()).collect();
            }
        }
        Ok(())
    }

    /// The name of an entity's own area, or else of its device's, or else of that one's parent's.
    pub(crate) fn area(&self, entity: &str) -> Option<&str> {
        let entry = self.entries.get(entity)?;
        let device = || self.devices.get(entry.device_id.as_ref()?);
        let parent = || self.devices.get(device()?.parent_device_id.as_ref()?);
        let id = (entry.area_id.as_ref())
            .or_else(|| device()?.area_id.as_ref())
            .or_else(|| parent()?.area_id.as_ref());
        self.area_names.get(id?).map(String::as_str)
    }

    /// Whether an MQTT bridge of an ecology has announced this entity.
    pub(crate) fn is_exported(&self, entity: &str) -> bool {
        self.entries.get(entity).is_some_and(|entry| {
            entry.platform.as_deref() == Some("mqtt")
                && entry.unique_id.as_str().is_some_and(|id| id.starts_with("peis-"))
        })
    }

    /// Whether it is about a device's own workings, as the temperature of its chip is.
    pub(crate) fn is_auxiliary(&self, entity: &str) -> bool {
        self.entries.get(entity).is_some_and(|entry| entry.entity_category.is_some())
    }

    /// Whether this is the id of an entity or a device.
    pub(crate) fn has(&self, id: &str) -> bool {
        self.entries.contains_key(id)
            || self.entry_ids.contains(id)
            || self.devices.contains_key(id)
    }

    /// The names of a domain's services that act on the entities that they are given.
    pub(crate) fn targeted_services(&self, domain: &str) -> impl Iterator<Item = &str> {
        let services = self.services.get(domain).into_iter().flatten();
        services.filter(|(_, service)| service.target).map(|(name, _)| name.as_str())
    }

    pub(crate) fn gives_response(&self, domain: &str, service: &str) -> bool {
        self.services.get(domain).and_then(|it| it.get(service)).is_some_and(|it| it.response)
    }
}
