//! The supervisor as a program of its own. It does what `peis init` does.

use std::io::Write;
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
}

fn main() -> ExitCode {
    peis_init::become_keeper_if_asked();
    let Cli { command, joining } = Cli::parse();
    let runtime = peis_kernel::runtime();
    let Err(error) =
        runtime.map_err(InitError::from).and_then(|it| it.block_on(command.run(&joining, None)))
    else {
        return ExitCode::SUCCESS;
    };
    for line in format!("error: {error}").lines() {
        let _closed = writeln!(std::io::stderr(), "{}", peis_files::printable(line));
    }
    ExitCode::from(error.exit_status())
}
