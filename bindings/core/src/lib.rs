//! What the Python and C bindings share. It is no API for programs, and may change with them.

mod changes;
mod ports;
mod waiter;

pub use changes::Changes;
pub use ports::Ports;
pub use waiter::Waiter;
