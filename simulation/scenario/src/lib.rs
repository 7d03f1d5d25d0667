//! Runs whole homes in simulation: scripts, the demo with its replay page, and the test suites.
//!
//! A [`Rig`] holds a whole ecology in virtual time, wired by the same file that the supervisor
//! reads. A [`Script`] runs there or against live processes; a [`Suite`] is many runs of a rig.
//!
//! This crate is the inside of the `peis` command, and has no public API.

#![doc(hidden)]

mod demo;
mod error;
mod example;
mod expedition;
mod football;
mod heads;
mod live;
mod mote;
mod replay;
mod rig;
mod script;
mod suites;
mod virtual_host;

pub use demo::Demo;
pub use error::RunError;
pub use example::{HomeFiles, Scenario, write_example};
pub use expedition::Expedition;
pub use football::{Assignment, Half, search, season};
use peis_schema::Component;
pub use rig::Rig;
pub use script::Script;
pub use suites::{Figure, Score, Suite};

/// Every built-in component.
pub fn builtins() -> Vec<Component> {
    [
        vec![
            peis_sim::component(),
            mote::component(),
            heads::component(),
            peis_sim::fleet_component(),
            peis_sim::chores_component(),
        ],
        peis_home::components(),
        peis_table::components(),
        peis_planner::components(),
        peis_perception::components(),
        peis_team::components(),
        vec![peis_history::component()],
    ]
    .concat()
}
