//! What a port carries: a type's name, and its JSON Schema.

mod catalogue;
mod checking;
mod comparing;
mod wording;

use std::ops::{Bound, RangeBounds};

pub use catalogue::Types;
pub use checking::Mismatch;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

/// The type of an input, an output, a parameter or a task's request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PortType {
    name: String,
    schema: Json,
}

impl PortType {
    /// A type of any name and JSON Schema. The schema `{}` allows every value.
    pub fn new(name: &str, schema: Json) -> Self {
        Self { name: name.into(), schema }
    }

    /// The type of a Rust value. If that is no message or plain value, it allows everything.
    pub fn of<T: ?Sized>() -> Self {
        Types::default().of::<T>()
    }

    /// The message or plain value of this name, such as `Pose`, `f64` or `Vec<Person>`.
    /// An unknown name gives a type that allows everything.
    pub fn named(name: &str) -> Self {
        Self::new(name, catalogue::schema_named(name).unwrap_or_else(|| json!({})))
    }

    /// Every message.
    pub fn messages() -> impl Iterator<Item = Self> {
        catalogue::message_names().map(Self::named)
    }

    /// The name by which descriptions and the configurator know it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its JSON Schema, which refers to nothing outside itself.
    pub fn schema(&self) -> &Json {
        &self.schema
    }

    /// The same type, with only the numbers of a range.
    #[must_use]
    pub fn within(mut self, range: impl RangeBounds<f64>) -> Self {
        for (bound, included, excluded) in [
            (range.start_bound(), "minimum", "exclusiveMinimum"),
            (range.end_bound(), "maximum", "exclusiveMaximum"),
        ] {
            match bound {
                Bound::Included(limit) if limit.is_finite() => self.set(included, json!(limit)),
                Bound::Excluded(limit) if limit.is_finite() => self.set(excluded, json!(limit)),
                _ => {}
            }
        }
        self
    }

    /// The same type, with only these values.
    #[must_use]
    pub fn among(mut self, choices: impl IntoIterator<Item = Json>) -> Self {
        self.set("enum", choices.into_iter().collect());
        self
    }

    /// Whether a value is of this type. The error says what was expected, and what came.
    pub fn check(&self, value: &Json) -> Result<(), Mismatch> {
        checking::check(&self.schema, value)
    }

    /// Whether an input of this type can read an output of another.
    ///
    /// It fails only where no value could fit, so a type that allows everything always passes.
    pub fn check_source(&self, source: &Self) -> Result<(), Mismatch> {
        comparing::compare(&self.schema, &source.schema)
    }

    /// The type of one field, as in `pose.x` or `ranges.0`. If the values have no such field, the
    /// error lists those that they have in its place.
    pub fn field(&self, path: &str) -> Result<Self, Vec<String>> {
        let schema = path
            .split('.')
            .try_fold(self.schema.clone(), |schema, part| comparing::field(&schema, part))?;
        Ok(Self::new(&format!("{}#{path}", self.name), schema))
    }

    /// Whether its values are pictures, and not JSON.
    pub fn is_picture(&self) -> bool {
        self.schema["contentMediaType"] == catalogue::PICTURE
    }

    /// Whether it is a message that Rust components publish as postcard, such as a grid.
    pub fn is_compact(&self) -> bool {
        catalogue::compact_form(&self.name).is_some()
    }

    /// The JSON form of a value that was published as postcard. Only messages can be read so.
    pub fn compact_to_json(&self, bytes: &[u8]) -> Option<Json> {
        (catalogue::compact_form(&self.name)?.to_json)(bytes)
    }

    /// The reverse of [`PortType::compact_to_json`].
    pub fn json_to_compact(&self, value: &Json) -> Option<Vec<u8>> {
        (catalogue::compact_form(&self.name)?.from_json)(value)
    }

    fn set(&mut self, keyword: &str, value: Json) {
        if !self.schema.is_object() {
            self.schema = json!({});
        }
        self.schema[keyword] = value;
    }
}
