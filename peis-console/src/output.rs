//! Writing to the standard streams, so that a reader who has stopped cannot keep a program alive.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use peis_files::printable_lines;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::signals::{STOP_CHECK, is_stopping};

/// What a pipe that has room takes without blocking: `PIPE_BUF`.
const PIECE_BYTES: usize = 4096;
/// How long slow readers are waited for after a stop signal, in all.
const LAST_WAIT: Duration = Duration::from_secs(1);

/// Writes to standard output, unbuffered. It waits for a slow reader until a stop signal comes, and
/// then fails with [`ErrorKind::TimedOut`].
pub fn write_output(bytes: &[u8]) -> io::Result<()> {
    write(io::stdout().as_fd(), bytes, until_stopped)
}

/// Writes a message to standard error, as [`write_output`] would, with its control characters
/// spelled out. If that fails there is nobody to tell.
pub fn note(message: impl Display) {
    let text = printable_lines(&message.to_string());
    let _ = write(io::stderr().as_fd(), text.as_bytes(), until_stopped);
}

/// Writes one line to standard error if there is room for it now.
pub(crate) fn note_without_waiting(line: &str) {
    let _ = write(io::stderr().as_fd(), line.as_bytes(), || None);
}

fn until_stopped() -> Option<Duration> {
    static END: OnceLock<Instant> = OnceLock::new();
    if !is_stopping() {
        return Some(STOP_CHECK);
    }
    END.get_or_init(|| Instant::now() + LAST_WAIT).checked_duration_since(Instant::now())
}

/// `patience` says how long to wait for room before it is asked again, or gives up.
///
/// The stream cannot be made non-blocking, since other processes share that setting.
fn write(
    stream: BorrowedFd<'_>,
    mut bytes: &[u8],
    patience: fn() -> Option<Duration>,
) -> io::Result<()> {
    let mut wait = Duration::ZERO;
    while !bytes.is_empty() {
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        match await_room(stream, wait).and_then(|()| rustix::io::write(stream, piece)) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => (bytes, wait) = (&bytes[count..], Duration::ZERO),
            Err(Errno::AGAIN | Errno::INTR) => wait = patience().ok_or(ErrorKind::TimedOut)?,
            Err(cause) => return Err(cause.into()),
        }
    }
    Ok(())
}

fn await_room(stream: BorrowedFd<'_>, wait: Duration) -> Result<(), Errno> {
    let mut streams = [PollFd::new(&stream, PollFlags::OUT)];
    match poll(&mut streams, Some(&Timespec::try_from(wait).map_err(|_| Errno::INVAL)?))? {
        0 => Err(Errno::AGAIN),
        // Writing would raise SIGPIPE, which ends a program in C.
        _ if streams[0].revents().contains(PollFlags::ERR) => Err(Errno::PIPE),
        _ => Ok(()),
    }
}
