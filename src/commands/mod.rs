//! One module for each group of commands.

pub(crate) mod demo;
pub(crate) mod fuzzy;
pub(crate) mod map;
pub(crate) mod new;
pub(crate) mod sim;
