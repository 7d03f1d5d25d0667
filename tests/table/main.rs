//! The table's commands, and the drivers for real bases and lidars.

mod amigobot;
mod bench;
mod commands;
mod devices;
mod lidars;
mod roomba;
mod roomba_docking;
mod roomba_guard;
#[allow(dead_code, reason = "it is shared with the product's tests")]
#[path = "../product/support.rs"]
mod support;
mod your_robot;
