//! The `peis` command: argument parsing and printing.

mod commands;
mod failure;
mod output;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::failure::Outcome;

/// Middleware that lets a home's robots, appliances and sensors cooperate.
#[derive(Parser)]
#[command(name = "peis", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch the table fetch a drink in a simulated home
    Demo(commands::demo::Args),
    /// Write the example home into a folder, to edit
    New(commands::new::Args),
    /// Try out fuzzy rule files
    #[command(subcommand)]
    Fuzzy(commands::fuzzy::Command),
    /// Look at a map, or plan on it
    #[command(subcommand)]
    Map(commands::map::Command),
    /// Run the table in the simulator, in virtual time
    #[command(subcommand)]
    Sim(commands::sim::Command),
}

fn run(cli: Cli) -> Outcome {
    match cli.command {
        Command::Fuzzy(command) => commands::fuzzy::run(command),
        Command::Map(command) => commands::map::run(command),
        Command::Demo(args) => commands::demo::run(&args),
        Command::New(args) => commands::new::run(&args),
        Command::Sim(command) => commands::sim::run(command),
    }
}

fn main() -> ExitCode {
    run(Cli::parse()).map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
