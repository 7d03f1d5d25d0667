//! Chooses each message's MCAP channel, so that the message satisfies the channel's schema.
//!
//! A channel's schema cannot change. So a tuple has several channels, all on one topic, if its
//! values change their shape or its owner changes their type.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::BufWriter;
use std::sync::Arc;

use mcap::McapResult;
use peis_messages::PortType;
use serde_json::{Value as Json, json};

use crate::encoding::{Channel, Encoded};
use crate::{format, json_schema};

/// MCAP numbers channels with 16 bits.
const CHANNELS: usize = 65_000;
/// Schemas that are made from one tuple's values. Further shapes share a channel that allows all.
const INFERRED_SCHEMAS: usize = 8;
/// MCAP's number for "no schema".
const NO_SCHEMA: u16 = 0;

pub(crate) type Mcap = mcap::Writer<BufWriter<File>>;

/// What a channel promises of its values.
#[derive(Clone, PartialEq)]
enum Contents {
    Bytes,
    /// The values of a declared type that are of one kind, since a viewer wants only one.
    Declared {
        port_type: Arc<PortType>,
        kind: &'static str,
    },
    Inferred(Arc<PortType>),
    AnyJson,
}

/// The channels and schemas that are in the file so far.
#[derive(Default)]
pub(crate) struct Channels {
    of_tuples: HashMap<Channel, Vec<(Contents, u16)>>,
    count: usize,
    of_topics: HashMap<&'static str, u16>,
    /// By name, and then by text.
    schemas: HashMap<String, HashMap<String, u16>>,
}

impl Channels {
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// The channel for a value, which is added if it is new. None if the numbers have run out.
    pub(crate) fn for_value(
        &mut self,
        mcap: &mut Mcap,
        Encoded { channel, json, .. }: &Encoded,
        declared: Option<&Arc<PortType>>,
    ) -> McapResult<Option<u16>> {
        let known = self.of_tuples.get(channel).map_or(&[][..], Vec::as_slice);
        let contents = match json {
            Some(value) => contents_for(value, declared, known),
            None => Contents::Bytes,
        };
        let found = known.iter().find(|(other, _)| *other == contents);
        if found.is_some() || self.count >= CHANNELS {
            return Ok(found.map(|(_, number)| *number));
        }
        let number = self.add(mcap, channel, &contents)?;
        self.of_tuples.entry(channel.clone()).or_default().push((contents, number));
        self.count += 1;
        Ok(Some(number))
    }

    /// The channel of one of the topics that belong to no single tuple.
    pub(crate) fn for_topic(&mut self, mcap: &mut Mcap, topic: &'static str) -> McapResult<u16> {
        if let Some(number) = self.of_topics.get(topic) {
            return Ok(*number);
        }
        let (schema, encoding) = match format::schema_of_topic(topic) {
            Some(schema) => (self.schema_number(mcap, topic, &schema)?, "json"),
            None => (NO_SCHEMA, "application/octet-stream"),
        };
        let number = mcap.add_channel(schema, topic, encoding, &BTreeMap::new())?;
        self.of_topics.insert(topic, number);
        Ok(number)
    }

    fn add(&mut self, mcap: &mut Mcap, channel: &Channel, contents: &Contents) -> McapResult<u16> {
        let metadata =
            serde_json::to_value(channel).and_then(serde_json::from_value).unwrap_or_default();
        let (name, schema) = match contents {
            Contents::Bytes => {
                return mcap.add_channel(
                    NO_SCHEMA,
                    &channel.topic(),
                    &channel.media_type,
                    &metadata,
                );
            }
            Contents::Declared { port_type, kind } => (
                Some(port_type.name()).filter(|name| !name.is_empty()),
                json_schema::narrowed(port_type.schema(), kind),
            ),
            Contents::Inferred(shape) => (None, shape.schema().clone()),
            Contents::AnyJson => (None, json!({})),
        };
        let schema = json_schema::for_message(&schema, channel.is_wrapped());
        let schema = self.schema_number(mcap, name.unwrap_or(&channel.address), &schema)?;
        mcap.add_channel(schema, &channel.topic(), "json", &metadata)
    }

    /// Foxglove tells schemas apart by name, so the second one of a name becomes `NAME (2)`.
    fn schema_number(&mut self, mcap: &mut Mcap, name: &str, schema: &Json) -> McapResult<u16> {
        let (namesakes, text) = (self.schemas.entry(name.into()).or_default(), schema.to_string());
        if let Some(number) = namesakes.get(&text) {
            return Ok(*number);
        }
        let unique_name = match namesakes.len() {
            0 => name.into(),
            earlier => format!("{name} ({})", earlier + 1),
        };
        let number = mcap.add_schema(&unique_name, "jsonschema", text.as_bytes())?;
        namesakes.insert(text, number);
        Ok(number)
    }
}

/// The declared type if the value fits it, or else the newest inferred schema that it fits, or a new one.
fn contents_for(
    value: &Json,
    declared: Option<&Arc<PortType>>,
    known: &[(Contents, u16)],
) -> Contents {
    if let Some(port_type) = declared
        && json_schema::is_informative(port_type.schema())
        && port_type.check(value).is_ok()
    {
        return Contents::Declared {
            port_type: port_type.clone(),
            kind: json_schema::kind_of(value),
        };
    }
    let inferred = known.iter().filter_map(|(contents, _)| match contents {
        Contents::Inferred(shape) => Some(shape),
        _ => None,
    });
    match inferred.clone().rfind(|shape| shape.check(value).is_ok()) {
        Some(shape) => Contents::Inferred(shape.clone()),
        None if inferred.count() >= INFERRED_SCHEMAS => Contents::AnyJson,
        None => Contents::Inferred(PortType::new("", json_schema::infer(value)).into()),
    }
}
