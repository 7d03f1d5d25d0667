//! The inspector as a program of its own. It does what `peis view` does.

#[path = "../verbosity.rs"]
mod verbosity;

use std::process::ExitCode;

use clap::Parser;
use peis_kernel::{JoinError, JoinFlags};
use tupleview::{Inspector, ViewError};

/// See and steer a peis ecology, in the terminal
#[derive(Parser)]
#[command(name = "tupleview", version, after_help = "Examples:\n  tupleview --ecology replay")]
struct Cli {
    #[command(flatten)]
    joining: JoinFlags,
    #[command(flatten)]
    verbosity: verbosity::Verbosity,
}

async fn view(cli: Cli) -> Result<(), ViewError> {
    cli.verbosity.start_log();
    peis_console::limit_stopping()?;
    Inspector::new(cli.joining.builder())?.run(peis_console::stop_signal()?).await
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let runtime = peis_kernel::runtime().map_err(|cause| JoinError::OpenFiles(cause).into());
    let outcome = runtime.and_then(|runtime| runtime.block_on(view(cli)));
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    peis_console::note(format_args!("error: {error}"));
    ExitCode::from(error.exit_status())
}
