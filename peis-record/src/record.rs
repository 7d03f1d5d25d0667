//! The recorder: it subscribes to patterns, and writes each change that it hears to a file.

use std::future::poll_fn;
use std::path::Path;
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::{Duration, Instant, SystemTime};

use futures_core::Stream;
use peis_kernel::{Address, Error, Event, Node, Pattern, Subscription};

use crate::RecordError;
use crate::backlog::{Backlog, Heard, Typing};
use crate::declared_types::DeclaredTypes;
use crate::format::{Change, Effect};
use crate::writer::Writer;

/// A recorder that is killed loses the changes of this long, and those in its backlog.
const FLUSH_PERIOD: Duration = Duration::from_millis(400);
/// A time by which every change in the backlog has waited long enough.
const END_OF_TIME: u64 = u64::MAX;

/// A recording under way. Writing blocks, so its node should run on a thread of its own.
pub struct Recorder {
    node: Node,
    subscriptions: Vec<Subscription>,
    types: DeclaredTypes,
    backlog: Backlog,
    writer: Writer,
    /// Times count on from here, whatever the wall clock does.
    start: (SystemTime, Instant),
    changes: u64,
    missed: u64,
}

fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH)
        .map_or(0, |since| since.as_nanos().try_into().unwrap_or(u64::MAX))
}

impl Recorder {
    /// Subscribes, and records the current matches. `kernel.*` is left out unless a pattern starts with it.
    pub async fn start(
        node: &Node,
        path: &Path,
        patterns: &[Pattern],
    ) -> Result<Self, RecordError> {
        crate::refuse_fields(patterns)?;
        let types = DeclaredTypes::watch(node, patterns)?;
        let subscriptions =
            patterns.iter().map(|pattern| node.watch_every(pattern)).collect::<Result<_, _>>()?;
        let (node, writer) = (node.clone(), Writer::create(path)?);
        let mut recorder = Self {
            start: (node.now(), Instant::now()),
            node,
            subscriptions,
            types,
            backlog: Backlog::default(),
            writer,
            changes: 0,
            missed: 0,
        };
        recorder.types.sync().await;
        for index in 0..patterns.len() {
            while let Some(event) = recorder.subscriptions[index]
                .next()
                .await
                .filter(|event| !matches!(event, Event::Synced))
            {
                recorder.hear(index, event)?;
            }
        }
        recorder.write_ready(END_OF_TIME)?;
        recorder.writer.flush()?;
        Ok(recorder)
    }

    /// Records until `stop` ends or the node stops, and closes the file.
    /// Gives the number of changes that were recorded, and of those missed by falling behind.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(u64, u64), RecordError> {
        let (mut stop, mut flushes, mut turn) =
            (pin!(stop), tokio::time::interval(FLUSH_PERIOD), 0);
        loop {
            let count = self.subscriptions.len();
            // In turn, so that a busy pattern starves no other.
            let next = poll_fn(|context| {
                (0..count)
                    .find_map(|_| {
                        turn = (turn + 1) % count;
                        let polled = Pin::new(&mut self.subscriptions[turn]).poll_next(context);
                        if let Poll::Ready(event) = polled { Some((turn, event)) } else { None }
                    })
                    .map_or(Poll::Pending, Poll::Ready)
            });
            tokio::select! {
                biased;
                () = &mut stop => break,
                _ = flushes.tick() => {
                    self.types.catch_up();
                    self.write_ready(self.now())?;
                    self.writer.flush()?;
                }
                (index, event) = next => match event {
                    Some(event) => self.hear(index, event)?,
                    None => break,
                },
            }
        }
        // Leaving stops new changes, so that those which have arrived can be drained.
        self.node.leave().await;
        for index in 0..self.subscriptions.len() {
            while let Some(event) = self.subscriptions[index].try_next() {
                self.hear(index, event)?;
            }
        }
        self.types.catch_up();
        self.write_ready(END_OF_TIME)?;
        self.writer.finish()?;
        Ok((self.changes, self.missed))
    }

    /// Of patterns that overlap, the first records a tuple.
    fn is_recorded_by(&self, index: usize, address: &Address) -> bool {
        let is_kernels = address.key.as_str().starts_with("kernel.");
        let wants = |pattern: &Pattern| {
            pattern.covers(address) && (!is_kernels || pattern.to_string().contains(":kernel"))
        };
        address.owner != *self.node.name()
            && self.subscriptions.iter().position(|watch| wants(watch.pattern())) == Some(index)
    }

    /// In nanoseconds since 1970.
    fn now(&self) -> u64 {
        nanoseconds(self.start.0 + self.start.1.elapsed())
    }

    /// Takes an event of the subscription with this index.
    fn hear(&mut self, index: usize, event: Event) -> Result<(), RecordError> {
        let time = self.now();
        let (address, effect, written, typing) = match event {
            Event::Set(tuple) => {
                let effect = Effect::Set {
                    value: tuple.value().clone(),
                    timestamp: tuple.timestamp(),
                    ttl: tuple.expires_in(),
                };
                let typing = match tuple.value().target() {
                    Some(_) => Typing::Untyped,
                    None => Typing::Awaited(tuple.version().run()),
                };
                (tuple.address().clone(), effect, nanoseconds(tuple.time()), typing)
            }
            Event::Removed { address, reason } => {
                (address, Effect::Removed { reason: reason.to_string() }, time, Typing::Untyped)
            }
            Event::Refused { owner } => return Err(Error::Overloaded(owner).into()),
            Event::Lagged { missed } => {
                self.missed = self.missed.saturating_add(missed);
                return Ok(());
            }
            _ => return Ok(()),
        };
        if self.is_recorded_by(index, &address) {
            self.changes += 1;
            self.types.catch_up();
            let change = Change { time, address, effect };
            self.backlog.push(Heard { change, written, typing }, &self.types);
            self.write_ready(time)?;
        }
        Ok(())
    }

    fn write_ready(&mut self, now: u64) -> Result<(), RecordError> {
        while let Some(heard) = self.backlog.pop_ready(&self.types, now) {
            self.writer.write(&heard.change, heard.written, heard.declared_type())?;
        }
        Ok(())
    }
}
