//! Tuples, their versions, and the runs that make them.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::time::Moment;
use crate::{Address, Key, Name, ParseError, Value, ValueError};

/// Identifies one run of a node. A restart keeps the name and gets a new run id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RunId(pub(crate) Uuid);

impl RunId {
    pub(crate) fn random() -> Self {
        Self(Uuid::new_v4())
    }
}

impl fmt::Display for RunId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for RunId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0.as_fields().0)
    }
}

/// Identifies one write. Never reused; ordered within a run, and merely unequal across runs.
///
/// Its text is opaque, and parses back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Version {
    pub(crate) run: RunId,
    pub(crate) counter: u64,
}

impl Version {
    /// The run of the owner that committed the write.
    pub fn run(&self) -> RunId {
        self.run
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self.run == other.run).then(|| self.counter.cmp(&other.counter))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.run.0.simple(), self.counter)
    }
}

impl FromStr for Version {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let parse = |(run, counter): (&str, &str)| {
            Some(Self { run: RunId(run.parse().ok()?), counter: counter.parse().ok()? })
        };
        let malformed = || ParseError::new("version", text, "give it as it was printed");
        text.rsplit_once('-').and_then(parse).ok_or_else(malformed)
    }
}

/// One version of a tuple: its value, and who wrote it when. Cloning is cheap.
#[derive(Clone)]
pub struct Tuple(pub(crate) Arc<TupleData>);

/// A tuple's fields. Its moments are on this host's clock.
#[derive(Clone)]
pub(crate) struct TupleData {
    pub(crate) address: Address,
    pub(crate) value: Value,
    pub(crate) version: Version,
    pub(crate) writer: Name,
    pub(crate) written: Moment,
    pub(crate) expires: Option<Moment>,
    /// Microseconds since 1970 on the ecology's clock.
    pub(crate) time: u64,
    pub(crate) timestamp: Option<f64>,
    /// It is leased, or its writer marked it so.
    pub(crate) temporary: bool,
}

impl Tuple {
    /// Where it lives.
    pub fn address(&self) -> &Address {
        &self.0.address
    }

    /// The node whose namespace holds it.
    pub fn owner(&self) -> &Name {
        &self.0.address.owner
    }

    /// Its key in that namespace.
    pub fn key(&self) -> &Key {
        &self.0.address.key
    }

    /// Its bytes and media type.
    pub fn value(&self) -> &Value {
        &self.0.value
    }

    /// Its value as a `T`; see [`Value::decode`].
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, ValueError> {
        self.0.value.decode()
    }

    /// The version that the owner gave this write.
    pub fn version(&self) -> Version {
        self.0.version
    }

    /// The node that wrote it.
    pub fn writer(&self) -> &Name {
        &self.0.writer
    }

    /// How long ago the owner committed it, as of this call. Setting a clock does not change it.
    pub fn age(&self) -> Duration {
        Moment::now().since(self.0.written)
    }

    /// How long it has left, if it expires.
    pub fn expires_in(&self) -> Option<Duration> {
        self.0.expires.map(|expires| expires.since(Moment::now()))
    }

    /// When the owner committed it, on the ecology's clock. For display; compare versions instead.
    pub fn time(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_micros(self.0.time)
    }

    /// The timestamp that its writer attached, in seconds on a scale of the writer's choosing.
    pub fn timestamp(&self) -> Option<f64> {
        self.0.timestamp
    }

    /// Whether it is meant only for now: it expires, is leased, or was written with
    /// [`Write::temporary`](crate::Write::temporary). An owner of release 0.1 tells only of the first.
    pub fn is_temporary(&self) -> bool {
        self.0.temporary || self.0.expires.is_some()
    }

    /// The same write with its value in another form, such as decoded. Nothing is written.
    #[must_use]
    pub fn with_value(&self, value: Value) -> Self {
        TupleData { value, ..TupleData::clone(&self.0) }.into()
    }

    /// The same write with one field for its value, or as it is if no field is named.
    pub(crate) fn narrowed_to(self, field: Option<&str>) -> Option<Self> {
        let Some(field) = field else { return Some(self) };
        Some(self.with_value(self.value().field(field)?))
    }

    pub(crate) fn has_expired(&self, now: Moment) -> bool {
        self.0.expires.is_some_and(|expires| expires <= now)
    }

    pub(crate) fn counter(&self) -> u64 {
        self.0.version.counter
    }

    pub(crate) fn size(&self) -> usize {
        self.0.value.bytes.len()
    }
}

impl From<TupleData> for Tuple {
    fn from(data: TupleData) -> Self {
        Self(Arc::new(data))
    }
}

impl fmt::Debug for Tuple {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tuple")
            .field("address", self.address())
            .field("value", self.value())
            .field("version", &self.version())
            .field("writer", self.writer())
            .finish_non_exhaustive()
    }
}
