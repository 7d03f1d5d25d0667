//! The vocabulary of the tuplespace: names, patterns, values, tuples and events.

mod name;
mod pattern;
mod value;

pub use name::{Address, Key, Name, ParseError};
pub use pattern::Pattern;
pub use value::{IntoValue, Value, ValueError};
