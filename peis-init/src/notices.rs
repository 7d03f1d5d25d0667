//! Telling the supervisor's user what happens, without ever waiting for them.

use std::fmt;
use std::sync::mpsc;
use std::time::Duration;

use peis_files::printable;
use peis_kernel::Name;
use tokio::sync::oneshot;

use crate::State;

/// Notices that may wait for a slow listener. Further ones are dropped and counted.
const WAITING: usize = 4096;
/// How long the last ones may take to be shown.
const LAST_CALL: Duration = Duration::from_secs(1);

/// Something that happened to a component. It displays as one harmless line.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Notice {
    /// It wrote a line to its standard output or error.
    Output(Name, String),
    /// Its state changed.
    State(Name, State),
    /// It ended badly, for this cause. Its next state follows.
    Failure(Name, String),
    /// Something is amiss with its kept settings. The name may be the supervisor's own.
    Warning(Name, String),
    /// This many notices were dropped, as the listener was too slow.
    Dropped(u64),
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Output(name, line) => write!(f, "{name:>12} | {}", printable(line)),
            Self::State(name, state) => write!(f, "{name:>12} is {state}"),
            Self::Failure(name, cause) => write!(f, "{name:>12} ended: {}", printable(cause)),
            Self::Warning(name, text) => write!(f, "{name:>12} : {}", printable(text)),
            Self::Dropped(count) => write!(f, "({count} lines dropped)"),
        }
    }
}

pub(crate) type Listener = Box<dyn FnMut(Notice) + Send>;

pub(crate) struct Notices {
    sender: mpsc::SyncSender<Notice>,
    dropped: u64,
    shown: oneshot::Receiver<()>,
}

impl Notices {
    pub(crate) fn new(listener: Listener) -> Self {
        let ((sender, receiver), (all_shown, shown)) =
            (mpsc::sync_channel(WAITING), oneshot::channel());
        std::thread::spawn(move || {
            receiver.into_iter().for_each(listener);
            drop(all_shown);
        });
        Self { sender, dropped: 0, shown }
    }

    pub(crate) fn post(&mut self, notice: Notice) {
        if self.dropped > 0 && self.sender.try_send(Notice::Dropped(self.dropped)).is_ok() {
            self.dropped = 0;
        }
        self.dropped += u64::from(self.sender.try_send(notice).is_err());
    }

    pub(crate) async fn close(self) {
        drop(self.sender);
        let _listener_is_stuck = tokio::time::timeout(LAST_CALL, self.shown).await;
    }
}
