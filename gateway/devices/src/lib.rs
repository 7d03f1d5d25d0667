//! Tells the task planner what a lamp, a blind, a lock or a sensor can do.
//!
//! Every gateway describes its devices in the same words, so a goal such as `(on kitchen-lamp)`
//! does not depend on who made the lamp. The gateway says what each [`Device`] is and how it is
//! commanded, and the user's [`Policy`] turns that into the tuple `spec`.
//!
//! ```
//! use peis_devices::{Command, Device, Kind, Policy};
//!
//! let lamp = Device::new("kitchen-lamp", Kind::Light { on: Some(true) })
//!     .area("Kitchen")
//!     .commanded(&"kitchen-lamp:state".parse()?, |on| Command::set("kitchen-lamp:state", on));
//! let spec = serde_json::to_value(Policy::default().spec(&[lamp]))?;
//! assert_eq!(spec["facts"], serde_json::json!(["(in kitchen-lamp kitchen)", "(on kitchen-lamp)"]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod device;
mod policy;
mod statements;
#[cfg(test)]
mod tests;

pub use device::{Command, Device, Kind};
pub use policy::Policy;
