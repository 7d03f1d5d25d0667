//! The gateway's picture of Home Assistant, and the changes of tuples that keep up with it.
//!
//! A state does not show where its entity came from, so one that an ecology has exported looks like
//! any other. Only the entity registry tells them apart, and it has an entity before its first state.
//! So a new entity is held back until the registry has been read *after* that entity appeared.

use std::collections::BTreeMap;

use peis_devices::Device;
use serde_json::{Value as Json, json};

use crate::devices;
use crate::entity::{Entity, domain_of};
use crate::permission::Rules;
use crate::protocol::StateChanges;
use crate::registry::Registry;

/// Further ones are left out, with a warning.
const MOST_ENTITIES: usize = 100_000;
/// Keys under these mean something else in a node.
const RESERVED_DOMAINS: [&str; 5] = ["in", "kernel", "out", "param", "task"];

#[derive(Debug, PartialEq)]
pub(crate) enum Change {
    Set {
        key: String,
        value: Json,
        /// Whether it tells of something that may have happened long ago.
        is_replay: bool,
    },
    Remove(String),
    Warn(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Unknown,
    /// The registry's next answer will tell.
    Asked,
    /// This is final, since an entity that is deleted leaves the registry before its state goes.
    Ecology,
    HomeAssistant,
}

struct Known {
    entity: Entity,
    origin: Origin,
    has_tuple: bool,
    /// The state and the area that its tuple has, or had last.
    shown: Option<(String, Option<String>)>,
}

pub(crate) struct Home<'a> {
    rules: &'a Rules,
    pub(crate) registry: Registry,
    entities: BTreeMap<String, Known>,
    devices: BTreeMap<String, Device>,
    is_spec_stale: bool,
    pub(crate) changes: Vec<Change>,
}

impl<'a> Home<'a> {
    pub(crate) fn new(rules: &'a Rules) -> Self {
        let (registry, entities, devices, changes) = Default::default();
        Self { rules, registry, entities, devices, is_spec_stale: true, changes }
    }

    /// Whether this is the id of an entity or a device, whether or not it has a tuple.
    pub(crate) fn has(&self, id: &str) -> bool {
        self.entities.contains_key(id) || self.registry.has(id)
    }

    /// Home Assistant would report success for a call on an entity that is missing or unavailable.
    pub(crate) fn check_is_shown(&self, id: &str) -> Result<(), String> {
        match self.entities.get(id) {
            Some(known) if known.has_tuple => Ok(()),
            Some(known) if known.origin == Origin::Ecology => {
                Err(format!("{id} comes from an ecology; write its own tuple"))
            }
            Some(_) => Err(format!("{id} is unavailable")),
            None => {
                let guess = peis_files::suggestion(id, self.entities.keys().map(String::as_str));
                Err(format!("Home Assistant has no entity {id}{guess}"))
            }
        }
    }

    /// Says whether there are new entities, for which the registry must be read again.
    pub(crate) fn follow(
        &mut self,
        StateChanges { added, changed, removed }: StateChanges,
    ) -> bool {
        for id in removed {
            self.forget(&id);
        }
        for (id, difference) in changed {
            if let Some(known) = self.entities.get_mut(&id) {
                known.entity.change(difference);
                self.show(&id, true);
            }
        }
        let has_new = !added.is_empty();
        for (id, state) in added {
            self.forget(&id);
            let objection = if RESERVED_DOMAINS.contains(&domain_of(&id)) || !id.contains('.') {
                format!("{id} is not imported: a node has another use for that key")
            } else if self.entities.len() >= MOST_ENTITIES {
                format!("only {MOST_ENTITIES} entities are imported")
            } else {
                let (entity, origin) = (Entity::new(state), Origin::Unknown);
                self.entities.insert(id, Known { entity, origin, has_tuple: false, shown: None });
                continue;
            };
            self.changes.push(Change::Warn(objection));
        }
        has_new
    }

    pub(crate) fn note_registry_asked(&mut self) {
        let unknown = self.entities.values_mut().filter(|it| it.origin == Origin::Unknown);
        unknown.for_each(|known| known.origin = Origin::Asked);
    }

    pub(crate) fn note_registry_read(&mut self) {
        for (id, known) in self.entities.iter_mut().filter(|(_, it)| it.origin == Origin::Asked) {
            let is_exported = self.registry.is_exported(id);
            known.origin = if is_exported { Origin::Ecology } else { Origin::HomeAssistant };
        }
    }

    /// Shows the entities that were held back, and those whose area has changed.
    pub(crate) fn review(&mut self) {
        for id in Vec::from_iter(self.entities.keys().cloned()) {
            self.show(&id, false);
        }
    }

    pub(crate) fn publish_spec(&mut self) {
        if std::mem::take(&mut self.is_spec_stale) {
            let spec = self.rules.policy.spec(&Vec::from_iter(self.devices.values().cloned()));
            let (key, value) = ("spec".into(), json!(spec));
            self.changes.push(Change::Set { key, value, is_replay: false });
        }
    }

    pub(crate) fn clear(&mut self) {
        self.changes.push(Change::Remove("spec".into()));
        let shown = std::mem::take(&mut self.entities).into_iter().filter(|(_, it)| it.has_tuple);
        self.changes.extend(shown.map(|(id, _)| Change::Remove(id)));
    }

    fn forget(&mut self, id: &str) {
        if self.entities.remove(id).is_some_and(|known| known.has_tuple) {
            self.changes.push(Change::Remove(id.into()));
        }
        self.is_spec_stale |= self.devices.remove(id).is_some();
    }

    fn show(&mut self, id: &str, has_changed: bool) {
        let Some(known) = self.entities.get_mut(id) else { return };
        let is_visible = known.origin == Origin::HomeAssistant && known.entity.is_available();
        let had_tuple = std::mem::replace(&mut known.has_tuple, is_visible);
        let (domain, area) = (domain_of(id), self.registry.area(id));
        let has_moved = known.shown.as_ref().is_none_or(|(_, shown)| shown.as_deref() != area);
        if is_visible && (has_changed || has_moved) {
            // A button's state is the time of its last press, which must never count as a new one.
            let is_news = |(state, _): &(String, _)| {
                *state != known.entity.state || had_tuple && domain != "event"
            };
            let is_replay = !(has_changed && known.shown.as_ref().is_some_and(is_news));
            let value = known.entity.tuple(domain, area);
            self.changes.push(Change::Set { key: id.into(), value, is_replay });
            known.shown = Some((known.entity.state.clone(), area.map(String::from)));
        } else if had_tuple && !is_visible {
            self.changes.push(Change::Remove(id.into()));
        }
        let entity = &self.entities[id].entity;
        let device = is_visible.then(|| devices::device(id, entity, self, self.rules)).flatten();
        if self.devices.get(id) != device.as_ref() {
            self.is_spec_stale = true;
            self.devices.remove(id);
            self.devices.extend(device.map(|device| (id.into(), device)));
        }
    }
}
