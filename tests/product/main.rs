//! The commands, the supervisor and the network, with real processes.
//!
//! Times are printed, never asserted: deadlines are tested in the kernel, in virtual time.

mod commands;
mod components;
mod doctor;
mod examples;
mod lab;
mod network;
mod supervisor;
mod support;
