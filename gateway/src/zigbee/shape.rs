//! The values that one property can have, and their translation between a device and a tuple.

use peis_messages::PortType;
use serde_json::{Map, Value as Json, json};

/// The type of an *expose*, which is Zigbee2MQTT's word for one thing that a device offers.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Shape {
    /// True or false in a tuple. These are the device's own words, such as `ON` or `LOCK`.
    Binary {
        on: Json,
        off: Json,
        toggle: Option<Json>,
    },
    /// A preset is a name for a value, which may be outside the range or no number at all.
    Number {
        least: Option<f64>,
        most: Option<f64>,
        presets: Vec<(String, Json)>,
    },
    Choice(Vec<Json>),
    Text,
    List {
        item: Box<Shape>,
        least: Option<u64>,
        most: Option<u64>,
    },
    Composite(Vec<Field>),
    /// A type that a later Zigbee2MQTT has added. Its values pass as they are.
    Unknown,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Field {
    name: String,
    unit: Option<String>,
    shape: Shape,
}

/// The items of a JSON array; none of any other value.
pub(super) fn items(list: &Json) -> impl Iterator<Item = &Json> {
    list.as_array().into_iter().flatten()
}

pub(super) fn text(value: &Json) -> Option<String> {
    value.as_str().map(String::from)
}

impl Shape {
    pub(super) fn of(expose: &Json) -> Self {
        match expose["type"].as_str().unwrap_or_default() {
            "binary" => Self::Binary {
                on: expose["value_on"].clone(),
                off: expose["value_off"].clone(),
                toggle: expose.get("value_toggle").cloned(),
            },
            "numeric" => Self::Number {
                least: expose["value_min"].as_f64(),
                most: expose["value_max"].as_f64(),
                presets: items(&expose["presets"])
                    .filter_map(|preset| Some((text(&preset["name"])?, preset["value"].clone())))
                    .collect(),
            },
            "enum" if items(&expose["values"]).next().is_some() => {
                let mut choices = Self::Choice(Vec::new());
                choices.widen(Self::Choice(items(&expose["values"]).cloned().collect()));
                choices
            }
            "enum" | "text" => Self::Text,
            "list" => Self::List {
                item: Box::new(Self::of(&expose["item_type"])),
                least: expose["length_min"].as_u64(),
                most: expose["length_max"].as_u64(),
            },
            "composite" => Self::Composite(
                items(&expose["features"])
                    .filter_map(|it| {
                        let (name, unit) = (text(&it["property"])?, text(&it["unit"]));
                        Some(Field { name, unit, shape: Self::of(it) })
                    })
                    .collect(),
            ),
            _ => Self::Unknown,
        }
    }

    /// Allows the other's values too, as where `color` is exposed both as x, y and as hue, saturation.
    pub(super) fn widen(&mut self, other: Self) {
        match (self, other) {
            (Self::Composite(fields), Self::Composite(more)) => {
                for field in more {
                    if fields.iter().all(|known| known.name != field.name) {
                        fields.push(field);
                    }
                }
            }
            (Self::Choice(choices), Self::Choice(more)) => {
                for choice in more {
                    if !choices.contains(&choice) {
                        choices.push(choice);
                    }
                }
            }
            (Self::Number { least, most, .. }, Self::Number { least: low, most: high, .. }) => {
                *least = least.zip(low).map(|(a, b)| a.min(b)).or(*least).or(low);
                *most = most.zip(high).map(|(a, b)| a.max(b)).or(*most).or(high);
            }
            _ => {}
        }
    }

    /// The type of its tuple.
    pub(super) fn port_type(&self) -> PortType {
        match self {
            Self::Binary { .. } => PortType::new("bool", json!({"type": "boolean"})),
            Self::Number { least, most, .. } => {
                let mut schema = json!({"type": "number"});
                for (keyword, limit) in [("minimum", least), ("maximum", most)] {
                    // A long whole number is read back exactly only if it is written as one.
                    let exact =
                        |it: f64| if it == it as i64 as f64 { json!(it as i64) } else { json!(it) };
                    limit.iter().for_each(|limit| schema[keyword] = exact(*limit));
                }
                PortType::new("f64", schema)
            }
            Self::Choice(choices) => {
                let of_any = match choices {
                    _ if choices.iter().all(Json::is_string) => Self::Text.port_type(),
                    _ if choices.iter().all(Json::is_number) => {
                        PortType::new("f64", json!({"type": "number"}))
                    }
                    _ => Self::Unknown.port_type(),
                };
                of_any.among(choices.iter().cloned())
            }
            Self::Text => PortType::new("String", json!({"type": "string"})),
            Self::List { item, least, most } => {
                let item = item.port_type();
                let mut schema = json!({"type": "array", "items": item.schema()});
                for (keyword, length) in [("minItems", least), ("maxItems", most)] {
                    length.iter().for_each(|length| schema[keyword] = json!(length));
                }
                PortType::new(&format!("Vec<{}>", item.name()), schema)
            }
            Self::Composite(fields) => {
                let schemas = Map::from_iter(fields.iter().map(|field| {
                    let mut schema = field.shape.port_type().schema().clone();
                    field.unit.iter().for_each(|unit| schema["unit"] = json!(unit));
                    (field.name.clone(), schema)
                }));
                PortType::new("object", json!({"type": "object", "properties": schemas}))
            }
            Self::Unknown => PortType::new("any", json!({})),
        }
    }

    /// What a tuple holds for a reported value; none if that is null or of another type.
    ///
    /// Ranges and choices are not checked. Devices do report more than their definitions list, and
    /// such a report is still the truth.
    pub(super) fn read(&self, reported: &Json) -> Option<Json> {
        match (self, reported) {
            (_, Json::Null) => None,
            (Self::Binary { .. }, Json::Bool(_))
            | (Self::Number { .. }, Json::Number(_))
            | (Self::Text, Json::String(_))
            | (Self::Choice(_) | Self::Unknown, _) => Some(reported.clone()),
            (Self::Binary { on, off, .. }, word) => {
                (word == on || word == off).then(|| json!(word == on))
            }
            (Self::Number { presets, .. }, Json::String(word)) => {
                let is_preset = presets.iter().any(|(_, value)| value == reported);
                word.parse().ok().map(Json::Number).or(is_preset.then(|| reported.clone()))
            }
            (Self::Text, other) => Some(other.to_string().into()),
            (Self::List { item, .. }, Json::Array(list)) => {
                list.iter().map(|reported| item.read(reported)).collect()
            }
            (Self::Composite(fields), Json::Object(reported)) => {
                let read = reported.iter().filter_map(|(name, value)| {
                    let field = fields.iter().find(|field| field.name == *name);
                    Some((name.clone(), field.map_or(&Self::Unknown, |it| &it.shape).read(value)?))
                });
                Some(Json::Object(read.collect()))
            }
            _ => None,
        }
    }

    /// What to send for a written value, or else the range or the choices that it is not within.
    pub(super) fn command(&self, written: &Json) -> Result<Json, String> {
        let check = || self.port_type().check(written).map_err(|mismatch| mismatch.to_string());
        match (self, written) {
            // `contact` is "on" when it is false, but a boolean means what the device means by it.
            (Self::Binary { on: Json::Bool(_), .. }, Json::Bool(_)) => Ok(written.clone()),
            (Self::Binary { on, off, .. }, Json::Bool(is_on)) => {
                Ok(if *is_on { on } else { off }.clone())
            }
            (Self::Binary { on, off, toggle }, Json::String(_))
                if [on, off].into_iter().chain(toggle).any(|word| word == written) =>
            {
                Ok(written.clone())
            }
            (Self::Number { presets, .. }, Json::String(name)) if !presets.is_empty() => {
                let found = presets.iter().find(|(preset, _)| preset == name);
                found.map(|(_, value)| value.clone()).ok_or_else(|| {
                    let names = Vec::from_iter(presets.iter().map(|(name, _)| name.as_str()));
                    format!(
                        "{}; its presets are {}",
                        check().err().unwrap_or_default(),
                        names.join(", ")
                    )
                })
            }
            // `peis set` takes the choice "10" for a number.
            (Self::Choice(choices), Json::Number(_) | Json::Bool(_))
                if choices.contains(&written.to_string().into()) =>
            {
                Ok(written.to_string().into())
            }
            (Self::List { item, least, most }, Json::Array(list)) => {
                let (least, length) = (least.unwrap_or(0), list.len() as u64);
                if length < least {
                    return Err(format!("expected at least {least} items, but got {length}"));
                } else if let Some(most) = most.filter(|most| length > *most) {
                    return Err(format!("expected at most {most} items, but got {length}"));
                }
                let within = |index| move |cause| format!("in item {index}: {cause}");
                list.iter()
                    .enumerate()
                    .map(|(index, it)| item.command(it).map_err(within(index)))
                    .collect()
            }
            (Self::Composite(fields), Json::Object(given)) => command_fields(fields, given),
            _ => check().map(|()| written.clone()),
        }
    }

    /// What was reported, where it came as bare text on a topic of its own.
    pub(super) fn parse(&self, bare: &str) -> Json {
        let among = |words: &mut dyn Iterator<Item = &Json>| {
            words.filter_map(Json::as_str).any(|it| it == bare)
        };
        let is_text = match self {
            _ if bare.is_empty() => return Json::Null,
            Self::List { item, .. } => return bare.split(',').map(|it| item.parse(it)).collect(),
            Self::Binary { on, off, .. } => among(&mut [on, off].into_iter()),
            Self::Choice(choices) => among(&mut choices.iter()),
            other => *other == Self::Text,
        };
        serde_json::from_str(bare).ok().filter(|_| !is_text).unwrap_or_else(|| bare.into())
    }

    pub(super) fn field(&self, name: &str) -> Option<&Self> {
        let Self::Composite(fields) = self else { return None };
        fields.iter().find(|field| field.name == name).map(|field| &field.shape)
    }
}

fn command_fields(fields: &[Field], given: &Map<String, Json>) -> Result<Json, String> {
    let known = || Vec::from_iter(fields.iter().map(|field| field.name.as_str())).join(", ");
    if given.is_empty() {
        return Err(format!("expected some of the fields {}, but got none", known()));
    }
    let sent = given.iter().map(|(name, value)| {
        let field = fields.iter().find(|field| field.name == *name);
        let field =
            field.ok_or_else(|| format!("it has the fields {}, and no {name:?}", known()))?;
        let sent = field.shape.command(value).map_err(|cause| format!("in {name}: {cause}"))?;
        Ok((name.clone(), sent))
    });
    sent.collect::<Result<_, _>>().map(Json::Object)
}
