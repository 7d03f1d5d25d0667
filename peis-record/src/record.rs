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
use crate::options::RecordOptions;
use crate::rotating::RotatingWriter;
use crate::writer::Writer;

/// A recorder that is killed loses the changes of this long, and those in its backlog.
const FLUSH_PERIOD: Duration = Duration::from_millis(400);
/// A time by which every change in the backlog has waited long enough.
const END_OF_TIME: u64 = u64::MAX;
/// When the ecology's clock is this far from the recording's, a rotated recording follows it.
const CLOCK_JUMP: Duration = Duration::from_secs(5);

enum Output {
    OneFile(Box<Writer>),
    DatedFiles(Box<RotatingWriter>),
}

/// A recording under way. Writing blocks, so its node should run on a thread of its own.
pub struct Recorder {
    node: Node,
    subscriptions: Vec<Subscription>,
    types: DeclaredTypes,
    backlog: Backlog,
    output: Output,
    /// Within a file, times count on from here, whatever the wall clock does.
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
        Self::start_with(node, path, patterns, &RecordOptions::default()).await
    }

    /// The same, with compression or rotation.
    pub async fn start_with(
        node: &Node,
        path: &Path,
        patterns: &[Pattern],
        options: &RecordOptions,
    ) -> Result<Self, RecordError> {
        crate::refuse_fields(patterns)?;
        let mut types = DeclaredTypes::watch(node, patterns)?;
        let subscriptions =
            patterns.iter().map(|pattern| node.watch_every(pattern)).collect::<Result<_, _>>()?;
        types.sync().await;
        let start = (node.now(), Instant::now());
        let (opening_time, compression) = (nanoseconds(start.0), options.compression);
        let output = match options.rotation {
            Some(rotation) => Output::DatedFiles(
                RotatingWriter::create(path, rotation, compression, opening_time)?.into(),
            ),
            None => Output::OneFile(Writer::create(path, compression)?.into()),
        };
        let mut recorder = Self {
            start,
            node: node.clone(),
            subscriptions,
            types,
            backlog: Backlog::default(),
            output,
            changes: 0,
            missed: 0,
        };
        for index in 0..patterns.len() {
            while let Some(event) = recorder.subscriptions[index]
                .next()
                .await
                .filter(|event| !matches!(event, Event::Synced))
            {
                recorder.hear(index, event, opening_time)?;
            }
        }
        recorder.write_ready(END_OF_TIME)?;
        recorder.flush(opening_time)?;
        Ok(recorder)
    }

    /// Records until `stop` ends or the node stops, and closes the file.
    /// Gives the number of changes that were recorded, and of those missed by falling behind
    /// or, with rotation, while no file could be written.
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
                    self.follow_clock()?;
                    self.flush(self.now())?;
                    self.types.forget_absent(&self.node);
                }
                (index, event) = next => match event {
                    Some(event) => self.hear(index, event, self.now())?,
                    None => break,
                },
            }
        }
        // Leaving stops new changes, so that those which have arrived can be drained.
        self.node.leave().await;
        for index in 0..self.subscriptions.len() {
            while let Some(event) = self.subscriptions[index].try_next() {
                self.hear(index, event, self.now())?;
            }
        }
        self.types.catch_up();
        self.write_ready(END_OF_TIME)?;
        let lost = match self.output {
            Output::OneFile(writer) => writer.finish().map(|()| 0),
            Output::DatedFiles(writer) => writer.finish(),
        }?;
        Ok((self.changes - lost, self.missed.saturating_add(lost)))
    }

    /// A host without a clock of its own starts in 1970, and learns the date later.
    fn follow_clock(&mut self) -> Result<(), RecordError> {
        let (own, shared) = (self.now(), (self.node.now(), Instant::now()));
        let has_jumped = Duration::from_nanos(own.abs_diff(nanoseconds(shared.0))) >= CLOCK_JUMP;
        if has_jumped && matches!(self.output, Output::DatedFiles(_)) {
            self.write_ready(END_OF_TIME)?;
            if let Output::DatedFiles(writer) = &mut self.output {
                writer.set_clock(own, nanoseconds(shared.0));
                self.start = shared;
            }
        }
        Ok(())
    }

    fn flush(&mut self, now: u64) -> Result<(), RecordError> {
        self.write_ready(now)?;
        match &mut self.output {
            Output::OneFile(writer) => writer.flush()?,
            Output::DatedFiles(writer) => writer.flush(self.backlog.oldest_time().unwrap_or(now)),
        }
        Ok(())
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
    fn hear(&mut self, index: usize, event: Event, time: u64) -> Result<(), RecordError> {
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
            match &mut self.output {
                Output::OneFile(writer) => {
                    writer.write(&heard.change, heard.written, heard.declared_type())?;
                }
                Output::DatedFiles(writer) => writer.write(heard),
            }
        }
        Ok(())
    }
}
