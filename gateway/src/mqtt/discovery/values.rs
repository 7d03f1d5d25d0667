//! An entity for each plain value of a tuple.
//!
//! Home Assistant ignores a state that it cannot use, and goes on showing the one before. So each
//! template gives `None`, which means unknown, for all but a value that fits its entity.

use std::collections::BTreeMap;

use peis_kernel::Value;
use peis_messages::PortDescription;
use serde_json::{Value as Json, json};

use super::{Entity, Subject};
use crate::mqtt::topics;

/// Entities for the fields of one object.
const FIELDS: usize = 32;
/// Larger values are not searched for fields.
const VALUE_BYTES: usize = 16_384;
/// Characters in a state, at most.
const STATE_LENGTH: usize = 255;
/// A number that can be set must have a range. This one stands for none.
const UNLIMITED: f64 = 1e308;
/// Home Assistant takes no smaller step.
const SMALLEST_STEP: f64 = 0.001;

/// All that a value's entities depend on, so that they are made again only when this changes.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::mqtt) enum Shape {
    Flag,
    Number,
    Text,
    Null,
    Fields(Vec<(String, Shape)>),
    Other,
}

impl Shape {
    pub(in crate::mqtt) fn of(value: &Value) -> Self {
        if value.as_str().is_some() {
            return Self::Text;
        }
        // A name goes into a template, where only plain ones are sure to stay text.
        let is_plain =
            |name: &str| name.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it));
        match (value.bytes().len() <= VALUE_BYTES).then(|| value.decode()) {
            Some(Ok(Json::Object(fields))) => {
                let plain = fields.into_iter().filter(|(name, _)| is_plain(name));
                Self::Fields(plain.map(|(name, value)| (name, Self::of_plain(&value))).collect())
            }
            Some(Ok(value)) => Self::of_plain(&value),
            _ => Self::Other,
        }
    }

    fn of_plain(value: &Json) -> Self {
        match value {
            Json::Bool(_) => Self::Flag,
            Json::Number(_) => Self::Number,
            Json::String(_) => Self::Text,
            Json::Null => Self::Null,
            _ => Self::Other,
        }
    }

    /// A null has the shape that its schema declares, so that it can be shown and set.
    fn or_declared(&self, schema: &Json) -> &Self {
        match self {
            Self::Null if allows(schema, "number") || allows(schema, "integer") => &Self::Number,
            Self::Null if allows(schema, "boolean") => &Self::Flag,
            Self::Null if allows(schema, "string") => &Self::Text,
            shape => shape,
        }
    }
}

fn allows(schema: &Json, name: &str) -> bool {
    let types = &schema["type"];
    types == name || types.as_array().is_some_and(|types| types.iter().any(|it| it == name))
}

impl Subject<'_> {
    /// The entities of a tuple, with the units and ranges that its owner declares.
    pub(in crate::mqtt) fn value_entities(
        &self,
        shape: &Shape,
        port: Option<&PortDescription>,
        is_writable: bool,
    ) -> Vec<Entity> {
        let (key, state_topic) = (self.address.key.as_str(), topics::state_topic(self.address));
        let port_type = port.map(PortDescription::port_type);
        let Shape::Fields(fields) = shape else {
            let schema = port_type.as_ref().map_or(&Json::Null, |it| it.schema());
            let unit = port.map_or("", |it| &it.unit);
            let whole = settings(shape.or_declared(schema), None, schema, unit, is_writable);
            return Vec::from_iter(whole.map(|(kind, mut config)| {
                if is_writable {
                    config["command_topic"] = format!("{state_topic}/set").into();
                }
                config["state_topic"] = state_topic.into();
                self.entity(kind, None, key, config)
            }));
        };
        let entity = |(name, shape): &(String, Shape)| {
            let field_type = port_type.as_ref().and_then(|it| it.field(name).ok());
            let schema = field_type.as_ref().map_or(&Json::Null, |it| it.schema());
            let unit = schema["unit"].as_str().unwrap_or_default();
            let (kind, mut config) =
                settings(shape.or_declared(schema), Some(name), schema, unit, false)?;
            config["state_topic"] = state_topic.as_str().into();
            Some(self.entity(kind, Some(name), &format!("{key} {name}"), config))
        };
        fields.iter().filter_map(entity).take(FIELDS).collect()
    }

    /// The topic of the entity that shows the whole tuple as a text, if it is among these.
    ///
    /// A text goes without quotes, so no template can tell it from a null or an object.
    pub(in crate::mqtt) fn text_entity(
        &self,
        configs: &BTreeMap<String, String>,
    ) -> Option<String> {
        let is_text =
            |topic: &String| configs.get(topic).is_some_and(|it| !it.contains("\"state_class\":"));
        ["sensor", "text"].into_iter().map(|kind| self.topic(kind, None)).find(is_text)
    }
}

/// The kind of entity for a plain value or field, and the settings of that kind.
fn settings(
    shape: &Shape,
    field: Option<&str>,
    schema: &Json,
    unit: &str,
    is_writable: bool,
) -> Option<(&'static str, Json)> {
    let source = match field {
        Some(name) => format!("value_json.get('{name}') if value_json is mapping else None"),
        None => "value_json | default(None)".into(),
    };
    let showing = |form: &str, condition: &str| {
        format!("{{% set it = {source} %}}{{{{ {form} if {condition} else None }}}}")
    };
    let is_number = "it is number and it is not boolean";
    let (kind, template, mut config) = match (shape, is_writable) {
        (Shape::Flag, _) => {
            let payloads = json!({ "payload_on": "true", "payload_off": "false" });
            let kind = if is_writable { "switch" } else { "binary_sensor" };
            (kind, showing("it | lower", "it is boolean"), payloads)
        }
        (Shape::Number, false) => {
            ("sensor", showing("it", is_number), json!({ "state_class": "measurement" }))
        }
        (Shape::Number, true) => {
            let (least, most) = range(schema);
            let fits = format!("{is_number} and {} <= it <= {}", json!(least), json!(most));
            let config = json!({ "min": least, "max": most, "step": step(schema), "mode": "box" });
            ("number", showing("it", &fits), config)
        }
        (Shape::Text, _) if field.is_some() => {
            ("sensor", showing(&format!("it[:{STATE_LENGTH}]"), "it is string"), json!({}))
        }
        (Shape::Text, _) => {
            let text =
                format!("'' if value == '{}' else value[:{STATE_LENGTH}]", topics::EMPTY_TEXT);
            let kind = if is_writable { "text" } else { "sensor" };
            (kind, format!("{{{{ ({text}) if value else None }}}}"), json!({}))
        }
        _ => return None,
    };
    config["value_template"] = template.into();
    if *shape == Shape::Number && !unit.is_empty() {
        config["unit_of_measurement"] = unit.into();
    }
    Some((kind, config))
}

/// Home Assistant has no exclusive limits. The owner refuses such a limit itself.
fn range(schema: &Json) -> (f64, f64) {
    let limit = |names: [&str; 2]| names.into_iter().find_map(|name| schema[name].as_f64());
    let least = limit(["minimum", "exclusiveMinimum"]).unwrap_or(-UNLIMITED);
    let most = limit(["maximum", "exclusiveMaximum"]).unwrap_or(UNLIMITED);
    if least <= most { (least, most) } else { (-UNLIMITED, UNLIMITED) }
}

fn step(schema: &Json) -> f64 {
    let is_whole = allows(schema, "integer") && !allows(schema, "number");
    let usual = if is_whole { 1.0 } else { SMALLEST_STEP };
    schema["multipleOf"].as_f64().unwrap_or(usual).max(SMALLEST_STEP)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entities(value: &str, port: Json, is_writable: bool) -> Vec<(String, Json)> {
        let (bridge, address) = ("b".parse().unwrap(), "hall:param.heat".parse().unwrap());
        let subject = Subject { prefix: "ha", bridge: &bridge, address: &address, device: None };
        let (shape, port) =
            (Shape::of(&Value::json_or_text(value)), serde_json::from_value(port).ok());
        let entities = subject.value_entities(&shape, port.as_ref(), is_writable);
        entities.into_iter().map(|it| (it.topic, it.config.parse().unwrap())).collect()
    }

    #[test]
    fn ids_and_topics_are_those_of_the_first_release() {
        for (value, is_writable, kind, id) in [
            ("true", false, "binary_sensor", "hall--3aparam--2eheat"),
            ("true", true, "switch", "hall--3aparam--2eheat"),
            ("1", false, "sensor", "hall--3aparam--2eheat"),
            ("1", true, "number", "hall--3aparam--2eheat"),
            ("low", false, "sensor", "hall--3aparam--2eheat"),
            ("low", true, "text", "hall--3aparam--2eheat"),
            (
                r#"{"Now":1,"'x":1,"list":[],"none":null}"#,
                true,
                "sensor",
                "hall--3aparam--2eheat--20__now",
            ),
        ] {
            let [(topic, config)] = &entities(value, Json::Null, is_writable)[..] else {
                panic!("{value}")
            };
            assert_eq!(*topic, format!("ha/{kind}/peis-b/{id}/config"));
            assert_eq!(config["unique_id"], format!("peis-b:{id}"));
            assert_eq!(config["state_topic"], "peis/hall/param/heat");
            assert_eq!(
                super::super::subject_of(topic),
                Some((kind, "hall:param.heat".parse().unwrap()))
            );
        }
    }

    #[test]
    fn a_number_gets_the_declared_range_and_step_unless_home_assistant_would_refuse_them() {
        for (schema, expected) in [
            (json!({ "type": "number", "minimum": 5, "maximum": 30 }), [5.0, 30.0, 0.001]),
            (json!({ "type": ["integer", "null"], "exclusiveMinimum": 0 }), [0.0, 1e308, 1.0]),
            (json!({ "type": "number", "maximum": 1, "multipleOf": 0.5 }), [-1e308, 1.0, 0.5]),
            (
                json!({ "type": "number", "minimum": 2, "maximum": 1, "multipleOf": 0 }),
                [-1e308, 1e308, 0.001],
            ),
        ] {
            let (_, config) =
                entities("null", json!({ "unit": "°C", "schema": schema }), true).remove(0);
            assert_eq!(["min", "max", "step"].map(|name| config[name].as_f64().unwrap()), expected);
            assert_eq!(config["unit_of_measurement"], "°C");
        }
    }

    #[test]
    fn only_a_number_gets_a_unit_since_home_assistant_then_refuses_any_text() {
        let fields = json!({ "a": { "type": "number", "unit": "W" }, "b": { "unit": "W" } });
        let port = json!({ "unit": "m", "schema": { "type": "object", "properties": fields } });
        let units = |value| {
            let entities = entities(value, port.clone(), false).into_iter();
            Json::from_iter(entities.map(|(_, mut config)| config["unit_of_measurement"].take()))
        };
        assert_eq!(units(r#"{"a":1,"b":"off"}"#), json!(["W", null]));
        assert_eq!(units("off"), json!([null]));
    }
}
