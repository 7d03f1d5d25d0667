//! Stop signals, output and the log, as the programs of peis handle them.
//!
//! The three belong together because a program that catches TERM must then end by itself, and
//! cannot while it waits to write into a pipe that nobody reads.
//!
//! This crate is the inside of those programs, and has no public API.

#![doc(hidden)]

pub mod log;
mod output;
mod signals;

pub use output::{note, write_output};
pub use signals::{ignores_hangup, is_stopping, limit_stopping, stop_signal};
