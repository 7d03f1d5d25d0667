//! A terminal inspector for a peis ecology.
//!
//! It is an ordinary client of the kernel. Each frame is drawn afresh from the tuples that a screen
//! asks for, and only those are subscribed to.

mod app;
mod dialog;
mod faults;
mod list;
mod live;
mod look;
mod screens;
mod search;
mod session;
mod terminal;
mod values;

use std::io::{self, IsTerminal};

use peis_console::log::{Diversion, Level};
use peis_kernel::{JoinError, NodeBuilder, Stopped};
pub use session::Messenger;

/// Why the inspector ended before its user quit.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ViewError {
    /// Its input or output is a file or a pipe.
    #[error("the inspector needs a terminal; `peis ls` and `peis watch` print tuples")]
    NoTerminal,
    /// The terminal failed.
    #[error("cannot use the terminal: {0}")]
    Terminal(#[from] io::Error),
    /// It could not join.
    #[error(transparent)]
    Join(#[from] JoinError),
    /// Its node stopped.
    #[error(transparent)]
    Stopped(#[from] Stopped),
}

impl ViewError {
    /// 2 for bad usage, otherwise 1.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::NoTerminal => 2,
            Self::Join(error) if error.is_bad_option() => 2,
            _ => 1,
        }
    }
}

/// The inspector, before it takes the terminal.
#[must_use]
pub struct Inspector {
    joining: NodeBuilder,
    messenger: Messenger,
    messages: session::Messages,
}

impl Inspector {
    /// It joins as `joining` says, but as a leaf with a name of its own.
    pub fn new(joining: NodeBuilder) -> Result<Self, ViewError> {
        if !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
            return Err(ViewError::NoTerminal);
        }
        let (messenger, messages) = session::messages();
        Ok(Self { joining, messenger, messages })
    }

    /// A way to put lines in its status bar.
    pub fn messenger(&self) -> Messenger {
        self.messenger.clone()
    }

    /// Runs until the user quits or `stop` ends. The terminal is restored however it ends.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), ViewError> {
        // A terminal can block for long, and the node must not seem frozen meanwhile.
        let node = self.joining.unique_name("view").leaf().on_own_thread().join().await?;
        // The log would be written across the screen.
        let messenger = self.messenger.clone();
        let _log = io::stderr().is_terminal().then(|| {
            Diversion::to(move |line| match line.level {
                Level::ERROR | Level::WARN => messenger.complain(line),
                _ => messenger.say(line),
            })
        });
        let app = app::App::new(session::Session::new(node.clone(), self.messenger));
        let outcome = tokio::select! {
            outcome = app.run(self.messages) => outcome.map_err(ViewError::from),
            reason = node.stopped() => Err(reason.into()),
            () = stop => Ok(()),
        };
        node.leave().await;
        outcome
    }
}
