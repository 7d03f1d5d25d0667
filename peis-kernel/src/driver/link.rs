//! Moving bytes between the engine and one byte stream.

use std::cell::Cell;
use std::future::{pending, poll_fn};
use std::io;
use std::pin::Pin;
use std::task::Poll;
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

use super::Driver;
use super::batching::{Batching, PAUSE};
use crate::engine::ids::LinkId;
use crate::engine::output::Signal;

/// A read buffer grows past this only for a frame that does not fit.
const MEDIUM_BUFFER: usize = 16 << 10;
/// It holds the longest frame.
const LARGE_BUFFER: usize = 128 << 10;

// A link that waits holds no buffer: it leaves that to the next link of its thread that has work.
// A gateway has thousands of links, and one flood of adverts would grow the buffers of them all.
thread_local! {
    static SPARE_FOR_READING: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    static SPARE_FOR_WRITING: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

impl Driver {
    /// Runs until the other end closes. The engine ends a link by having its task aborted.
    pub(super) async fn run_link(
        &self,
        link: LinkId,
        reader: impl AsyncRead + Unpin,
        writer: impl AsyncWrite + Unpin,
    ) {
        let batching = Batching::default();
        tokio::select! {
            biased;
            () = self.read_link(link, reader, &batching) => {}
            () = self.write_link(link, writer, &batching) => {}
        }
    }

    async fn read_link(
        &self,
        link: LinkId,
        mut reader: impl AsyncRead + Unpin,
        batching: &Batching,
    ) {
        let (mut buffer, mut kept) = (Vec::new(), 0);
        while let Ok(count @ 1..) = read(&mut reader, &mut buffer, kept).await {
            batching.heard();
            let filled = kept + count;
            let taken = self.with(|engine| engine.receive(link, &buffer[..filled]));
            buffer.copy_within(taken..filled, 0);
            kept = filled - taken;
            let was_full = filled == buffer.len();
            if was_full && taken == 0 {
                buffer.resize((4 * filled).min(LARGE_BUFFER), 0);
            }
            if filled >= MEDIUM_BUFFER {
                // Let this link's writer, and whoever reads the events, have a turn.
                tokio::task::yield_now().await;
            }
        }
    }

    async fn write_link(
        &self,
        link: LinkId,
        mut writer: impl AsyncWrite + Unpin,
        batching: &Batching,
    ) {
        loop {
            let began = self.pauses.as_ref().map(|pauses| (Instant::now(), pauses));
            let mut buffer = poll_fn(|context| {
                self.poll(Signal::Link(link), context, |engine| {
                    let mut buffer = SPARE_FOR_WRITING.take();
                    engine.transmit(link, &mut buffer);
                    if buffer.is_empty() {
                        SPARE_FOR_WRITING.set(buffer);
                        return Poll::Pending;
                    }
                    Poll::Ready(buffer)
                })
            })
            .await;
            let should_pause =
                began.is_some_and(|(at, pauses)| batching.sent(buffer.len(), at.elapsed(), pauses));
            if writer.write_all(&buffer).await.is_err() {
                // The peer's last words may still wait to be read.
                return pending().await;
            }
            buffer.clear();
            SPARE_FOR_WRITING.set(buffer);
            if should_pause {
                // The runtime's timers are too coarse, and the thread is ours.
                std::thread::sleep(PAUSE);
                tokio::task::yield_now().await;
            }
        }
    }
}

/// Reads into the buffer, after the `kept` bytes of an unfinished frame.
async fn read(
    reader: &mut (impl AsyncRead + Unpin),
    buffer: &mut Vec<u8>,
    kept: usize,
) -> io::Result<usize> {
    poll_fn(|context| {
        if buffer.is_empty() {
            *buffer = SPARE_FOR_READING.take();
            buffer.resize(buffer.len().max(MEDIUM_BUFFER), 0);
        }
        let mut room = ReadBuf::new(&mut buffer[kept..]);
        let polled = Pin::new(&mut *reader).poll_read(context, &mut room);
        let count = room.filled().len();
        if polled.is_pending() && kept == 0 {
            SPARE_FOR_READING.set(std::mem::take(buffer));
        }
        polled.map_ok(|()| count)
    })
    .await
}
