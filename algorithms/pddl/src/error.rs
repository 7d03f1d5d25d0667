//! The ways in which planning can fail.

use std::time::Duration;

/// Why no plan was found.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// This part of the goal is out of reach, even if no action ever undid anything.
    #[error("the goal is unsolvable: no plan reaches {0}")]
    Unreachable(String),
    /// Every state that can be reached was tried.
    #[error("the goal is unsolvable: no plan reaches all of it at once")]
    Unsolvable,
    /// No plan takes one action at a time, but there may be one whose durative actions overlap.
    /// If known, these are two that would.
    #[error(
        "actions that overlap are not supported, and the goal may need them: one at a time they do not reach it{}",
        .0.as_ref().map(|(first, second)| format!(", but they might if {first} and {second} ran at once")).unwrap_or_default()
    )]
    NeedsOverlap(Option<(String, String)>),
    /// The time was up.
    #[error("no plan was found within the time limit of {} s", .0.as_secs_f64())]
    OutOfTime(Duration),
    /// So many bytes were not enough.
    #[error("no plan was found within the memory limit of {} MiB", .0 >> 20)]
    OutOfMemory(usize),
}
