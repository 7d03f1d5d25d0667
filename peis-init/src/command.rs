//! The command line that `peis-init` and `peis init` share.

use std::io::{self, Write};
use std::path::PathBuf;

use peis_kernel::{JoinError, JoinFlags};
use tokio::signal::unix::{SignalKind, signal};

use crate::{Config, InitError, Supervisor};

/// Start the components of a file, restart those that die, and stop them all on Ctrl-C
#[derive(Debug, clap::Args)]
pub struct InitCommand {
    /// The TOML file that lists the components
    file: PathBuf,
    /// Only check the file
    #[arg(long)]
    check: bool,
}

impl InitCommand {
    /// Runs the command, with progress on standard error. `builtins` is as in [`Supervisor::builtins_from`].
    pub async fn run(
        self,
        joining: &JoinFlags,
        builtins: Option<PathBuf>,
    ) -> Result<(), InitError> {
        let stop = stop_signal()?;
        let mut config = Config::read(&self.file)?;
        if let Some(name) =
            joining.name().map(String::from).or_else(|| std::env::var("PEIS_NAME").ok())
        {
            config.name = name.parse().map_err(JoinError::Parse)?;
        }
        let count = config.components.len();
        let mut supervisor = builtins.into_iter().fold(
            Supervisor::new(config, joining.builder()).reloadable(),
            Supervisor::builtins_from,
        );
        if self.check {
            supervisor.check().await?;
            let _closed =
                writeln!(io::stderr(), "{}: {count} components, no faults", self.file.display());
            return Ok(());
        }
        supervisor.on_notice(|notice| drop(writeln!(io::stderr(), "{notice}"))).run(stop).await
    }
}

/// Catches TERM, INT and HUP from now on. The future ends at the first of them.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let (mut interrupt, mut hangup) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = hangup.recv() => {}
        }
    })
}
