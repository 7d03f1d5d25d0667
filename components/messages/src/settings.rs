//! What a supervisor that keeps settings stores, and what it tells its components.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The variable that names the supervisor, in the components of one that keeps settings.
pub const KEPT_BY: &str = "PEIS_KEPT_BY";
/// The variable that names a file with the [`Handover`], which can be too large for a variable.
pub const HANDOVER: &str = "PEIS_KEPT_SETTINGS";
/// The supervisor's task that answers once a value is on disk.
pub const KEEP_TASK: &str = "keep";

/// How the names of a component's one-shot commands begin. By that its supervisor knows their writes
/// for the component's own, as when a shell script sets its defaults.
pub fn command_prefix(component: &str) -> String {
    format!("{component:.40}--")
}

/// What a component starts with, beyond its supervisor's file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Handover {
    /// Whom it is for. The programs that a component starts inherit its variables.
    pub component: String,
    /// Why a stop that is not among the changes must be on.
    pub loss: Option<String>,
    /// By key.
    pub changes: BTreeMap<String, Change>,
}

/// A value that has replaced that of the supervisor's file.
#[derive(Debug, Serialize, Deserialize)]
pub struct Change {
    /// None if the tuple was removed.
    pub value: Option<KeptValue>,
    /// None if the file has none.
    pub file: Option<KeptValue>,
}

/// Any tuple's value, exactly, and readable where it is text.
#[derive(Debug, Serialize, Deserialize)]
pub struct KeptValue {
    /// Its media type.
    pub mime: String,
    data: Data,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Data {
    Text(String),
    Bytes(Vec<u8>),
}

impl KeptValue {
    /// That of these bytes.
    pub fn new(mime: &str, bytes: &[u8]) -> Self {
        let data = String::from_utf8(bytes.into());
        let data = data.map_or_else(|other| Data::Bytes(other.into_bytes()), Data::Text);
        Self { mime: mime.into(), data }
    }

    /// Its bytes.
    pub fn bytes(&self) -> Vec<u8> {
        match &self.data {
            Data::Text(text) => text.as_bytes().into(),
            Data::Bytes(bytes) => bytes.clone(),
        }
    }
}
