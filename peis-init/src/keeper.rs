//! The small process that stands between the supervisor and one component.
//!
//! A parent-death signal misses grandchildren. A keeper adopts all of a component's orphans, and
//! kills them when the component ends or the supervisor's end of its socket closes, however it did.
//! Only when the component was asked to stop do they get time to finish, since the program that has
//! work to save is often the child of a shell, which ends at once. A process that is there to
//! tidy up after a dead component says so in its environment, and gets a second.

use std::collections::HashSet;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Instant;

use rustix::process::{
    Pid, Signal, WaitOptions, getpgid, getpid, kill_process, kill_process_group, wait,
};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::signal::unix::{SignalKind, signal};

use crate::leftovers::{KILLING_PAUSE, KillOnExit, is_spared, processes};

/// The one argument that makes a program a keeper.
pub(crate) const ARGUMENT: &str = "--keep-one-component";

/// A line of JSON from the supervisor.
#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    Run(Vec<String>),
    Terminate,
}

/// A line of JSON from the keeper.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Report {
    Started { pid: i32 },
    Unstartable(String),
    Exited(i32),
    Signalled(i32),
}

pub(crate) async fn send(
    socket: &mut (impl AsyncWriteExt + Unpin),
    message: &impl Serialize,
) -> io::Result<()> {
    socket.write_all((serde_json::to_string(message)? + "\n").as_bytes()).await
}

/// Does a keeper's work and exits, if this process was started as one; otherwise returns at once.
///
/// A program that runs a [`Supervisor`](crate::Supervisor) must call this first in `main`, before
/// any runtime starts, as the supervisor starts its keepers from the same executable.
pub fn become_keeper_if_asked() {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == ARGUMENT) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
        let kept = runtime.and_then(|runtime| runtime.block_on(keep()));
        kill_descendants();
        std::process::exit(i32::from(kept.is_err()));
    }
}

async fn keep() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_child_subreaper(Some(getpid()))?;
    // Caught and not acted on: the supervisor says when to stop, or is gone.
    let _ignored = peis_console::stop_signal()?;
    let mut deaths = signal(SignalKind::child())?;

    let socket = std::os::unix::net::UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.set_nonblocking(true)?;
    let (orders, mut reports) = UnixStream::from_std(socket)?.into_split();
    let mut orders = BufReader::new(orders).lines();
    let Order::Run(command) = serde_json::from_str(&orders.next_line().await?.unwrap_or_default())?
    else {
        return Ok(());
    };
    let component = match spawn(&command) {
        Ok(component) => component,
        Err(cause) => return send(&mut reports, &Report::Unstartable(cause.to_string())).await,
    };
    // Where a sandbox refuses this, the supervisor still cleans up after a killed keeper.
    let _if_killed = KillOnExit::new(component);
    send(&mut reports, &Report::Started { pid: component.as_raw_pid() }).await?;
    let (mut end, mut told_to_stop) = (None, HashSet::new());
    loop {
        tokio::select! {
            order = orders.next_line() => match order {
                Ok(Some(_terminate)) => terminate_once(component, &mut told_to_stop),
                _ => return Ok(kill_process_group(component, Signal::KILL)?),
            },
            _ = deaths.recv() => {}
        }
        let has_children = reap(component, &mut end);
        match &end {
            Some(_) if has_children && !told_to_stop.is_empty() => children()
                .filter_map(|orphan| getpgid(Some(orphan)).ok())
                .for_each(|group| terminate_once(group, &mut told_to_stop)),
            Some(end) => return send(&mut reports, end).await,
            None => {}
        }
    }
}

/// A second TERM would cut many a program's clean-up short.
fn terminate_once(group: Pid, told: &mut HashSet<Pid>) {
    if told.insert(group) {
        // A stopped process acts on no signal until it is continued.
        for signal in [Signal::TERM, Signal::CONT] {
            let _gone_already = kill_process_group(group, signal);
        }
    }
}

fn spawn(command: &[String]) -> io::Result<Pid> {
    let (program, arguments) = command.split_first().ok_or(io::ErrorKind::InvalidInput)?;
    let child = Command::new(program).args(arguments).stdin(Stdio::null()).process_group(0).spawn();
    Ok(Pid::from_child(
        &child.map_err(|cause| io::Error::other(format!("cannot run {program}: {cause}")))?,
    ))
}

/// Reaps the children that have ended, notes how the component did, and says whether any is left.
fn reap(component: Pid, end: &mut Option<Report>) -> bool {
    loop {
        match wait(WaitOptions::NOHANG) {
            Ok(Some((pid, status))) if pid == component => {
                let signalled = status.terminating_signal().map(Report::Signalled);
                *end = status.exit_status().map(Report::Exited).or(signalled);
            }
            Ok(Some(_orphan)) => {}
            Ok(None) => return true,
            Err(_) => return false,
        }
    }
}

/// Each child that is killed leaves its own children to us, so this goes on until there is none.
fn kill_descendants() {
    let start = Instant::now();
    while wait(WaitOptions::NOHANG).is_ok() {
        let (spared, others): (Vec<_>, Vec<_>) = children().partition(|it| is_spared(*it, start));
        let killed = others.iter().filter(|it| kill_process(**it, Signal::KILL).is_ok()).count();
        if !spared.is_empty() {
            std::thread::sleep(KILLING_PAUSE);
        } else if killed == 0 || wait(WaitOptions::empty()).is_err() {
            return;
        }
    }
}

fn children() -> impl Iterator<Item = Pid> {
    let own = getpid().as_raw_pid().to_string();
    processes().filter_map(move |(pid, folder)| {
        let status = std::fs::read(folder.join("stat")).ok()?;
        let parent = String::from_utf8_lossy(&status)
            .rsplit_once(')')?
            .1
            .split_whitespace()
            .nth(1)?
            .to_owned();
        (parent == own).then_some(pid)
    })
}
