//! The supervisor's options, and why it fails.

use std::io;
use std::path::PathBuf;
use std::pin::pin;

use peis_files::FileError;
use peis_kernel::{JoinError, Name, NodeBuilder};

use crate::notices::Listener;
use crate::run::Run;
use crate::service_manager::ServiceManager;
use crate::settings::Settings;
use crate::{Config, Notice, check, warnings};

/// Why a supervised run failed. Every component has stopped by then.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InitError {
    /// The file is wrong. Nothing was started.
    #[error(transparent)]
    File(#[from] FileError),
    /// A built-in component refused one of its files as it first started.
    #[error("{name}: {cause}")]
    BadInput {
        /// The component.
        name: Name,
        /// Its words.
        cause: String,
    },
    /// A critical component failed for good.
    #[error("the critical component {name} failed: {failure}")]
    Critical {
        /// The component.
        name: Name,
        /// How it ended, and its last lines.
        failure: String,
    },
    /// The supervisor could not join.
    #[error(transparent)]
    Join(#[from] JoinError),
    /// The supervisor lost its name.
    #[error(transparent)]
    Node(#[from] peis_kernel::Error),
    /// The supervisor cannot find or run its own program, or catch signals.
    #[error(transparent)]
    System(#[from] io::Error),
}

impl InitError {
    /// 2 for a bad file, otherwise 1.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::File(error) if !error.may_pass() => 2,
            Self::BadInput { .. } => 2,
            Self::Join(error) if error.is_bad_option() => 2,
            _ => 1,
        }
    }
}

/// Starts a file's components in order, sets them up, restarts those that die, and stops them all.
///
/// Its program must call [`become_keeper_if_asked`](crate::become_keeper_if_asked) first in `main`.
#[must_use]
pub struct Supervisor {
    pub(crate) config: Config,
    pub(crate) joining: NodeBuilder,
    peis: Option<PathBuf>,
    pub(crate) listener: Listener,
    pub(crate) is_reloadable: bool,
    pub(crate) manager: ServiceManager,
}

impl Supervisor {
    /// The supervisor and its components join as `joining` says.
    pub fn new(config: Config, joining: NodeBuilder) -> Self {
        let (listener, manager) = (Box::new(drop), ServiceManager::default());
        Self { config, joining, peis: None, listener, is_reloadable: false, manager }
    }

    /// The program that holds the built-in components. Default: `peis`, beside this one or on the path.
    pub fn builtins_from(mut self, program: PathBuf) -> Self {
        self.peis = Some(program);
        self
    }

    /// Offers the task `reload`, which reads the file again and applies what has changed.
    pub(crate) fn reloadable(mut self) -> Self {
        self.is_reloadable = true;
        self
    }

    /// Hands each notice to a function, on a thread of its own.
    pub fn on_notice(mut self, listener: impl FnMut(Notice) + Send + 'static) -> Self {
        self.listener = Box::new(listener);
        self
    }

    /// Finds missing programs, and settings that a built-in lacks. It starts no component.
    pub async fn check(&mut self) -> Result<(), InitError> {
        self.warnings().await.map(drop)
    }

    /// Does the same, and gives the likely faults of the wiring, none of which prevents a start.
    pub async fn warnings(&mut self) -> Result<Vec<FileError>, InitError> {
        let descriptions = check::describe_all(&self.config, &self.peis()?).await?;
        Ok(warnings::warnings(&self.config, &descriptions))
    }

    /// Checks the file, and runs until `stop` ends or `kernel.do-quit` is written. Then it stops
    /// each component before those that it comes after.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), InitError> {
        let (mut stop, peis) = (pin!(stop), self.peis()?);
        let descriptions = tokio::select! {
            descriptions = check::describe_all(&self.config, &peis) => descriptions?,
            () = &mut stop => return Ok(()),
        };
        let joining = self.joining.clone().name(self.config.name.as_str());
        let (node, settings) = match &self.config.state {
            Some(folder) => {
                Settings::join(joining, folder).await.map(|(node, it)| (node, Some(it)))?
            }
            None => (joining.join().await?, None),
        };
        Run::new(node, settings, self, descriptions)?.supervise(stop).await
    }

    pub(crate) fn peis(&self) -> io::Result<PathBuf> {
        self.peis.clone().map_or_else(|| Ok(check::find_peis(&std::env::current_exe()?)), Ok)
    }
}
