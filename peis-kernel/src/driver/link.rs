//! Moving bytes between the engine and one byte stream.

use std::future::{pending, poll_fn};
use std::task::Poll;
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::Driver;
use super::batching::{Batching, PAUSE};
use crate::engine::ids::LinkId;
use crate::engine::output::Signal;

/// A link's buffers start this small, and grow with its traffic.
const SMALL_BUFFER: usize = 1 << 10;
/// A read buffer grows past this only for a frame that does not fit.
const MEDIUM_BUFFER: usize = 16 << 10;
/// It holds the longest frame.
const LARGE_BUFFER: usize = 128 << 10;
/// Small reads or writes in a row after which a grown buffer is given back.
const QUIET_TURNS: u32 = 8;

/// Shrinks a buffer that has not been needed for a while.
#[derive(Default)]
struct BufferShrinker {
    quiet_turns: u32,
}

impl BufferShrinker {
    fn note(&mut self, used: usize, buffer: &mut Vec<u8>) {
        self.quiet_turns =
            if used < SMALL_BUFFER / 2 { self.quiet_turns.saturating_add(1) } else { 0 };
        if self.quiet_turns == QUIET_TURNS {
            buffer.truncate(SMALL_BUFFER);
            buffer.shrink_to(SMALL_BUFFER);
        }
    }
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
        let (mut buffer, mut kept, mut shrinker) =
            (vec![0; SMALL_BUFFER], 0, BufferShrinker::default());
        while let Ok(count @ 1..) = reader.read(&mut buffer[kept..]).await {
            batching.heard();
            let filled = kept + count;
            let taken = self.with(|engine| engine.receive(link, &buffer[..filled]));
            buffer.copy_within(taken..filled, 0);
            kept = filled - taken;
            let was_full = filled == buffer.len();
            if was_full && (filled < MEDIUM_BUFFER || taken == 0) {
                buffer.resize((4 * filled).min(LARGE_BUFFER), 0);
            }
            if was_full || filled >= MEDIUM_BUFFER {
                // Let this link's writer, and whoever reads the events, have a turn.
                tokio::task::yield_now().await;
            }
            shrinker.note(filled, &mut buffer);
        }
    }

    async fn write_link(
        &self,
        link: LinkId,
        mut writer: impl AsyncWrite + Unpin,
        batching: &Batching,
    ) {
        let (mut buffer, mut shrinker) = (Vec::new(), BufferShrinker::default());
        loop {
            let began = self.pauses.as_ref().map(|pauses| (Instant::now(), pauses));
            poll_fn(|context| {
                self.poll(Signal::Link(link), context, |engine| {
                    engine.transmit(link, &mut buffer);
                    if buffer.is_empty() { Poll::Pending } else { Poll::Ready(()) }
                })
            })
            .await;
            let should_pause =
                began.is_some_and(|(at, pauses)| batching.sent(buffer.len(), at.elapsed(), pauses));
            if writer.write_all(&buffer).await.is_err() {
                // The peer's last words may still wait to be read.
                return pending().await;
            }
            let sent = buffer.len();
            buffer.clear();
            shrinker.note(sent, &mut buffer);
            if should_pause {
                // The runtime's timers are too coarse, and the thread is ours.
                std::thread::sleep(PAUSE);
                tokio::task::yield_now().await;
            }
        }
    }
}
