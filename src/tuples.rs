//! How tuples and events are printed.

use std::io::IsTerminal;

use base64::prelude::{BASE64_STANDARD, Engine};
use peis_files::printable;
use peis_kernel::{Address, Event, Node, Tuple, Value};
use serde_json::json;

use crate::compact::CompactReader;
use crate::failure::Outcome;
use crate::output;

/// Characters of a value in a line of a listing.
const SHOWN_CHARACTERS: usize = 200;

/// How `get` and `take` print their tuple.
#[derive(clap::Args)]
pub(crate) struct Format {
    /// Print the value with its version, writer and age, as JSON
    #[arg(long)]
    json: bool,
    /// Leave a compact value, such as a map, as the bytes that are stored
    #[arg(long)]
    raw: bool,
}

impl Format {
    /// The tuple, and its value in the form to show.
    pub(crate) async fn prepare(&self, node: &Node, tuple: Tuple) -> (Tuple, Value) {
        let value = match self.raw {
            true => tuple.value().clone(),
            false => CompactReader::new(node).readable(&tuple).await,
        };
        (tuple, value)
    }

    pub(crate) fn print(&self, (tuple, value): &(Tuple, Value)) -> Outcome {
        if self.json { output::print_json(&tuple_json(tuple, value)) } else { print_value(value) }
    }
}

/// A tuple as `--json` prints it. `value` is its value in the form to show.
pub(crate) fn tuple_json(tuple: &Tuple, value: &Value) -> serde_json::Value {
    let readable = value.decode::<serde_json::Value>().ok();
    let mut object = json!({
        "owner": tuple.owner(),
        "key": tuple.key(),
        "mime": tuple.value().media_type(),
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
    match tuple.timestamp() {
        Some(peis_messages::RETAINED) => object["retained"] = true.into(),
        Some(timestamp) => object["timestamp"] = timestamp.into(),
        None => {}
    }
    object
}

/// Any event but a new value, as `watch --json` prints it.
pub(crate) fn notice_json(event: &Event) -> Option<serde_json::Value> {
    Some(match event {
        Event::Removed { address, reason } => {
            json!({ "event": "removed", "owner": address.owner, "key": address.key, "reason": reason.to_string() })
        }
        Event::Synced => json!({ "event": "synced" }),
        Event::Lagged { missed } => json!({ "event": "lagged", "missed": missed }),
        Event::Refused { owner } => json!({ "event": "refused", "owner": owner }),
        _ => return None,
    })
}

/// `label = value` on one line, with an arrow for a pointer.
pub(crate) fn line(label: &str, value: &Value, is_shortened: bool) -> String {
    let mut text = value.to_string();
    if let Some((cut, _)) = text.char_indices().nth(SHOWN_CHARACTERS).filter(|_| is_shortened) {
        text.replace_range(cut.., "…");
    }
    let sign = if value.media_type() == "x-peis/metatuple" { "->" } else { "=" };
    format!("{label} {sign} {}", printable(&text))
}

/// `owner:key`, or `owner:key#field`.
pub(crate) fn label(address: &Address, field: Option<&str>) -> String {
    field.map_or_else(|| address.to_string(), |field| format!("{address}#{field}"))
}

/// A terminal gets harmless text. A file or a pipe gets the value as it is, text as a whole line.
fn print_value(value: &Value) -> Outcome {
    if std::io::stdout().is_terminal() {
        return output::print(value);
    }
    if value.as_str().is_none() && value.media_type() != "application/json" {
        return output::print_bytes(value.bytes());
    }
    let text = value.to_string();
    output::print_bytes(format!("{}\n", text.strip_suffix('\n').unwrap_or(&text)).as_bytes())
}
