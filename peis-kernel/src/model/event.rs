//! What a subscription delivers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Address, Name, Tuple};

/// One thing that a subscription learned.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A tuple has this value now.
    Set(Tuple),
    /// A tuple is gone.
    Removed {
        /// Where it was.
        address: Address,
        /// Why it went.
        reason: Removal,
    },
    /// Every owner that was present at the start has answered or left. It comes once.
    Synced,
    /// An *every* subscription missed changes. That owner's current matches follow.
    Lagged {
        /// How many. If the owner was out of reach, this counts all changes to its namespace.
        missed: u64,
    },
    /// An owner serves as many subscriptions as it can, so none of its tuples will come.
    Refused {
        /// The owner.
        owner: Name,
    },
}

/// Why a tuple is gone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Removal {
    /// It was deleted or taken.
    Deleted,
    /// Its time ran out.
    Expired,
    /// Its owner ended, froze or was cut off.
    OwnerLeft,
    /// It was leased, and its writer left or let go.
    WriterLeft,
    /// It changed, and no longer passes the pattern's filters or has the pattern's field.
    Unmatched,
    /// The meta tuple that led to it points elsewhere now.
    Rewired,
}

impl fmt::Display for Removal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Deleted => "deleted",
            Self::Expired => "expired",
            Self::OwnerLeft => "owner-left",
            Self::WriterLeft => "writer-left",
            Self::Unmatched => "unmatched",
            Self::Rewired => "rewired",
        })
    }
}

/// A line for people to read.
impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Set(tuple) => write!(f, "{} = {}", tuple.address(), tuple.value()),
            Self::Removed { address, reason } => write!(f, "{address} removed ({reason})"),
            Self::Synced => f.write_str("synced"),
            Self::Lagged { missed } => write!(f, "lagged: {missed} changes missed"),
            Self::Refused { owner } => write!(f, "{owner} serves as many subscriptions as it can"),
        }
    }
}
