//! Times as the tables hold them.

use std::time::{SystemTime, UNIX_EPOCH};

/// Microseconds: a length of time, or a time since 1970.
pub(crate) type Micros = i64;

pub(crate) const SECOND: Micros = 1_000_000;
pub(crate) const DAY: Micros = 86_400 * SECOND;
/// The start of 2001. An earlier time comes from a clock that has not been set.
pub(crate) const EARLIEST_SET: Micros = 978_307_200 * SECOND;
/// Later than any time, yet far enough from overflow to add two such times.
pub(crate) const END: Micros = 1 << 60;

pub(crate) fn of(time: SystemTime) -> Micros {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros().min(END as u128) as Micros
}

pub(crate) fn from_seconds(seconds: f64) -> Micros {
    ((seconds * 1e6).round() as Micros).clamp(-END, END)
}

pub(crate) fn to_seconds(time: Micros) -> f64 {
    time as f64 / 1e6
}
