//! The vocabulary of the tuplespace: names, patterns, values, tuples and events.

mod event;
mod field;
mod name;
mod pattern;
mod tuple;
mod value;

pub use event::{Event, Removal};
pub(crate) use field::ONLY_READ;
pub use name::{Address, Key, Name, ParseError};
pub use pattern::Pattern;
pub(crate) use pattern::{KeyPattern, Selector};
pub(crate) use tuple::TupleData;
pub use tuple::{RunId, Tuple, Version};
pub(crate) use value::MediaType;
pub use value::{IntoValue, Value, ValueError};
