//! How tuples and events are printed.

use std::io::IsTerminal;

use base64::prelude::{BASE64_STANDARD, Engine};
use peis_files::printable;
use peis_kernel::{Event, Tuple, Value};
use serde_json::json;

use crate::failure::Outcome;
use crate::output;

/// Characters of a value in a line of a listing.
const SHOWN_CHARACTERS: usize = 200;

pub(crate) fn tuple_json(tuple: &Tuple) -> serde_json::Value {
    let value = tuple.value();
    let readable = value.decode::<serde_json::Value>().ok();
    let mut object = json!({
        "owner": tuple.owner(),
        "key": tuple.key(),
        "mime": value.media_type(),
        "version": tuple.version().to_string(),
        "writer": tuple.writer(),
        "age": tuple.age().as_secs_f64(),
    });
    if readable.is_none() {
        object["encoding"] = "base64".into();
    }
    object["value"] = readable.unwrap_or_else(|| BASE64_STANDARD.encode(value.bytes()).into());
    if let Some(left) = tuple.expires_in() {
        object["expires_in"] = left.as_secs_f64().into();
    }
    if let Some(timestamp) = tuple.timestamp() {
        object["timestamp"] = timestamp.into();
    }
    object
}

pub(crate) fn event_json(event: &Event) -> Option<serde_json::Value> {
    Some(match event {
        Event::Set(tuple) => {
            let mut object = tuple_json(tuple);
            object["event"] = "set".into();
            object
        }
        Event::Removed { address, reason } => {
            json!({ "event": "removed", "owner": address.owner, "key": address.key, "reason": reason.to_string() })
        }
        Event::Synced => json!({ "event": "synced" }),
        Event::Lagged { missed } => json!({ "event": "lagged", "missed": missed }),
        Event::Refused { owner } => json!({ "event": "refused", "owner": owner }),
        _ => return None,
    })
}

/// `owner:key = value` on one line, with an arrow for a pointer.
pub(crate) fn line(tuple: &Tuple, is_shortened: bool) -> String {
    let mut text = tuple.value().to_string();
    if let Some((cut, _)) = text.char_indices().nth(SHOWN_CHARACTERS).filter(|_| is_shortened) {
        text.replace_range(cut.., "…");
    }
    let sign = if tuple.value().media_type() == "x-peis/metatuple" { "->" } else { "=" };
    format!("{} {sign} {}", tuple.address(), printable(&text))
}

/// A terminal gets harmless text. A file or a pipe gets the value as it is, text as a whole line.
pub(crate) fn print_value(value: &Value) -> Outcome {
    if std::io::stdout().is_terminal() {
        return output::print(value);
    }
    if value.as_str().is_none() && value.media_type() != "application/json" {
        return output::print_bytes(value.bytes());
    }
    let text = value.to_string();
    output::print_bytes(format!("{}\n", text.strip_suffix('\n').unwrap_or(&text)).as_bytes())
}
