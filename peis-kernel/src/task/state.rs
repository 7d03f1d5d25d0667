//! How a task stands, as its status tuple says.

use serde::{Deserialize, Serialize};

/// How one call of a task stands. In JSON: `{"state": "failed", "cause": "..."}` and so on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "state", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TaskState {
    /// Under way.
    Running {
        /// What the server last reported; null before the first report.
        #[serde(default)]
        progress: serde_json::Value,
    },
    /// Ended well.
    Done {
        /// What the task gives back; null if nothing.
        #[serde(default)]
        result: serde_json::Value,
    },
    /// Ended badly, or its server left.
    Failed {
        /// Why, for a person to read.
        cause: String,
    },
    /// Ended because its caller asked for that, or left.
    Cancelled,
}

impl TaskState {
    /// Whether the call has ended.
    pub fn is_final(&self) -> bool {
        !matches!(self, Self::Running { .. })
    }
}
