//! A brokerless tuplespace for robots, appliances and sensors.

pub mod limits;
mod model;
mod task;

pub use model::{Address, IntoValue, Key, Name, ParseError, Pattern, Value, ValueError};
pub use task::TaskState;
