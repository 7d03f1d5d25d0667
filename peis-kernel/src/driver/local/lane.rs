//! A lane: a one-way byte stream through shared memory, for heavy traffic on one host.
//!
//! The bytes go through a [`Ring`]. Memory cannot wake a process, so each lane also has a socket,
//! its *bell*: an end that must wait sleeps on it, and the other sends a byte to wake it. The
//! stream ends when the bell closes.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net;
use std::pin::Pin;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, ready};

use rustix::net::SendFlags;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::UnixStream;

use super::ring::{CAPACITY, End, Ring};
use crate::driver::fork::CloseOnFork;

pub(super) struct Lane {
    ring: Ring,
    _unshared: CloseOnFork,
    bell: UnixStream,
    peer_has_closed: bool,
}

impl Lane {
    /// The writer's end, and the files that make the reader's.
    pub(super) fn create() -> io::Result<(Self, [OwnedFd; 2])> {
        let ((ring, memory), (ours, theirs)) = (Ring::create()?, net::UnixStream::pair()?);
        Ok((Self::new(ring, ours)?, [memory, theirs.into()]))
    }

    pub(super) fn open([memory, bell]: [OwnedFd; 2]) -> io::Result<Self> {
        Self::new(Ring::open(&memory)?, bell.into())
    }

    fn new(ring: Ring, bell: net::UnixStream) -> io::Result<Self> {
        bell.set_nonblocking(true)?;
        let bell = UnixStream::from_std(bell)?;
        Ok(Self { ring, _unshared: CloseOnFork::new(&bell), bell, peer_has_closed: false })
    }

    /// Says how many bytes it read: none once the writer has gone and all is read.
    pub(super) fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<usize>> {
        while self.ring.len()? == 0 && !self.peer_has_closed {
            self.ring.header().reader.sleeps.store(1, SeqCst);
            // Look again: bytes that came before the flag was set have rung no bell.
            if self.ring.len()? == 0 {
                ready!(self.poll_bell(context));
            }
        }
        let count = self.ring.pop(buffer)?;
        if self.ring.len()? <= CAPACITY / 2 {
            self.wake(&self.ring.header().writer);
        }
        Poll::Ready(Ok(count))
    }

    pub(super) fn poll_write(
        &mut self,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        while self.ring.len()? == CAPACITY {
            if self.peer_has_closed {
                return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
            }
            self.ring.header().writer.sleeps.store(1, SeqCst);
            if self.ring.len()? == CAPACITY {
                ready!(self.poll_bell(context));
            }
        }
        let count = self.ring.push(bytes)?;
        self.wake(&self.ring.header().reader);
        Poll::Ready(Ok(count))
    }

    fn poll_bell(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut rings = [0; 64];
        let mut rings = ReadBuf::new(&mut rings);
        let outcome = ready!(Pin::new(&mut self.bell).poll_read(context, &mut rings));
        self.peer_has_closed = outcome.is_err() || rings.filled().is_empty();
        Poll::Ready(())
    }

    fn wake(&self, other: &End) {
        if other.sleeps.swap(0, SeqCst) != 0 {
            // If the socket is full, it has been rung enough; if it is closed, nobody sleeps.
            let _ = rustix::net::send(&self.bell, &[0], SendFlags::NOSIGNAL);
        }
    }
}
