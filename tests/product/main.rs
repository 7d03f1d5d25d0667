//! The commands, the supervisor and the network, with real processes.
//!
//! Times are printed, never asserted: deadlines are tested in the kernel, in virtual time.

mod commands;
mod components;
mod connect;
mod console;
mod delivery;
mod doctor;
mod examples;
mod fields;
mod gateway;
mod history;
mod inspector;
mod keeping;
mod lab;
mod layers;
mod messages;
mod network;
mod planning;
mod recorded_types;
mod recording;
mod recording_files;
mod released;
mod resources;
mod service;
mod settings;
mod settings_audit;
mod settings_stop;
mod shared_memory;
mod supervisor;
mod supervisor_faults;
mod support;
mod wiring;
