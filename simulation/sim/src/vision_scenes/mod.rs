//! Small scenes for testing vision alone, with no home around them. Each is drawn from a seed.

mod corridor;
mod visit;

pub use corridor::CorridorRun;
pub use visit::Visit;
