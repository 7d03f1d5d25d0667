//! The simulated home as its users meet it: worlds, scripts, drives, suites, the demo and its page.

mod automations;
mod bad_input;
mod blindness;
mod crashes;
mod delivery;
mod devices;
mod drive;
mod dropouts;
mod goals;
mod mutations;
mod perception;
mod power_cut;
mod processes;
mod readers;
mod replay;
mod running;
mod script_fields;
mod scripts;
mod support;
mod teams;
