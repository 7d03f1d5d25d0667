//! The robotic table: a base's driver, the components of [`peis_mobility`], and a ring of lights.
//!
//! They meet only through the tuples of [`peis_messages`], so any of them can be replaced.

mod lights;
pub mod messages;

pub use peis_messages::body;
pub use peis_mobility::rule_files;
use peis_schema::Component;

/// Every component that a table can be made of, in the order in which data flows through them.
pub fn components() -> Vec<Component> {
    let lights = vec![Component::of::<lights::Lights>("lights")];
    [peis_drivers::components(), peis_mobility::components(), lights].concat()
}
