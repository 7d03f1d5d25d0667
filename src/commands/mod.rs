//! One module for each group of commands.

pub(crate) mod fuzzy;
pub(crate) mod map;
pub(crate) mod sim;
