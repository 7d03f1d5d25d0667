//! The table's commands, and its driver for a real base.

mod amigobot;
mod commands;
mod emulator;
