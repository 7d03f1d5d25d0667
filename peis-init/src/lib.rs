//! The supervisor of a peis ecology.
//!
//! It reads a [`Config`], runs each component as a process, and tells how they stand in its tuples
//! `components.NAME.*`. It uses only the kernel's public API.

mod check;
mod command;
mod config;
mod join_limit;
mod keeper;
mod leftovers;
mod lifecycle;
mod notices;
mod own_programs;
mod process;
mod readiness;
mod reload;
mod run;
mod service_manager;
mod settings;
mod supervised;
mod supervisor;
mod unit;
mod warnings;

pub use command::InitCommand;
pub use config::{ComponentConfig, Config, Program, Ready, Restart};
pub use keeper::become_keeper_if_asked;
pub use lifecycle::State;
pub use notices::Notice;
pub use peis_console::stop_signal;
pub use supervisor::{InitError, Supervisor};
pub use unit::ServiceUnit;
