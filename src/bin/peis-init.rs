//! The supervisor as a program of its own. It does what `peis init` does.

#[path = "../verbosity.rs"]
mod verbosity;

use std::process::ExitCode;

use clap::Parser;
use peis_init::{InitCommand, InitError};
use peis_kernel::JoinFlags;

#[derive(Parser)]
#[command(name = "peis-init", version, after_help = "Examples:\n  peis-init ecology.toml")]
struct Cli {
    #[command(flatten)]
    command: InitCommand,
    #[command(flatten)]
    joining: JoinFlags,
    #[command(flatten)]
    verbosity: verbosity::Verbosity,
}

fn main() -> ExitCode {
    peis_init::become_keeper_if_asked();
    let Cli { command, joining, verbosity } = Cli::parse();
    verbosity.start_log();
    let runtime = peis_kernel::runtime();
    let Err(error) = runtime
        .map_err(InitError::from)
        .and_then(|runtime| runtime.block_on(command.run(&joining, None)))
    else {
        return ExitCode::SUCCESS;
    };
    peis_console::note(format_args!("error: {error}"));
    ExitCode::from(error.exit_status())
}
