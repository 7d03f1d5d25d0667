//! Teams of robots that cooperate only through tuples: exploring together, and learning who does
//! what.

mod exploration;
mod roles;

pub use exploration::{Chart, Explorer, Partition, Strategy, split_cells, split_polygons};
use peis_schema::Component;
pub use roles::{Bid, Learner, Outcome, Role, agree};

/// The components `explorer` and `role-learner`.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<exploration::ExplorerComponent>("explorer"),
        Component::of::<roles::RoleLearner>("role-learner"),
    ]
}

/// A random seed that differs between robots, and is the same on every run.
fn seed_of(name: &str) -> u64 {
    name.bytes().fold(0, |seed, byte| seed.wrapping_mul(31).wrapping_add(byte.into()))
}
