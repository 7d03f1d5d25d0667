//! Scenario scripts, simulated drives, the demo and its replay page.

mod example;
mod rig;

use peis_schema::Component;
pub use rig::{Rig, RunError};

/// Every built-in component.
pub fn builtins() -> Vec<Component> {
    [peis_home::components(), peis_table::components()].concat()
}
