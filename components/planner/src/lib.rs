//! Two components that work out, from what devices say of themselves, who should do what.
//!
//! The `configurator` wires components by the types of their ports. `goals` gives every device's
//! [`Spec`] to the task planner, and carries the plan out. Neither knows any particular device.

mod configurator;
mod goals;

pub use peis_messages::{Spec, word};
use peis_schema::Component;

/// The components `configurator` and `goals`.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<configurator::Configurator>("configurator"),
        Component::of::<goals::Goals>("goals"),
    ]
}
