//! Scenes that only a camera meets, each drawn from a seed.

mod corridor;
mod visit;

pub use corridor::CorridorRun;
pub use visit::Visit;
