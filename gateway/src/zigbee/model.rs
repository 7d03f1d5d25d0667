//! What a kind of device offers: its properties, and the key of each.

use peis_kernel::Key;
use peis_messages::{Description, PortDescription};
use serde_json::{Value as Json, json};

use super::names::fold;
use super::shape::{Shape, items, text};

/// Properties of one device. The richest known has 276.
const MOST_PROPERTIES: usize = 1024;
/// Bytes of a property's name that go into its key.
const KEY_BYTES: usize = 200;
/// Keys that mean something else on any node.
const RESERVED: [&str; 4] = ["spec", "description", "kernel", "task"];
/// The bits of an expose's `access`.
const PUBLISHED: u64 = 1;
const SETTABLE: u64 = 2;
const GETTABLE: u64 = 4;

/// An expose that only says what its features belong to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Class {
    Light,
    Switch,
    Cover,
    Lock,
    Climate,
    Other,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Property {
    pub(super) key: Key,
    /// As messages spell it, with the suffix of its endpoint.
    pub(super) name: String,
    pub(super) endpoint: Option<String>,
    pub(super) class: Option<Class>,
    pub(super) shape: Shape,
    pub(super) unit: String,
    /// Whether it is a setting or a diagnostic, and not what the device is for.
    pub(super) is_minor: bool,
    about: String,
    access: u64,
}

impl Property {
    /// Its name without the endpoint: `state` for `state_left`.
    pub(super) fn stem(&self) -> &str {
        let without =
            |endpoint: &String| self.name.strip_suffix(endpoint.as_str())?.strip_suffix('_');
        self.endpoint.as_ref().and_then(without).unwrap_or(&self.name)
    }

    pub(super) fn is_settable(&self) -> bool {
        self.access & SETTABLE != 0
    }

    pub(super) fn is_gettable(&self) -> bool {
        self.access & GETTABLE != 0
    }

    /// Whether each report of it is something that happened, such as a press, and not a state.
    pub(super) fn is_event(&self) -> bool {
        self.name == "action" || self.name.starts_with("action_") && !self.is_settable()
    }

    fn port(&self, is_writable: bool) -> PortDescription {
        let mut port =
            PortDescription::new(self.key.as_str(), &self.shape.port_type(), &self.about);
        port.unit.clone_from(&self.unit);
        port.schema["readOnly"] = json!(!is_writable);
        if self.is_settable() && self.access & PUBLISHED == 0 && is_writable {
            port.schema["writeOnly"] = json!(true);
        }
        if self.is_event() {
            port.schema["event"] = json!(true);
        }
        self.endpoint.iter().for_each(|endpoint| port.schema["endpoint"] = json!(endpoint));
        port
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Model {
    /// Its maker, its number and what it is.
    pub(super) summary: String,
    pub(super) properties: Vec<Property>,
    /// Whether its motor lets people in. Zigbee2MQTT calls that a cover, as it does blinds.
    pub(super) is_gate: bool,
}

impl Model {
    /// `definition` is that of an entry in `bridge/devices`. What cannot be read is left out.
    pub(super) fn of(definition: &Json) -> Self {
        let [vendor, model, purpose] = ["vendor", "model", "description"]
            .map(|field| definition[field].as_str().unwrap_or_default());
        let is_gate = |word: &str| ["garage", "gate", "door"].contains(&word);
        let mut it = Self {
            summary: match definition.is_object() {
                true => format!("{vendor} {model}: {purpose}"),
                false => "A device that Zigbee2MQTT has not identified".into(),
            },
            properties: Vec::new(),
            is_gate: purpose.to_lowercase().split(|it: char| !it.is_alphabetic()).any(is_gate),
        };
        items(&definition["exposes"]).for_each(|expose| it.add_expose(expose, None));
        it.properties.shrink_to_fit();
        it
    }

    /// A group has no definition. It takes the commands of its members' lights, switches and covers.
    pub(super) fn of_group<'a>(members: impl Iterator<Item = &'a Self>) -> Self {
        let mut group = Self { summary: "A group of Zigbee devices".into(), ..Self::default() };
        for member in members {
            group.is_gate |= member.is_gate;
            for property in &member.properties {
                let is_shared = match property.class {
                    Some(Class::Light | Class::Cover) => true,
                    class => class == Some(Class::Switch) && property.stem() == "state",
                };
                if is_shared {
                    group.add(Property {
                        name: property.stem().into(),
                        endpoint: None,
                        ..property.clone()
                    });
                }
            }
        }
        if group.properties.is_empty() {
            let state = json!({"type": "binary", "property": "state", "access": PUBLISHED | SETTABLE,
                               "value_on": "ON", "value_off": "OFF", "value_toggle": "TOGGLE"});
            group.add_expose(&state, None);
        }
        group
    }

    fn add_expose(&mut self, expose: &Json, class: Option<Class>) {
        let Some(name) = text(&expose["property"]) else {
            let class = match expose["type"].as_str().unwrap_or_default() {
                "light" => Class::Light,
                "switch" => Class::Switch,
                "cover" => Class::Cover,
                "lock" => Class::Lock,
                "climate" => Class::Climate,
                _ => Class::Other,
            };
            return items(&expose["features"]).for_each(|it| self.add_expose(it, Some(class)));
        };
        let Some(key) = self.free_key(&name) else { return };
        self.add(Property {
            key,
            name,
            endpoint: text(&expose["endpoint"]),
            class,
            shape: Shape::of(expose),
            unit: text(&expose["unit"]).unwrap_or_default(),
            is_minor: expose["category"].is_string(),
            about: text(&expose["description"])
                .or_else(|| text(&expose["label"]))
                .unwrap_or_default(),
            access: expose["access"].as_u64().unwrap_or(PUBLISHED),
        });
    }

    fn add(&mut self, property: Property) {
        if let Some(known) = self.properties.iter_mut().find(|it| it.name == property.name) {
            known.shape.widen(property.shape);
            known.access |= property.access;
            // What is both a switch and a light, as some dimmers are, lights its room.
            if known.class.is_none() || property.class == Some(Class::Light) {
                known.class = property.class;
            }
        } else if self.properties.len() < MOST_PROPERTIES {
            self.properties
                .extend(self.free_key(&property.name).map(|key| Property { key, ..property }));
        }
    }

    /// The name as a key; with a number after it if that is reserved, or is another property's.
    fn free_key(&self, name: &str) -> Option<Key> {
        let mut plain = fold(name).unwrap_or_else(|| "property".into());
        plain.truncate(KEY_BYTES);
        let numbered = (2..).map(|number| format!("{plain}-{number}"));
        let is_free =
            |key: &String| !RESERVED.contains(&key.as_str()) && self.by_key(key).is_none();
        [plain.clone()].into_iter().chain(numbered).find(is_free)?.parse().ok()
    }

    pub(super) fn by_key(&self, key: &str) -> Option<&Property> {
        self.properties.iter().find(|property| property.key.as_str() == key)
    }

    pub(super) fn by_name(&self, name: &str) -> Option<&Property> {
        self.properties.iter().find(|property| property.name == name)
    }

    /// Every property is an output, since even a writable tuple holds only what the device reports.
    pub(super) fn description(&self, is_writable: impl Fn(&Property) -> bool) -> Description {
        let mut description = Description::new("zigbee-device");
        description.summary.clone_from(&self.summary);
        description.outputs.extend(self.properties.iter().map(|it| it.port(is_writable(it))));
        description
    }
}
