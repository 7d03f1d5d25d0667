//! The stable name of each message and plain value, and how to find its schema.
//!
//! A name is written out here, so that a Rust type can be renamed while other programs still know it.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::sync::{LazyLock, OnceLock};

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use super::PortType;
use crate::*;

pub(super) const PICTURE: &str = "image/*";

static MESSAGES: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    vec![
        Entry::new::<Actuator>("Actuator"),
        Entry::new::<Activity>("Activity"),
        Entry::new::<Arrival>("Arrival"),
        Entry::new::<Blob>("Blob"),
        Entry::new::<Command>("Command"),
        Entry::new::<Dock>("Dock"),
        Entry::new::<DockRequest>("DockRequest"),
        Entry::new::<Encoders>("Encoders"),
        Entry::new::<Estimate>("Estimate"),
        Entry::new::<Fix>("Fix"),
        Entry::new::<FollowRequest>("FollowRequest"),
        Entry::new::<FridgeMotors>("FridgeMotors"),
        Entry::new::<FridgeSensors>("FridgeSensors"),
        Entry::new::<Goal>("Goal"),
        Entry::new::<GreeterSensors>("GreeterSensors"),
        Entry::new::<HouseSensors>("HouseSensors"),
        Entry::new::<Hazards>("Hazards"),
        Entry::new::<LaserScan>("LaserScan"),
        Entry::new::<Light>("Light"),
        Entry::new::<Markers>("Markers"),
        Entry::new::<Motors>("Motors"),
        Entry::new::<NavigateRequest>("NavigateRequest"),
        Entry::new::<NoArguments>("NoArguments"),
        Entry::new::<Odometry>("Odometry"),
        Entry::new::<Path>("Path"),
        Entry::new::<Person>("Person"),
        Entry::new::<Places>("Places"),
        Entry::new::<Point>("Point"),
        Entry::new::<Pose>("Pose"),
        Entry::new::<Progress>("Progress"),
        Entry::new::<PushRequest>("PushRequest"),
        Entry::new::<Ranges>("Ranges"),
        Entry::new::<Reading>("Reading"),
        Entry::new::<RoamRequest>("RoamRequest"),
        Entry::new::<Sonar>("Sonar"),
        Entry::new::<Spec>("Spec"),
        Entry::new::<State>("State"),
        Entry::new::<StopReport>("StopReport"),
        Entry::new::<TagSighting>("TagSighting"),
        Entry::new::<VacuumSensors>("VacuumSensors"),
        Entry::new::<Velocity>("Velocity"),
        Entry::compact::<Map>("Grid<Occupancy>"),
        Entry::compact::<FuzzyGrid>("Grid<u8>"),
        Entry::compact::<Grid<bool>>("Grid<bool>"),
        Entry::with::<Image>("Image", picture_schema),
        Entry::with::<Illustration>("Illustration", picture_schema),
    ]
});

static PLAIN: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    vec![
        Entry::new::<bool>("bool"),
        Entry::new::<f32>("f32"),
        Entry::new::<f64>("f64"),
        Entry::new::<i8>("i8"),
        Entry::new::<i16>("i16"),
        Entry::new::<i32>("i32"),
        Entry::new::<i64>("i64"),
        Entry::new::<u8>("u8"),
        Entry::new::<u16>("u16"),
        Entry::new::<u32>("u32"),
        Entry::new::<u64>("u64"),
        Entry::new::<usize>("usize"),
        Entry::new::<String>("String"),
        Entry::new::<&str>("&str"),
        // Python's names for the rest of JSON, and those of its parameters.
        Entry::new::<Vec<Json>>("list"),
        Entry::new::<Vec<Json>>("Array"),
        Entry::new::<BTreeMap<String, Json>>("dict"),
        Entry::new::<BTreeMap<String, Json>>("Object"),
    ]
});

/// How the name and the schema of a container follow from those of what it holds.
struct Container {
    prefix: &'static str,
    schema: fn(Json) -> Json,
}

/// In the order of [`Entry::containers`].
const CONTAINERS: [Container; 3] = [
    Container { prefix: "Vec<", schema: |item| json!({"type": "array", "items": item}) },
    Container { prefix: "Option<", schema: |item| json!({"anyOf": [item, {"type": "null"}]}) },
    Container {
        prefix: "BTreeMap<String, ",
        schema: |item| json!({"type": "object", "additionalProperties": item}),
    },
];

struct Entry {
    name: String,
    id: TypeId,
    containers: [TypeId; CONTAINERS.len()],
    make_schema: fn() -> Json,
    schema: OnceLock<Json>,
    compact: Option<CompactForm>,
}

/// Converts between a message's postcard bytes and its JSON.
#[derive(Clone, Copy)]
pub(super) struct CompactForm {
    pub(super) to_json: fn(&[u8]) -> Option<Json>,
    pub(super) from_json: fn(&Json) -> Option<Vec<u8>>,
}

impl Entry {
    fn new<T: JsonSchema>(name: &str) -> Self {
        Self::with::<T>(name, schema_of::<T>)
    }

    fn with<T>(name: &str, make_schema: fn() -> Json) -> Self {
        Self {
            name: name.into(),
            id: typeid::of::<T>(),
            containers: [
                typeid::of::<Vec<T>>(),
                typeid::of::<Option<T>>(),
                typeid::of::<BTreeMap<String, T>>(),
            ],
            make_schema,
            schema: OnceLock::new(),
            compact: None,
        }
    }

    fn compact<T: JsonSchema + Serialize + DeserializeOwned>(name: &str) -> Self {
        let form = CompactForm {
            to_json: |bytes| match postcard::take_from_bytes::<T>(bytes) {
                Ok((value, [])) => serde_json::to_value(value).ok(),
                _ => None,
            },
            from_json: |json| postcard::to_stdvec(&T::deserialize(json).ok()?).ok(),
        };
        Self { compact: Some(form), ..Self::new::<T>(name) }
    }

    fn schema(&self) -> Json {
        let titled = || {
            let mut schema = (self.make_schema)();
            schema["title"] = self.name.as_str().into();
            schema
        };
        self.schema.get_or_init(titled).clone()
    }

    /// The type with this id, if that is this entry's or a container's of it.
    fn port_type(&self, id: TypeId) -> Option<PortType> {
        if id == self.id {
            return Some(PortType::new(&self.name, self.schema()));
        }
        let container = &CONTAINERS[self.containers.iter().position(|&other| other == id)?];
        let name = format!("{}{}>", container.prefix, self.name);
        Some(PortType::new(&name, (container.schema)(self.schema())))
    }
}

/// Finds the [`PortType`] of a Rust type. It knows the messages, plain values, and types that were
/// added; and a `Vec`, an `Option` and a `BTreeMap` from strings of each.
///
/// A look-up, and not a trait, so that a port can have any serde type.
#[derive(Default)]
pub struct Types {
    added: Vec<Entry>,
}

impl Types {
    /// Adds a type of your own. `#[schemars(rename = "...")]` keeps its name when the Rust name changes.
    pub fn add<T: JsonSchema>(&mut self) {
        let rust_name = short_name::<T>();
        let is_named_type =
            rust_name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        self.added.push(Entry::new::<T>(&if is_named_type {
            T::schema_name()
        } else {
            rust_name.into()
        }));
    }

    /// An unknown type gets its Rust name, and a schema that allows everything.
    pub fn of<T: ?Sized>(&self) -> PortType {
        let id = typeid::of::<T>();
        let known = self.added.iter().chain(standard()).find_map(|entry| entry.port_type(id));
        known.unwrap_or_else(|| PortType::new(&short_name::<T>(), json!({})))
    }
}

fn standard<'a>() -> impl Iterator<Item = &'a Entry> {
    MESSAGES.iter().chain(PLAIN.iter())
}

pub(super) fn message_names() -> impl Iterator<Item = &'static str> {
    MESSAGES.iter().map(|entry| entry.name.as_str())
}

pub(super) fn schema_named(name: &str) -> Option<Json> {
    let contained = |container: &Container| {
        let item = name.strip_prefix(container.prefix)?.strip_suffix('>')?;
        let entry = standard().find(|entry| entry.name == item);
        Some((container.schema)(entry.map_or_else(|| json!({}), Entry::schema)))
    };
    let entry = standard().find(|entry| entry.name == name);
    entry.map(Entry::schema).or_else(|| CONTAINERS.iter().find_map(contained))
}

pub(super) fn compact_form(name: &str) -> Option<CompactForm> {
    MESSAGES.iter().find(|entry| entry.name == name)?.compact
}

/// It describes what a reader accepts, so a field that has a default is not required.
fn schema_of<T: JsonSchema>() -> Json {
    let settings = SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

fn picture_schema() -> Json {
    json!({
        "description": "A PNG, JPEG, PGM or PPM file.",
        "type": "string",
        "contentEncoding": "base64",
        "contentMediaType": PICTURE,
    })
}

/// A Rust type's name, without module paths.
fn short_name<T: ?Sized>() -> String {
    let paths = type_name::<T>().split_inclusive(['<', ' ', '(', '[']);
    paths.filter_map(|path| path.rsplit("::").next()).collect()
}
