//! Milliseconds on a clock that wraps.

use serde::{Deserialize, Serialize};

/// Twelve days. Two instants can be compared while they are less than twice this apart.
const LONGEST_SPAN: u32 = 12 * 24 * 3_600_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Instant(pub u32);

impl Instant {
    #[must_use]
    pub fn after(self, span: u32) -> Self {
        Self(self.0.wrapping_add(span.min(LONGEST_SPAN)))
    }

    /// Zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0).cast_signed().max(0).cast_unsigned()
    }

    pub fn has_come(self, now: Self) -> bool {
        self.since(now) == 0
    }
}
