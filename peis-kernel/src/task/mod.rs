//! Tasks: long actions, as a convention on tuples.

mod state;

pub use state::TaskState;
