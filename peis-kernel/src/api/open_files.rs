//! Failing early, and with the true cause, when the process can open too few files.
//!
//! Later on the cause is hard to see: a dial that finds no file free looks like an absent owner, and
//! tokio panics if it cannot make the sockets for its signals.

use std::io;
use std::os::unix::net::UnixDatagram;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use tokio::runtime::{Builder, Runtime};

/// Enough for a runtime, a name, the network, a few links and their shared memory.
const SPARE_FILES: usize = 24;

pub(super) fn require_spare() -> io::Result<()> {
    let opened: io::Result<Vec<_>> = (0..SPARE_FILES).map(|_| UnixDatagram::unbound()).collect();
    match opened {
        Err(cause) if Errno::from_io_error(&cause) == Some(Errno::MFILE) => {
            let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
            Err(io::Error::other(format!(
                "too many open files: a node needs {SPARE_FILES} more than are open, and the limit is {limit}; raise it with `ulimit -n`"
            )))
        }
        opened => opened.map(drop),
    }
}

/// A tokio runtime on the current thread, which is all that a node needs.
///
/// Where tokio's own builder would panic because too few files can be opened, this says so.
pub fn runtime() -> io::Result<Runtime> {
    require_spare()?;
    Builder::new_current_thread().enable_all().build()
}
