//! One device or group, and what it has reported.

use std::collections::BTreeMap;

use peis_kernel::Key;
use serde_json::{Map, Value as Json, json};

use super::listing::Entry;
use super::model::{Class, Property};

/// Properties in one `/get`. Each is a read over the radio, and any answer brings all that
/// Zigbee2MQTT has cached.
const MOST_ASKED: usize = 3;

/// The events of one message. `action` is last, so that its details have come before it.
pub(super) type Events = Vec<(Key, Json)>;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Reading {
    pub(super) value: Json,
    /// Whether it is of unknown age: the broker retained it, or it is from before an absence.
    pub(super) is_replayed: bool,
}

#[derive(Debug)]
pub(super) struct Device {
    pub(super) entry: Entry,
    pub(super) readings: BTreeMap<Key, Reading>,
    pub(super) is_offline: bool,
}

/// What a message gave, besides new readings.
#[derive(Debug, Default)]
pub(super) struct Report {
    pub(super) events: Events,
    /// The properties whose values were not of their type.
    pub(super) unreadable: Vec<String>,
}

impl Device {
    pub(super) fn new(entry: Entry) -> Self {
        Self { entry, readings: BTreeMap::new(), is_offline: false }
    }

    pub(super) fn is_available(&self) -> bool {
        !self.is_offline && !self.entry.is_disabled
    }

    pub(super) fn value(&self, property: &Property) -> Option<&Json> {
        self.readings.get(&property.key).map(|reading| &reading.value)
    }

    /// Keeps the readings of the properties that the new definition has too.
    pub(super) fn redefine(&mut self, entry: Entry) {
        let old = std::mem::replace(&mut self.entry, entry).model;
        let new = &self.entry.model;
        self.readings.retain(|key, _| {
            let both = old.by_key(key.as_str()).zip(new.by_key(key.as_str()));
            both.is_some_and(|(old, new)| {
                old.name == new.name
                    && std::mem::discriminant(&old.shape) == std::mem::discriminant(&new.shape)
            })
        });
    }

    /// Takes a state message, in which keys that are not exposed mean nothing.
    pub(super) fn take(&mut self, state: &Map<String, Json>, is_replayed: bool) -> Report {
        let mut report = Report::default();
        for property in &self.entry.model.properties {
            let Some(reported) = state.get(&property.name) else { continue };
            let key = property.key.clone();
            match property.shape.read(reported) {
                // A legacy option follows each press with an empty one.
                Some(value) if property.is_event() => {
                    report.events.extend((!is_replayed && value != "").then_some((key, value)));
                }
                // Every message repeats the cached properties, so an equal value is no news.
                Some(value) if self.readings.get(&key).is_some_and(|old| old.value == value) => {}
                Some(value) => drop(self.readings.insert(key, Reading { value, is_replayed })),
                None => {
                    self.readings.remove(&key);
                    let is_blank = reported.is_null() || reported == "";
                    report.unreadable.extend((!is_blank).then(|| property.name.clone()));
                }
            }
        }
        report.events.sort_by_key(|(key, _)| key.as_str() == "action");
        report
    }

    /// Takes one value from a topic of its own: `brightness`, or `color-x` for a composite's field.
    pub(super) fn take_bare(&mut self, name: &str, bare: &str, is_replayed: bool) -> Report {
        let model = &self.entry.model;
        let whole = model.by_name(name).map(|it| (it.name.clone(), it.shape.parse(bare)));
        let part = || {
            let (name, field) = name.split_once('-')?;
            let property = model.by_name(name)?;
            let mut value = self.value(property).cloned().unwrap_or_else(|| json!({}));
            value.as_object_mut()?.insert(field.into(), property.shape.field(field)?.parse(bare));
            Some((name.into(), value))
        };
        let state = Map::from_iter(whole.or_else(part));
        self.take(&state, is_replayed)
    }

    /// The payload of a `/get` for what is still unknown, if there is any and the device would answer.
    pub(super) fn question(&self) -> Option<Json> {
        let properties = &self.entry.model.properties;
        // A sensor on a battery sleeps. What takes commands has to listen, whatever powers it.
        let is_listening =
            !self.entry.is_on_battery || properties.iter().any(|it| it.class.is_some());
        let is_lacking =
            |it: &&Property| it.is_gettable() && !it.is_minor && self.value(it).is_none();
        // Every node could read the answer.
        let is_secret =
            |it: &&Property| it.name.split('_').any(|it| ["pin", "password"].contains(&it));
        let mut lacking =
            Vec::from_iter(properties.iter().filter(is_lacking).filter(|it| !is_secret(it)));
        lacking.sort_by_key(|it| matches!(it.class, None | Some(Class::Other)));
        let asked = lacking.iter().take(MOST_ASKED).map(|it| (it.name.clone(), json!("")));
        (is_listening && !lacking.is_empty()).then(|| Json::Object(asked.collect()))
    }
}
