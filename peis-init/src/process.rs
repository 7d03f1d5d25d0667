//! One life of a component: its keeper, its output and its end.

use std::ffi::OsString;
use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::Name;
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};
use tokio::sync::{mpsc, oneshot};

use crate::keeper::{self, Order, Report};

/// A longer line of output is split.
const LINE_BYTES: u64 = 2000;
/// How long output may still come once the keeper has ended. Only an escaped process holds it up.
const LAST_OUTPUT: Duration = Duration::from_millis(500);

/// What the supervisor hears of one component.
pub(crate) enum News {
    Started { pid: i32 },
    Output(String),
    Ready,
    Ended(End),
}

pub(crate) enum End {
    Exited(i32),
    Failed(String),
}

/// Carries news of one component to the supervisor.
#[derive(Clone)]
pub(crate) struct Messenger {
    pub(crate) name: Name,
    pub(crate) sender: mpsc::Sender<(Name, News)>,
}

impl Messenger {
    pub(crate) async fn tell(&self, news: News) {
        let _supervisor_is_gone = self.sender.send((self.name.clone(), news)).await;
    }
}

pub(crate) struct Launch {
    pub(crate) keeper: PathBuf,
    pub(crate) command: Vec<String>,
    pub(crate) folder: PathBuf,
    pub(crate) environment: Vec<(OsString, OsString)>,
    /// From asking it to stop to killing it.
    pub(crate) grace: Duration,
}

impl Launch {
    /// Runs until all its processes are gone. If `watch` ends, they are killed for that cause.
    pub(crate) async fn run(
        self,
        messenger: Messenger,
        stop: oneshot::Receiver<()>,
        watch: impl Future<Output = String>,
    ) {
        let end = match self.spawn_keeper() {
            Ok((keeper, socket, output)) => {
                let mut copying = tokio::spawn(copy_output(output, messenger.clone()));
                let end = self.attend(keeper, socket, &messenger, stop, watch).await;
                if tokio::time::timeout(LAST_OUTPUT, &mut copying).await.is_err() {
                    copying.abort();
                }
                end
            }
            Err(cause) => End::Failed(format!("cannot start its keeper: {cause}")),
        };
        messenger.tell(News::Ended(end)).await;
    }

    fn spawn_keeper(&self) -> io::Result<(Child, UnixStream, pipe::Receiver)> {
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        let (output, output_end) = io::pipe()?;
        let keeper = Command::new(&self.keeper)
            .arg(keeper::ARGUMENT)
            .current_dir(&self.folder)
            .env_remove("PEIS_LISTEN")
            .env_remove("PEIS_DEVICE")
            .envs(self.environment.iter().map(|(name, value)| (name, value)))
            .stdin(OwnedFd::from(theirs))
            .stdout(output_end.try_clone()?)
            .stderr(output_end)
            // Out of reach of the terminal's Ctrl-C, so that components stop in order.
            .process_group(0)
            .spawn()?;
        ours.set_nonblocking(true)?;
        Ok((keeper, UnixStream::from_std(ours)?, pipe::Receiver::from_owned_fd(output.into())?))
    }

    async fn attend(
        &self,
        mut keeper: Child,
        socket: UnixStream,
        messenger: &Messenger,
        stop: oneshot::Receiver<()>,
        watch: impl Future<Output = String>,
    ) -> End {
        let (reports, mut orders) = socket.into_split();
        let _seen_as_its_end = keeper::send(&mut orders, &Order::Run(self.command.clone())).await;
        let mut component = None;
        let listen = async {
            let mut reports = BufReader::new(reports).lines();
            loop {
                match serde_json::from_str(&reports.next_line().await.ok()??).ok()? {
                    Report::Started { pid } => {
                        component = Pid::from_raw(pid);
                        messenger.tell(News::Started { pid }).await;
                    }
                    Report::Exited(status) => return Some(End::Exited(status)),
                    Report::Signalled(signal) => {
                        return Some(End::Failed(format!("killed by signal {signal}")));
                    }
                    Report::Unstartable(cause) => return Some(End::Failed(cause)),
                }
            }
        };
        let give_up = async {
            tokio::select! {
                cause = watch => return cause,
                _ = stop => drop(keeper::send(&mut orders, &Order::Terminate).await),
            }
            tokio::time::sleep(self.grace).await;
            "did not stop in time".into()
        };
        let end = tokio::select! {
            end = listen => end,
            cause = give_up => Some(End::Failed(cause)),
        };
        if let Some(component) = component.filter(|_| end.is_none()) {
            let _gone_already = kill_process_group(component, Signal::KILL);
        }
        let _closed_already = orders.shutdown().await;
        let _reaped = keeper.wait().await;
        end.unwrap_or_else(|| End::Failed("its keeper was killed".into()))
    }
}

async fn copy_output(output: pipe::Receiver, messenger: Messenger) {
    let (mut output, mut line) = (BufReader::new(output), Vec::new());
    while let Ok(1..) = (&mut output).take(LINE_BYTES).read_until(b'\n', &mut line).await {
        messenger
            .tell(News::Output(String::from_utf8_lossy(line.trim_ascii_end()).into_owned()))
            .await;
        line.clear();
    }
}
