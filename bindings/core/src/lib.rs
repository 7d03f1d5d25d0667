//! What the Python and C bindings share: a component's ports, the checking of their types, and
//! waiting without a runtime. It is no API for programs, and may change with the bindings.

#![doc(hidden)]

mod changes;
mod monitor;
mod params;
mod ports;
mod status;
mod tasks;
mod types;
mod waiter;

pub use changes::{Change, Changes};
pub use params::Limits;
pub use peis_messages::PortType;
pub use ports::Ports;
pub use tasks::Jobs;
pub use types::{ANY_JSON, Received, custom_type};
pub use waiter::Waiter;
