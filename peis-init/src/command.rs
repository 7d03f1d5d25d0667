//! The command line that `peis-init` and `peis init` share.

use std::path::PathBuf;

use peis_console::{note, stop_signal};
use peis_kernel::{JoinError, JoinFlags};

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
            note(format_args!("{}: {count} components, no faults", self.file.display()));
            return Ok(());
        }
        supervisor.on_notice(note).run(stop_signal()?).await
    }
}
