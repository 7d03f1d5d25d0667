//! Ending a component's processes when its keeper was killed, and so could not.
//!
//! Linux itself kills the component's process group, even if the supervisor has gone too. The
//! supervisor then finds the processes that left that group, by a mark in their environment.
#![allow(unsafe_code)]

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, AsRawFd};
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::process::{Pid, Signal, kill_process};

/// The variable that marks the processes of one life of one component.
pub(crate) const MARK_VARIABLE: &str = "PEIS_LIFE";
/// The variable that marks a process which tidies up after its component, as by stopping a robot's
/// wheels, and then ends by itself.
const CLEANS_UP: &str = "PEIS_CLEANS_UP=1";
/// How long such a process outlives its component, at most.
const CLEANING_TIME: Duration = Duration::from_secs(1);
/// A process that is stuck in a driver outlasts KILL, and is not waited for longer than this.
const KILLING_TIME: Duration = Duration::from_secs(2);
pub(crate) const KILLING_PAUSE: Duration = Duration::from_millis(10);
/// From Linux's `fcntl.h`; the crate `libc` lacks it.
const F_SETSIG: libc::c_int = 10;

/// Kills a process group when it is dropped, or when this process ends in any way.
///
/// When one end of a pipe closes, Linux can signal a group on behalf of the other end. Both ends
/// are set up so, as either may close first. A parent-death signal would reach only the direct
/// child, which is often a shell.
pub(crate) struct KillOnExit {
    _ends: (PipeReader, PipeWriter),
}

impl KillOnExit {
    pub(crate) fn new(group: Pid) -> io::Result<Self> {
        let ends = io::pipe()?;
        for end in [ends.0.as_fd(), ends.1.as_fd()] {
            for (setting, value) in
                [(libc::F_SETOWN, -group.as_raw_pid()), (F_SETSIG, libc::SIGKILL)]
            {
                // SAFETY: the descriptor is open, and both settings take a plain number.
                if unsafe { libc::fcntl(end.as_raw_fd(), setting, value) } == -1 {
                    return Err(io::Error::last_os_error());
                }
            }
            fcntl_setfl(end, OFlags::ASYNC)?;
        }
        Ok(Self { _ends: ends })
    }
}

/// Every process, with its folder in `/proc`.
pub(crate) fn processes() -> impl Iterator<Item = (Pid, PathBuf)> {
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(|entry| {
        Some((Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?, entry.path()))
    })
}

/// Whether a process may still tidy up after a component that ended at this time.
pub(crate) fn is_spared(pid: Pid, since: Instant) -> bool {
    since.elapsed() < CLEANING_TIME && has_variable(pid, CLEANS_UP)
}

fn has_variable(pid: Pid, variable: &str) -> bool {
    let environment = fs::read(format!("/proc/{}/environ", pid.as_raw_pid())).unwrap_or_default();
    environment.split(|byte| *byte == 0).any(|it| it == variable.as_bytes())
}

/// Kills the processes that have this mark, until there is none. It blocks.
pub(crate) fn kill_marked(mark: &str) {
    let (variable, start) = (format!("{MARK_VARIABLE}={mark}"), Instant::now());
    while start.elapsed() < KILLING_TIME {
        let marked = processes().map(|(pid, _)| pid).filter(|pid| has_variable(*pid, &variable));
        let is_ending =
            |pid: &Pid| is_spared(*pid, start) || kill_process(*pid, Signal::KILL).is_ok();
        if marked.filter(is_ending).count() == 0 {
            return;
        }
        thread::sleep(KILLING_PAUSE);
    }
}
