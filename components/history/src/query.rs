//! A question about the past and its answer, as the task `read` takes and gives them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// Asks for the past of one tuple. Times are seconds since 1970.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Query {
    /// `owner:key`, or `owner:key#field`.
    pub address: String,
    /// The first time that counts; by default the beginning.
    pub since: Option<f64>,
    /// The last time that counts; by default the end.
    pub until: Option<f64>,
    /// Sums up the numbers in intervals of this many seconds, counted from `since`, or from 1970.
    pub step: Option<f64>,
    /// The `next` of the page before.
    pub next: Option<i64>,
}

impl Query {
    /// Asks for all that is stored of an address.
    pub fn new(address: impl Into<String>) -> Self {
        Self { address: address.into(), ..Self::default() }
    }

    /// Asks for what follows a page, unless that was the last.
    pub fn after(self, page: &Page) -> Option<Self> {
        Some(Self { next: Some(page.next?), ..self })
    }
}

/// A part of an answer.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Page {
    /// Oldest first.
    pub rows: Vec<Row>,
    /// Where the answer goes on; none on the last page.
    pub next: Option<i64>,
}

/// What happened at one time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// Seconds since 1970; for an interval, its start.
    pub time: f64,
    /// In JSON, its fields stand beside `time`.
    #[serde(flatten)]
    pub entry: Entry,
}

/// The kinds of row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Entry {
    /// The numbers that the tuple held during one step. True counts as 1, and false as 0.
    #[non_exhaustive]
    Interval {
        /// The least.
        min: f64,
        /// Each number is weighted by how long it held.
        mean: f64,
        /// The greatest.
        max: f64,
    },
    /// From here on the value is not known.
    #[non_exhaustive]
    Gap {
        /// Why, such as `owner-left`.
        gap: String,
    },
    /// A gap is over, and the tuple still has the value from before it.
    #[non_exhaustive]
    Resumed {
        /// Always true.
        resumed: bool,
    },
    /// The tuple was written.
    #[non_exhaustive]
    Value {
        /// Text is a string, and so are bytes, in base64.
        value: Json,
        /// The media type, if the value is bytes.
        #[serde(skip_serializing_if = "Option::is_none")]
        mime: Option<String>,
    },
}
