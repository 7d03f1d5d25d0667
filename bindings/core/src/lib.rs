//! What the Python and C bindings share. It is no API for programs, and may change with them.
//!
//! This crate is the inside of the bindings, and has no public API.

#![doc(hidden)]

mod changes;
mod ports;
mod waiter;

pub use changes::Changes;
pub use ports::Ports;
pub use waiter::Waiter;
