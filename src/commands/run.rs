//! `peis run`: a scenario script against the live ecology.

use std::path::PathBuf;

use peis_kernel::JoinFlags;
use peis_scenario::Script;

use crate::failure::{Failure, Outcome};
use crate::{joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The script, in Rhai; or a .goal file for the component goals
    #[arg(value_name = "SCRIPT.rhai")]
    script: PathBuf,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let script = Script::read(&args.script)?;
    joining::block_on(async {
        let stop = interruption()?;
        let work = async |node: &_| Ok(script.run_live(node, narrate, stop).await?);
        joining::with_node(joining::member(flags, "script"), work).await
    })
}

/// Catches TERM, INT and HUP from now on, and gives the cause with which a script then ends.
pub(super) fn interruption() -> Outcome<impl Future<Output = String>> {
    let signal = peis_console::stop_signal().map_err(Failure::operation)?;
    Ok(async {
        signal.await;
        "interrupted".into()
    })
}

/// A reader who has stopped reading is no reason to strand the table.
pub(super) fn narrate(seconds: f64, line: &str) {
    let _ = output::print(format_args!("{seconds:6.1} s  {line}"));
}
