//! The small process that stops a Roomba's wheels when its driver cannot.
//!
//! A Roomba keeps its last speed for ever, and a driver that is killed or frozen sends no stop. So
//! the driver starts a guard, which shares its open line and hears from it in every step. When the
//! driver falls silent or ends, the guard writes the stop. Since the line is shared, it stays open
//! and locked until then, and a bridge that takes only one connection needs no second.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::session;

/// Seconds of the driver's silence after which the guard stops the robot.
pub(super) const PATIENCE: f64 = 0.25;
/// The one argument that makes a program a guard.
const ARGUMENT: &str = "--guard-roomba";
/// Asks a supervisor not to kill the guard the moment that the driver has died.
const CLEANS_UP: (&str, &str) = ("PEIS_CLEANS_UP", "1");

static PROGRAM_CAN_GUARD: AtomicBool = AtomicBool::new(false);

/// Does a guard's work and exits, if this process was started as one; otherwise returns at once.
///
/// A program that runs the component `roomba` must call this first in `main`, as the driver starts
/// its guard from the same executable. Otherwise the driver refuses to work.
pub fn become_guard_if_asked() {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == ARGUMENT) {
        std::process::exit(i32::from(keep_watch().is_err()));
    }
    PROGRAM_CAN_GUARD.store(true, Ordering::Relaxed);
}

/// The driver is on standard input, and the line on standard output.
fn keep_watch() -> io::Result<()> {
    // A signal that is meant to end everything must not end the guard before the driver.
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    let mut driver = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut line = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    driver.set_read_timeout(Some(Duration::from_secs_f64(PATIENCE)))?;
    let mut is_halted = false;
    loop {
        match driver.read(&mut [0; 64]).map_err(|error| error.kind()) {
            Ok(1..) => is_halted = false,
            Err(ErrorKind::Interrupted) => {}
            Err(ErrorKind::WouldBlock) => {
                is_halted = is_halted || session::halt(|bytes| line.write_all(bytes)).is_ok();
            }
            _ => return session::leave(|bytes| line.write_all(bytes)),
        }
    }
}

/// A guard, as the driver sees it. Dropping it ends the guard, so stop the robot first.
pub(super) struct Guard {
    process: Child,
    socket: UnixStream,
}

impl Guard {
    pub(super) fn start(line: OwnedFd) -> io::Result<Self> {
        if !PROGRAM_CAN_GUARD.load(Ordering::Relaxed) {
            return Err(io::Error::other("this program does not call become_guard_if_asked"));
        }
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        // By this name the program is found even after an upgrade has replaced its file.
        let program = Some(PathBuf::from("/proc/self/exe")).filter(|it| it.exists());
        let process = Command::new(program.map_or_else(std::env::current_exe, Ok)?)
            .arg0("peis")
            .arg(ARGUMENT)
            .envs([CLEANS_UP])
            .stdin(OwnedFd::from(theirs))
            .stdout(line)
            .stderr(Stdio::null())
            // Out of reach of what kills or freezes the driver's group.
            .process_group(0)
            .spawn()
            .map_err(|cause| io::Error::other(format!("cannot start the guard: {cause}")))?;
        Ok(Self { process, socket })
    }

    /// Tells the guard that the driver is at work.
    pub(super) fn reassure(&mut self) -> io::Result<()> {
        self.socket.write_all(&[0]).map_err(|_| io::Error::other("the guard has gone"))
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _gone_already = self.process.kill();
        let _ = self.process.wait();
    }
}
