//! The command line that `peis-init` and `peis init` share.

use std::path::PathBuf;

use peis_console::{note, stop_signal};
use peis_kernel::{JoinError, JoinFlags};

use crate::service_manager::ServiceManager;
use crate::{Config, InitError, Supervisor};

/// Start the components of a file, restart those that die, and stop them all on Ctrl-C
#[derive(Debug, clap::Args)]
pub struct InitCommand {
    /// The TOML file that lists the components
    file: PathBuf,
    /// Only check the file, and warn of faults in its wiring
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
            let warnings = supervisor.warnings().await?;
            for warning in &warnings {
                note(format_args!("warning: {warning}"));
            }
            let verdict = match warnings.len() {
                0 => "no faults".into(),
                1 => "1 warning".into(),
                several => format!("{several} warnings"),
            };
            note(format_args!("{}: {count} components, {verdict}", self.file.display()));
            return Ok(());
        }
        supervisor.manager = ServiceManager::from_environment();
        supervisor.on_notice(note).run(stop_signal()?).await
    }
}
