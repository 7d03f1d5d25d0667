//! The parts of Home Assistant's messages that the gateway reads.

use std::collections::HashMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};

/// What every message says about itself. Its `id` tells how to read the rest.
#[derive(Deserialize)]
pub(crate) struct Header {
    pub(crate) id: Option<u64>,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) success: Option<bool>,
    error: Option<Json>,
}

impl Header {
    /// Why the command has failed, if it has.
    pub(crate) fn failure(&self) -> Option<String> {
        let part = |name: &str| self.error.as_ref()?.get(name)?.as_str();
        let (message, code) = (part("message").unwrap_or("no cause"), part("code").unwrap_or("?"));
        (self.success == Some(false)).then(|| format!("{message} ({code})"))
    }
}

pub(crate) fn header(text: &str) -> Result<Header, String> {
    read(text)
}

/// A message's `result` or `event`. Reading it as a type spares the memory for all else in it.
pub(crate) fn body<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    #[derive(Deserialize)]
    struct Message<T> {
        #[serde(alias = "event")]
        result: T,
    }
    read(text).map(|Message { result }| result)
}

fn read<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_str(text).map_err(|cause| format!("a message makes no sense: {cause}"))
}

/// An event of `subscribe_entities`. The first one adds every entity.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct StateChanges {
    #[serde(rename = "a")]
    pub(crate) added: HashMap<String, State>,
    #[serde(rename = "c")]
    pub(crate) changed: HashMap<String, Difference>,
    #[serde(rename = "r")]
    pub(crate) removed: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct State {
    #[serde(rename = "s")]
    pub(crate) state: Option<String>,
    #[serde(rename = "a")]
    pub(crate) attributes: Map<String, Json>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Difference {
    #[serde(rename = "+")]
    pub(crate) new: State,
    #[serde(rename = "-")]
    pub(crate) lost: Lost,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Lost {
    #[serde(rename = "a")]
    pub(crate) attributes: Vec<String>,
}
