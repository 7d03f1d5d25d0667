//! Devices describe themselves, and these two components work out who should do what.
//!
//! The `configurator` wires components by the types of their ports. The monitor, `goals`, plans
//! from every device's [`Spec`], and carries the plan out. Neither knows any particular device.

mod configurator;
mod monitor;

pub use peis_messages::{Spec, word};
use peis_schema::Component;

/// The components `configurator` and `goals`.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<configurator::Configurator>("configurator"),
        Component::of::<monitor::Monitor>("goals"),
    ]
}
