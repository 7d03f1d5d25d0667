//! The supervisor of a peis ecology.

mod config;

pub use config::{ComponentConfig, Config, Program, Restart};
