//! Running a component's process once: starting it under a keeper, copying its output, and
//! reporting how it ended.

use std::ffi::OsString;
use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::{JoinError, Name, NodeBuilder};
use peis_messages::settings::{HANDOVER, KEPT_BY};
use rustix::process::{Pid, Signal, kill_process};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::UnixStream;
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};
use tokio::signal::unix::{self, SignalKind};
use tokio::sync::{mpsc, oneshot};
use uuid::Uuid;

use crate::keeper::{self, Order, Report};
use crate::leftovers::{MARK_VARIABLE, kill_marked};
use crate::service_manager;

/// A longer line of output is split.
const LINE_BYTES: u64 = 2000;
/// How long output may still come once the keeper has ended. Only an escaped process holds it up.
const LAST_OUTPUT: Duration = Duration::from_millis(500);
/// How long a keeper may take to clean up, before it is killed itself.
const KEEPER_PATIENCE: Duration = Duration::from_secs(2);

/// What happens to one component's process.
pub(crate) enum ProcessEvent {
    Started { pid: i32 },
    Output(String),
    Joined,
    Ready,
    Ended(End),
}

pub(crate) enum End {
    Exited(i32),
    Failed(String),
    /// It was asked to stop, and killed when its grace had run out.
    Overdue,
    /// The host could not run it just now, so it is not to blame.
    HostFault(String),
}

/// Carries one component's events to the supervisor.
#[derive(Clone)]
pub(crate) struct EventSender {
    pub(crate) name: Name,
    pub(crate) sender: mpsc::Sender<(Name, ProcessEvent)>,
}

impl EventSender {
    pub(crate) async fn send(&self, event: ProcessEvent) {
        let _supervisor_is_gone = self.sender.send((self.name.clone(), event)).await;
    }
}

/// All that it takes to start a process.
pub(crate) struct Launch {
    pub(crate) keeper: PathBuf,
    pub(crate) command: Vec<String>,
    pub(crate) folder: PathBuf,
    pub(crate) environment: Vec<(OsString, OsString)>,
    /// From asking it to stop to killing it.
    pub(crate) grace: Duration,
    /// If one more failure would be its last: how to try whether any node could have joined.
    pub(crate) probe: Option<NodeBuilder>,
}

impl Launch {
    /// Runs until all its processes are gone. If `watch` ends, they are killed for that cause.
    pub(crate) async fn run(
        self,
        events: EventSender,
        stop: oneshot::Receiver<()>,
        watch: impl Future<Output = String>,
    ) {
        let end = match self.spawn_keeper() {
            Ok((mut keeper, socket, output)) => {
                let mut copying = tokio::spawn(copy_output(output, events.clone()));
                let end = tokio::select! {
                    end = self.talk_to_keeper(socket, &events, stop, watch) => end,
                    never = keeper.continue_when_stopped() => never,
                };
                keeper.finish().await;
                if tokio::time::timeout(LAST_OUTPUT, &mut copying).await.is_err() {
                    copying.abort();
                }
                end
            }
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                End::Failed(format!("cannot start its keeper: {cause}"))
            }
            Err(cause) => End::HostFault(format!("cannot start its keeper: {cause}")),
        };
        let end = match (&end, &self.probe) {
            (End::Exited(1..), Some(joining)) => why_none_can_join(joining)
                .await
                .map_or(end, |cause| End::HostFault(cause.to_string())),
            _ => end,
        };
        events.send(ProcessEvent::Ended(end)).await;
    }

    fn spawn_keeper(&self) -> io::Result<(Keeper, UnixStream, pipe::Receiver)> {
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        let (output, output_end) = io::pipe()?;
        let (mark, changes) = (Uuid::new_v4().to_string(), unix::signal(SignalKind::child())?);
        // Python holds its prints back when they go to a pipe.
        let unbuffered = std::env::var_os("PYTHONUNBUFFERED").unwrap_or_else(|| "1".into());
        let mut command = Command::new(&self.keeper);
        for variable in service_manager::VARIABLES {
            command.env_remove(variable);
        }
        let process = command
            .arg(keeper::ARGUMENT)
            .current_dir(&self.folder)
            .env_remove("PEIS_LISTEN")
            .env_remove("PEIS_DEVICE")
            .env_remove(KEPT_BY)
            .env_remove(HANDOVER)
            .env("PYTHONUNBUFFERED", unbuffered)
            .envs(self.environment.iter().map(|(name, value)| (name, value)))
            .env(MARK_VARIABLE, &mark)
            .stdin(OwnedFd::from(theirs))
            .stdout(output_end.try_clone()?)
            .stderr(output_end)
            // Out of reach of the terminal's Ctrl-C, so that components stop in order.
            .process_group(0)
            .spawn()?;
        ours.set_nonblocking(true)?;
        let keeper = Keeper { process, mark, changes };
        Ok((keeper, UnixStream::from_std(ours)?, pipe::Receiver::from_owned_fd(output.into())?))
    }

    /// Its end closes the socket, which makes the keeper kill whatever is left.
    async fn talk_to_keeper(
        &self,
        socket: UnixStream,
        events: &EventSender,
        stop: oneshot::Receiver<()>,
        watch: impl Future<Output = String>,
    ) -> End {
        let (reports, mut orders) = socket.into_split();
        let _seen_as_its_end = keeper::send(&mut orders, &Order::Run(self.command.clone())).await;
        let listen = async {
            let mut reports = BufReader::new(reports).lines();
            loop {
                match serde_json::from_str(&reports.next_line().await.ok()??).ok()? {
                    Report::Started { pid } => events.send(ProcessEvent::Started { pid }).await,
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
                cause = watch => return End::Failed(cause),
                _ = stop => drop(keeper::send(&mut orders, &Order::Terminate).await),
            }
            tokio::time::sleep(self.grace).await;
            End::Overdue
        };
        tokio::select! {
            end = listen => end.unwrap_or_else(|| End::Failed("its keeper was killed".into())),
            end = give_up => end,
        }
    }
}

/// A keeper, as the supervisor sees it.
struct Keeper {
    process: Child,
    /// What its component's processes have in [`MARK_VARIABLE`].
    mark: String,
    /// Tells that some child of the supervisor has stopped or ended.
    changes: unix::Signal,
}

impl Keeper {
    /// A stopped keeper would neither report nor obey. It never ends.
    async fn continue_when_stopped(&mut self) -> End {
        let pid = self.process.id().and_then(|pid| Pid::from_raw(pid.try_into().ok()?));
        while let Some((pid, ())) = pid.zip(self.changes.recv().await) {
            let _gone_already = kill_process(pid, Signal::CONT);
        }
        std::future::pending().await
    }

    /// Waits for it to clean up and end, and does that work for it if it does not.
    async fn finish(mut self) {
        let ended = tokio::time::timeout(KEEPER_PATIENCE, self.process.wait()).await;
        if !matches!(ended, Ok(Ok(status)) if status.code().is_some()) {
            let _gone_already = self.process.start_kill();
            let _ = tokio::task::spawn_blocking(move || kill_marked(&self.mark)).await;
        }
    }
}

/// Why no new node can join on this host just now, as when the runtime directory is full.
async fn why_none_can_join(joining: &NodeBuilder) -> Option<JoinError> {
    match joining.clone().unique_name("probe").any_port().join().await {
        Ok(probe) => {
            tokio::spawn(async move { probe.leave().await });
            None
        }
        Err(cause) => Some(cause).filter(|cause| !cause.is_bad_option()),
    }
}

async fn copy_output(output: pipe::Receiver, events: EventSender) {
    let (mut output, mut line) = (BufReader::new(output), Vec::new());
    while let Ok(1..) = (&mut output).take(LINE_BYTES).read_until(b'\n', &mut line).await {
        events
            .send(ProcessEvent::Output(String::from_utf8_lossy(line.trim_ascii_end()).into_owned()))
            .await;
        line.clear();
    }
}
