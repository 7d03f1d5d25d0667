//! Showing what the kernel and its libraries report through `tracing`.
//!
//! A report can come from a node's own thread, which must never wait: the node would count as
//! frozen. So a line is dropped when standard error is full, and no lock is waited for, which also
//! keeps the child of a `fork` safe.

use std::fmt::{self, Write};
use std::sync::{Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use peis_files::printable;
pub use tracing::Level;
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::filter::Targets;

use crate::output::note_without_waiting;

/// A warning that comes again and again is shown once in this time.
const REPEAT_PERIOD: Duration = Duration::from_secs(10);

/// One report.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// How grave it is.
    pub level: Level,
    /// The module that made it, such as `peis_kernel::driver::quic`.
    pub target: &'static str,
    /// The message and its fields. Control characters are spelled out, as it can quote a peer.
    pub text: String,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { level, target, text } = self;
        match *level {
            Level::ERROR => write!(f, "error: {text}"),
            Level::WARN => write!(f, "warning: {text}"),
            _ => write!(f, "{}: {target}: {text}", level.as_str().to_lowercase()),
        }
    }
}

/// Shows reports on standard error, unless the program has a `tracing` subscriber already.
///
/// `verbosity` counts the flags `-v`. With none, `RUST_LOG` chooses; by default, warnings are shown.
pub fn start(verbosity: u8) {
    let chosen = std::env::var("RUST_LOG").ok().filter(|it| verbosity == 0 && !it.is_empty());
    let parsed = chosen.and_then(|text| {
        let warn = |cause: &_| crate::note(format_args!("warning: RUST_LOG is ignored: {cause}"));
        text.parse().inspect_err(warn).ok()
    });
    install(parsed.unwrap_or_else(|| filter(verbosity)), |line| match DIVERTED.try_read() {
        Ok(diverted) if diverted.is_some() => diverted.iter().for_each(|show| show(line.clone())),
        _ => note_without_waiting(&format!("{line}\n")),
    });
}

/// Hands what one `-v` would show to a function, which must not wait, for a program that has a log
/// of its own.
pub fn start_with(show: fn(Line)) {
    install(filter(1), show);
}

fn install(filter: Targets, show: fn(Line)) {
    let log = Log { filter, show, last_warning: Mutex::default() };
    let _has_one_already = tracing::subscriber::set_global_default(log);
}

fn filter(verbosity: u8) -> Targets {
    let (ours, others) = match verbosity {
        0 => (Level::WARN, Level::ERROR),
        1 => (Level::DEBUG, Level::ERROR),
        _ => (Level::TRACE, Level::DEBUG),
    };
    Targets::new().with_target("peis", ours).with_default(others)
}

type Show = Box<dyn Fn(Line) + Send + Sync>;

static DIVERTED: RwLock<Option<Show>> = RwLock::new(None);

/// Until it is dropped, a function gets the lines that would go to standard error.
#[must_use]
pub struct Diversion(());

impl Diversion {
    /// For a program that draws on the terminal. The function must not wait.
    pub fn to(show: impl Fn(Line) + Send + Sync + 'static) -> Self {
        *DIVERTED.write().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(show));
        Self(())
    }
}

impl Drop for Diversion {
    fn drop(&mut self) {
        *DIVERTED.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

struct Log {
    filter: Targets,
    show: fn(Line),
    last_warning: Mutex<Option<(Line, Instant)>>,
}

impl Log {
    fn is_repeat(&self, line: &Line, now: Instant) -> bool {
        let Ok(mut last) = self.last_warning.try_lock() else { return false };
        let is_repeat =
            last.as_ref().is_some_and(|(it, at)| it == line && now < *at + REPEAT_PERIOD);
        if !is_repeat {
            *last = Some((line.clone(), now));
        }
        is_repeat
    }
}

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && self.filter.would_enable(metadata.target(), metadata.level())
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        self.filter.iter().map(|(_, level)| level).chain(self.filter.default_level()).max()
    }

    fn event(&self, event: &Event<'_>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let gap = if text.is_empty() { "" } else { " " };
            let _ = match field.name() {
                "message" => write!(text, "{gap}{value:?}"),
                name => write!(text, "{gap}{name}={value:?}"),
            };
        });
        let text = printable(&text).into_owned();
        let line =
            Line { level: *event.metadata().level(), target: event.metadata().target(), text };
        if line.level > Level::WARN || !self.is_repeat(&line, Instant::now()) {
            (self.show)(line);
        }
    }

    // No span is ever enabled.
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_that_keeps_coming_is_shown_once_a_period() {
        let log = Log { filter: filter(0), show: drop, last_warning: Mutex::default() };
        let (line, start) =
            (Line { level: Level::WARN, target: "", text: "a".into() }, Instant::now());
        let is_shown = |second: &u64| !log.is_repeat(&line, start + Duration::from_secs(*second));
        assert_eq!(Vec::from_iter((0..25).filter(is_shown)), [0, 10, 20]);
        assert!(!log.is_repeat(&Line { text: "b".into(), ..line }, start));
    }
}
