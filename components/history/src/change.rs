//! What the intake hands to the writer.

use base64::prelude::{BASE64_STANDARD, Engine};
use peis_kernel::{Address, Name, Removal, Tuple, Value, Version};
use serde::de::IgnoredAny;

use crate::time::{self, DAY, EARLIEST_SET, Micros};

/// A larger value is not stored. It leaves the gap `too-large`.
pub(crate) const VALUE_BYTES: usize = 1 << 20;

pub(crate) enum Change {
    Set(Sample),
    Removed {
        address: Address,
        reason: Removal,
        time: Micros,
    },
    /// History no longer sees any tuple. The event is [`STOPPED`](crate::store::event::STOPPED) or
    /// [`MISSED`](crate::store::event::MISSED).
    Away {
        event: &'static str,
        time: Micros,
    },
}

/// One write of a tuple.
pub(crate) struct Sample {
    pub(crate) address: Address,
    pub(crate) version: Version,
    pub(crate) writer: Name,
    /// When it was written, and when history got it.
    pub(crate) written: Micros,
    pub(crate) received: Micros,
    /// As JSON; none if it is too large.
    pub(crate) value: Option<String>,
    /// The media type of a value that is bytes, and so stored as a string of base64.
    pub(crate) mime: Option<String>,
    /// Whether a gateway has marked it as an old value that its broker gave again.
    pub(crate) is_replayed: bool,
    /// Whether writes just before it may have been missed.
    pub(crate) follows_lag: bool,
}

impl Change {
    /// The memory that it takes.
    pub(crate) fn size(&self) -> usize {
        let text = |text: &Option<String>| text.as_ref().map_or(0, String::capacity);
        match self {
            Self::Set(sample) => size_of::<Self>() + text(&sample.value) + text(&sample.mime),
            _ => size_of::<Self>(),
        }
    }
}

impl Sample {
    /// It copies the value, which might otherwise keep a whole buffer of the kernel's in memory.
    pub(crate) fn new(tuple: &Tuple, now: Micros, follows_lag: bool) -> Self {
        let (value, mime) = encode(tuple.value());
        Self {
            address: tuple.address().clone(),
            version: tuple.version(),
            writer: tuple.writer().clone(),
            written: time_of(tuple, now),
            received: now,
            value,
            mime,
            is_replayed: tuple.timestamp() == Some(peis_messages::RETAINED),
            follows_lag,
        }
    }
}

/// An owner that has just booted stamps by its own clock, until it has read the ecology's. If that
/// stamp cannot be right, the tuple's age still tells when it was written.
fn time_of(tuple: &Tuple, now: Micros) -> Micros {
    let stamp = time::of(tuple.time());
    match now < EARLIEST_SET || (EARLIEST_SET..now + DAY).contains(&stamp) {
        true => stamp,
        false => now - tuple.age().as_micros() as Micros,
    }
}

fn encode(value: &Value) -> (Option<String>, Option<String>) {
    if value.bytes().len() > VALUE_BYTES {
        return (None, None);
    }
    if value.media_type() == "application/json"
        && let Ok(json) = str::from_utf8(value.bytes())
        && serde_json::from_str::<IgnoredAny>(json).is_ok()
    {
        return (Some(json.into()), None);
    }
    match value.as_str() {
        Some(text) => (serde_json::to_string(&text).ok(), None),
        None => {
            let base64 = format!("\"{}\"", BASE64_STANDARD.encode(value.bytes()));
            (Some(base64), Some(value.media_type().into()))
        }
    }
}
