//! Which calls are allowed.
//!
//! To check that the entity is listed is not enough. Many services ignore their target, as
//! `homeassistant.restart` and every script do, and `data` can name more targets. So the service
//! must be one of the entity's own domain that takes a target, and `data` may name nothing unlisted.

use std::collections::BTreeSet;

use peis_devices::Policy;
use peis_gateway::GatewayError;
use peis_kernel::{Address, Name, Pattern};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use crate::entity::domain_of;
use crate::home::Home;

/// Home Assistant hangs up on a message of 4 MiB.
const DATA_BYTES: usize = 1 << 20;
const TARGET_KEYS: [&str; 5] = ["entity_id", "device_id", "area_id", "floor_id", "label_id"];
/// These take a target in every domain, and in `homeassistant`, which passes them on to the target's.
const SWITCHING: [&str; 3] = ["turn_on", "turn_off", "toggle"];
/// The planner's other services, which must work even if Home Assistant cannot list its own.
const PLANNED: [&str; 5] = [
    "climate.set_temperature",
    "cover.close_cover",
    "cover.open_cover",
    "lock.lock",
    "lock.unlock",
];

/// The arguments of the task `service`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    service: String,
    entity: String,
    data: Option<Map<String, Json>>,
}

/// What the user has allowed.
pub(crate) struct Rules {
    owner: Name,
    writable: Vec<Pattern>,
    pub(crate) policy: Policy,
}

impl Rules {
    pub(crate) fn new(
        owner: Name,
        writable: Vec<Pattern>,
        policy: Policy,
    ) -> Result<Self, GatewayError> {
        let is_in_vain = |pattern: &&Pattern| {
            pattern.field().is_some() || pattern.owner().is_some_and(|other| *other != owner)
        };
        match writable.iter().find(is_in_vain) {
            Some(pattern) => Err(GatewayError::Setting(format!(
                "--writable {pattern} can match no entity; write it like '{owner}:light.*'"
            ))),
            None => Ok(Self { owner, writable, policy }),
        }
    }

    /// The address of an entity's tuple, if it is listed as writable.
    pub(crate) fn listed(&self, entity: &str) -> Option<Address> {
        let address = Address { owner: self.owner.clone(), key: entity.parse().ok()? };
        self.writable.iter().any(|pattern| pattern.covers(&address)).then_some(address)
    }

    /// The command that carries out a request, or why there is none.
    pub(crate) fn command(&self, request: &Request, home: &Home) -> Result<Json, String> {
        let entity = request.entity.to_ascii_lowercase();
        if self.listed(&entity).is_none() {
            return Err(format!("not allowed: --writable does not list {}:{entity}", self.owner));
        }
        home.check_is_shown(&entity)?;
        let service = request.service.to_ascii_lowercase();
        let (domain, name) = check_service(&service, &entity, home)?;
        let data = Json::Object(request.data.clone().unwrap_or_default());
        if data.to_string().len() > DATA_BYTES {
            return Err(format!("`data` has more than {DATA_BYTES} bytes"));
        }
        self.check_data(&data, false, home).map_err(|it| format!("not allowed: `data` {it}"))?;
        let mut command = json!({
            "type": "call_service", "domain": domain, "service": name,
            "target": { "entity_id": entity }, "service_data": data,
        });
        if home.registry.gives_response(domain, name) {
            command["return_response"] = true.into();
        }
        Ok(command)
    }

    /// `is_entities` says that its key is one for entities, where `all` would name them too.
    fn check_data(&self, data: &Json, is_entities: bool, home: &Home) -> Result<(), String> {
        match data {
            Json::String(text) => self.check_text(text, is_entities, home),
            Json::Array(items) => {
                items.iter().try_for_each(|item| self.check_data(item, is_entities, home))
            }
            Json::Object(fields) => fields.iter().try_for_each(|(key, value)| {
                let key = key.trim().to_lowercase();
                if TARGET_KEYS.contains(&key.as_str()) {
                    return Err(format!("has {key}, but only `entity` may choose the target"));
                }
                self.check_text(&key, is_entities, home)?;
                let endings = ["entity", "entities", "entity_id", "entity_ids"];
                self.check_data(value, endings.iter().any(|it| key.ends_with(it)), home)
            }),
            _ => Ok(()),
        }
    }

    fn check_text(&self, text: &str, is_entities: bool, home: &Home) -> Result<(), String> {
        if text.contains("{{") || text.contains("{%") {
            return Err("has a template, which could name any target".into());
        }
        // Home Assistant reads ids in any letter case, and lists with commas between.
        for id in text.to_lowercase().split(',').map(str::trim) {
            let is_listed = || id.contains('.') && self.listed(id).is_some();
            if (is_entities || home.has(id)) && !is_listed() {
                return Err(format!("names {id}, which --writable does not list"));
            }
        }
        Ok(())
    }
}

/// The domain and the name of a service that acts on this entity alone.
fn check_service<'a>(
    service: &'a str,
    entity: &str,
    home: &Home,
) -> Result<(&'a str, &'a str), String> {
    let own = domain_of(entity);
    let targeted = BTreeSet::from_iter(home.registry.targeted_services(own));
    let acts_on_it = |&(domain, name): &(&str, &str)| match SWITCHING.contains(&name) {
        true => domain == own || domain == "homeassistant",
        false => domain == own && (targeted.contains(name) || PLANNED.contains(&service)),
    };
    service.split_once('.').filter(acts_on_it).ok_or_else(|| {
        let choices = Vec::from_iter(targeted.iter().map(|name| format!("{own}.{name}")));
        let choices = if choices.is_empty() { "none".into() } else { choices.join(", ") };
        format!("not allowed: {service} is not a service of {entity}, which has {choices}")
    })
}
