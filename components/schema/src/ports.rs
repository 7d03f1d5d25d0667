//! The typed handles by which a step reaches its ports.

use std::any::Any;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use peis_kernel::{Name, Value, ValueError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

pub(crate) type Decoded = Arc<dyn Any + Send + Sync>;
pub(crate) type Decoder = fn(&Value) -> Result<Decoded, ValueError>;

pub(crate) fn decoder<T>(value: &Value) -> Result<Decoded, ValueError>
where
    T: DeserializeOwned + Send + Sync + 'static,
{
    Ok(Arc::new(value.decode::<T>()?))
}

/// What to tell someone whose text, such as `2041E7`, was taken for JSON.
#[doc(hidden)]
pub const QUOTING_ADVICE: &str = r#"expected text, but this reads as a number or other JSON; put the text in double quotes, as in "42", or '"42"' in a shell"#;

/// For what people type. It never guesses, as a supervisor's file does not keep a number's spelling.
pub(crate) fn param_decoder<T>(value: &Value) -> Result<Decoded, ValueError>
where
    T: DeserializeOwned + Send + Sync + 'static,
{
    decoder::<T>(value).map_err(|cause| {
        let Ok(json) = value.decode::<Json>() else { return cause };
        let is_taken = |quoted: Json| serde_json::from_value::<T>(quoted).is_ok();
        match is_taken(value.to_string().into()) || is_taken(with_quotes(json)) {
            true => ValueError::new(QUOTING_ADVICE),
            false => cause,
        }
    })
}

fn with_quotes(json: Json) -> Json {
    match json {
        Json::Array(items) => items.into_iter().map(with_quotes).collect(),
        Json::Object(fields) => {
            fields.into_iter().map(|(name, it)| (name, with_quotes(it))).collect()
        }
        Json::String(_) => json,
        other => other.to_string().into(),
    }
}

/// A type with a media type of its own, such as a picture, in place of JSON.
pub trait Media: Sized + Send + Sync + 'static {
    /// Reads one.
    fn from_value(value: &Value) -> Result<Self, ValueError>;
    /// Writes one.
    fn to_value(&self) -> Result<Value, ValueError>;
}

/// An input of type `T`.
pub struct Input<T> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> T>,
}

/// An output of type `T`.
pub struct Output<T> {
    pub(crate) index: usize,
    pub(crate) encode: fn(&T) -> Result<Value, ValueError>,
    pub(crate) lifetime: Option<f64>,
}

impl<T> Output<T> {
    /// Publishes postcard instead of JSON, for bulky values such as grids.
    #[must_use]
    pub fn compact(self) -> Self
    where
        T: Serialize,
    {
        Self { encode: Value::postcard::<T>, ..self }
    }

    /// Lets each value expire after this many seconds.
    ///
    /// Between processes these are real seconds, even under a simulator's clock, so a reader of
    /// commands checks [`Sample::age`] too.
    #[must_use]
    pub fn expiring(self, seconds: f64) -> Self {
        Self { lifetime: Some(seconds), ..self }
    }
}

/// A parameter of type `T`.
pub struct Param<T> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> T>,
}

/// A task whose requests have type `R`.
pub struct Task<R> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> R>,
}

/// One call of a task, from its request until it is finished, failed or cancelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Job(pub(crate) u64);

/// A value read from an input. It dereferences to the value.
#[derive(Debug)]
pub struct Sample<T> {
    pub(crate) value: Arc<T>,
    pub(crate) time: f64,
    pub(crate) age: f64,
    pub(crate) writer: Name,
}

impl<T> Sample<T> {
    /// When it was written, on the scale of [`Step::now`](crate::Step::now).
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Seconds from its writing to the step that read it.
    pub fn age(&self) -> f64 {
        self.age
    }

    /// The node that wrote it.
    pub fn writer(&self) -> &Name {
        &self.writer
    }

    /// The value, to keep beyond this step without a copy.
    pub fn shared(&self) -> Arc<T> {
        Arc::clone(&self.value)
    }
}

impl<T> Clone for Sample<T> {
    fn clone(&self) -> Self {
        Self { value: self.shared(), time: self.time, age: self.age, writer: self.writer.clone() }
    }
}

impl<T> Deref for Sample<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
