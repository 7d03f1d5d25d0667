//! The errors of a node's calls. A call that fails has changed nothing.

use core::fmt;

/// Why a call did nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The node's table has no row or no bytes left.
    Full,
    /// The key and the value together do not fit in one message.
    TooLong,
    /// The key is not letters, digits, `-` and `_` with dots between, or it is under `kernel.`.
    BadKey,
    /// No gateway is in touch, or the node sleeps. A request is never kept for later.
    Offline,
}

impl Error {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Full => "the device's table is full",
            Self::TooLong => "the value is too long for the device",
            Self::BadKey => "the key is not valid",
            Self::Offline => "no gateway is in touch",
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl core::error::Error for Error {}
