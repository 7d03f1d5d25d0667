//! Tuples and events as Python sees them, and values on their way in and out.

use std::time::SystemTime;

use peis_binding::{Change, PortType, Received};
use peis_kernel as kernel;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyBytes;
use serde_json::Value as Json;

use crate::errors::Failure;

const BYTES: &str = "application/octet-stream";

/// Bytes go straight through; `peis._values` handles the rest.
pub(crate) fn encode(value: &Bound<PyAny>) -> PyResult<kernel::Value> {
    static ENCODE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let raw = |mime: &str, bytes: &Bound<PyBytes>| {
        Ok(kernel::Value::raw(mime, bytes.as_bytes().to_vec()).map_err(Failure::from)?)
    };
    if let Ok(bytes) = value.cast::<PyBytes>() {
        return raw(BYTES, bytes);
    }
    let (mime, bytes): (String, Bound<PyBytes>) =
        ENCODE.import(value.py(), "peis._values", "encode")?.call1((value,))?.extract()?;
    raw(&mime, &bytes)
}

pub(crate) fn to_json(value: &Bound<PyAny>) -> PyResult<Json> {
    Ok(encode(value)?.decode().map_err(Failure::from)?)
}

pub(crate) fn decode<'py>(py: Python<'py>, value: &kernel::Value) -> PyResult<Bound<'py, PyAny>> {
    static DECODE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let bytes = PyBytes::new(py, value.bytes());
    if value.media_type() == BYTES {
        return Ok(bytes.into_any());
    }
    DECODE.import(py, "peis._values", "decode")?.call1((value.media_type(), bytes))
}

pub(crate) fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// One version of a value, with where it is and who wrote it.
#[pyclass(frozen, module = "peis")]
pub(crate) struct Tuple(pub(crate) Received);

impl From<kernel::Tuple> for Tuple {
    fn from(tuple: kernel::Tuple) -> Self {
        Self(tuple.into())
    }
}

#[pymethods]
impl Tuple {
    /// The value, decoded anew at each use.
    #[getter]
    fn value<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        decode(py, self.0.value())
    }

    /// The value as the type of this name, such as `Grid<Occupancy>`. A compact message becomes
    /// dicts and lists. Raises `Invalid` if the value is of another type.
    fn read_as<'py>(&self, py: Python<'py>, type_name: &str) -> PyResult<Bound<'py, PyAny>> {
        let received = Received::read_as(&self.0.tuple, &PortType::named(type_name));
        decode(py, received.map_err(Failure::from)?.value())
    }

    /// The value's bytes, as stored.
    #[getter]
    fn data(&self) -> &[u8] {
        self.0.tuple.value().bytes()
    }

    /// The value's media type.
    #[getter]
    fn mime(&self) -> &str {
        self.0.tuple.value().media_type()
    }

    /// `owner:key`.
    #[getter]
    fn address(&self) -> String {
        self.0.tuple.address().to_string()
    }

    /// The node whose namespace it is in.
    #[getter]
    fn owner(&self) -> &str {
        self.0.tuple.owner().as_str()
    }

    /// Its key in that namespace.
    #[getter]
    fn key(&self) -> &str {
        self.0.tuple.key().as_str()
    }

    /// An opaque string, for `if_version`.
    #[getter]
    fn version(&self) -> String {
        self.0.tuple.version().to_string()
    }

    /// The node that wrote it.
    #[getter]
    fn writer(&self) -> &str {
        self.0.tuple.writer().as_str()
    }

    /// Seconds since it was written.
    #[getter]
    fn age(&self) -> f64 {
        self.0.tuple.age().as_secs_f64()
    }

    /// Seconds until it expires, if it does.
    #[getter]
    fn expires_in(&self) -> Option<f64> {
        self.0.tuple.expires_in().map(|it| it.as_secs_f64())
    }

    /// When it was written, on the ecology's clock, in seconds since 1970.
    #[getter]
    fn time(&self) -> f64 {
        unix_seconds(self.0.tuple.time())
    }

    /// The time that its writer attached, if any.
    #[getter]
    fn timestamp(&self) -> Option<f64> {
        self.0.tuple.timestamp()
    }

    fn __repr__(&self) -> String {
        format!("<Tuple {} = {:?}>", self.0.tuple.address(), self.0.tuple.value().to_string())
    }
}

/// One thing that a subscription learned.
#[pyclass(frozen, module = "peis")]
pub(crate) struct Event(pub(crate) Change);

impl Event {
    fn subject(&self) -> Option<&kernel::Address> {
        match &self.0.event {
            kernel::Event::Set(tuple) => Some(tuple.address()),
            kernel::Event::Removed { address, .. } => Some(address),
            _ => None,
        }
    }
}

#[pymethods]
impl Event {
    /// `set`, `removed`, `synced` (the first values have all come), `lagged` or `refused`.
    #[getter]
    fn kind(&self) -> &'static str {
        match self.0.event {
            kernel::Event::Set(_) => "set",
            kernel::Event::Removed { .. } => "removed",
            kernel::Event::Synced => "synced",
            kernel::Event::Lagged { .. } => "lagged",
            _ => "refused",
        }
    }

    /// The tuple that was set; otherwise None.
    #[getter]
    fn tuple(&self) -> Option<Tuple> {
        self.0.received().map(Tuple)
    }

    /// The value that was set; otherwise None.
    #[getter]
    fn value<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        if let kernel::Event::Set(tuple) = &self.0.event {
            decode(py, self.0.converted.as_ref().unwrap_or(tuple.value())).map(Some)
        } else {
            Ok(None)
        }
    }

    /// `owner:key` of what was set or removed.
    #[getter]
    fn address(&self) -> Option<String> {
        self.subject().map(ToString::to_string)
    }

    /// The owner of what was set or removed, or the one that refused.
    #[getter]
    fn owner(&self) -> Option<&str> {
        if let kernel::Event::Refused { owner } = &self.0.event {
            Some(owner.as_str())
        } else {
            self.subject().map(|it| it.owner.as_str())
        }
    }

    /// The key of what was set or removed.
    #[getter]
    fn key(&self) -> Option<&str> {
        self.subject().map(|it| it.key.as_str())
    }

    /// Why it was removed: `deleted`, `expired`, `owner-left`, `writer-left`, `unmatched` or `rewired`.
    #[getter]
    fn reason(&self) -> Option<String> {
        if let kernel::Event::Removed { reason, .. } = &self.0.event {
            Some(reason.to_string())
        } else {
            None
        }
    }

    /// How many changes a lagging subscription missed; otherwise 0.
    #[getter]
    fn missed(&self) -> u64 {
        if let kernel::Event::Lagged { missed } = self.0.event { missed } else { 0 }
    }

    fn __repr__(&self) -> String {
        format!("<Event {:?}>", self.0.event.to_string())
    }
}
