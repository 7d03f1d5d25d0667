//! The state of one run of a script.
//!
//! A session remembers the tasks that the script has started and the links that it has changed, so
//! that both can be undone when it ends. It reaches the home through a [`Host`], which is either
//! live or in virtual time.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Weak};

use jiff::SignedDuration;
use jiff::civil::Time;
use peis_kernel::{Address, Pattern, TaskState, Value};
use rhai::Dynamic;

use super::calls::Calls;
use super::daily::Moment;
use super::held::Readings;
use super::inbox::{Inbox, Interest};
use crate::replay::Recording;

/// Operations that a script may run without letting time pass.
const BUSY_LIMIT: u64 = 5_000_000;
/// Events that a script may take without letting time pass.
const EVENTS_AT_ONCE: u32 = 64;
/// How many triggers may listen to tuples.
const MOST_INBOXES: usize = 1024;

/// How long a script lets time pass. In virtual time each of these is a tick.
#[derive(Clone, Copy)]
pub(crate) enum Pause {
    /// About a tenth of a second.
    Tick,
    /// A tick, or less if something reaches an inbox.
    UntilNews,
    Shortest,
}

/// Its inbox is filled until this is dropped.
pub(crate) type Listener = Box<dyn Any>;

/// Where a script runs. An error is a sentence for the user.
pub(crate) trait Host: 'static {
    /// Names one call of a task.
    type Call;

    /// Seconds, on the simulator's clock if there is one.
    fn now(&self) -> f64;
    /// The date and the time of day.
    fn moment(&self) -> Result<Moment, String>;
    /// An error ends the script.
    fn pause(&mut self, pause: Pause) -> Result<(), String>;
    /// Why the script must end at once, even if it is not waiting.
    fn interruption(&self) -> Option<String> {
        None
    }
    fn get(&mut self, address: &Address) -> Option<Value>;
    /// The value, unless it is absent or will expire.
    fn get_permanent(&mut self, address: &Address) -> Result<Option<Value>, HostFailure>;
    /// Tells the inbox of the matching tuples as they are, and from then on of each change.
    fn listen(&mut self, pattern: &Pattern, inbox: &Arc<Inbox>) -> Result<Listener, String>;
    /// Writes the value, or with none sees to it that the tuple is absent.
    fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), HostFailure>;
    fn call(&mut self, task: &Address, request: Value) -> Result<Self::Call, HostFailure>;
    /// The progress that a call has reported since it was last asked, and how it stands.
    fn state(&mut self, call: &mut Self::Call) -> (Vec<serde_json::Value>, TaskState);
    fn cancel(&mut self, call: &mut Self::Call);
}

/// Why the home did not do as the script asked.
#[derive(Clone)]
pub(crate) enum HostFailure {
    /// One side lost sight of the other, so asking again may help.
    Dropout(String),
    /// The home answered no, so asking again will not help.
    Refusal(String),
}

/// An error in the script itself, as against a failure in the home.
#[derive(Clone)]
pub(super) struct ScriptError(pub(super) String);

/// Hears each line that a script says, with the seconds since it began.
pub(crate) type Narrator = Box<dyn FnMut(f64, &str)>;

/// What a meta tuple held before the script linked it, and what the script has written there.
#[derive(Default)]
struct Linked {
    before: Option<Value>,
    pointers: Vec<Value>,
}

pub(crate) struct Session<H: Host> {
    pub(crate) host: H,
    pub(crate) recording: Option<Recording>,
    narrator: Narrator,
    began: f64,
    /// How far `pretend_time` has moved the time of day.
    time_shift: SignedDuration,
    pub(super) calls: Calls<H>,
    inboxes: Vec<Weak<Inbox>>,
    /// There are some while the condition of a `held` is being tested.
    pub(super) readings: Option<Readings>,
    linked: BTreeMap<Address, Linked>,
    /// The last error that the script was given, if a dropout caused it.
    dropout: Option<String>,
    /// How many operations the script has run, and events it has taken, since time last passed.
    operations: u64,
    events: u32,
}

impl<H: Host> Session<H> {
    pub(crate) fn new(host: H, narrator: Narrator, recording: Option<Recording>) -> Self {
        Self {
            began: host.now(),
            host,
            recording,
            narrator,
            time_shift: SignedDuration::ZERO,
            calls: BTreeMap::new(),
            inboxes: Vec::new(),
            readings: None,
            linked: BTreeMap::new(),
            dropout: None,
            operations: 0,
            events: 0,
        }
    }

    pub(super) fn now(&self) -> f64 {
        self.host.now() - self.began
    }

    pub(super) fn moment(&self) -> Result<Moment, String> {
        let Moment { local, steady } = self.host.moment()?;
        Ok(Moment { local: local.saturating_add(self.time_shift), steady })
    }

    pub(super) fn pretend_time(&mut self, time: Time) -> Result<(), String> {
        let now = self.host.moment()?.local;
        let wanted = now.time_zone().to_timestamp(now.date().to_datetime(time));
        self.time_shift = wanted.map_err(|it| it.to_string())?.duration_since(now.timestamp());
        Ok(())
    }

    /// Counts one of the script's operations, and gives the cause if it must be the last.
    pub(super) fn count_operation(&mut self) -> Option<Dynamic> {
        self.operations += 1;
        if self.operations > BUSY_LIMIT {
            let cause = "the script runs on and on without waiting; a loop needs a `sleep`";
            return Some(Dynamic::from(ScriptError(cause.into())));
        }
        self.host.interruption().map(Dynamic::from)
    }

    /// Counts an event, and says whether time must pass first. Otherwise a flood of them would
    /// stop the script's clock.
    pub(super) fn count_event(&mut self) -> bool {
        self.events += 1;
        self.events > EVENTS_AT_ONCE
    }

    pub(super) fn pause(&mut self, pause: Pause) -> Result<(), String> {
        (self.operations, self.events) = (0, 0);
        self.host.pause(pause)?;
        let now = self.now();
        self.inboxes.iter().filter_map(Weak::upgrade).for_each(|inbox| inbox.stamp(now));
        self.sample();
        Ok(())
    }

    pub(super) fn new_inbox(&mut self, interest: Interest) -> Result<Arc<Inbox>, String> {
        self.inboxes.retain(|it| it.strong_count() > 0);
        if self.inboxes.len() == MOST_INBOXES {
            return Err(format!("at most {MOST_INBOXES} triggers may listen to tuples"));
        }
        let inbox = Arc::new(Inbox::new(interest));
        self.inboxes.push(Arc::downgrade(&inbox));
        Ok(inbox)
    }

    pub(super) fn say(&mut self, line: &str) {
        let now = self.now();
        (self.narrator)(now, line);
        self.note("say", line);
    }

    pub(super) fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), String> {
        let written = self.host.set(address, value);
        written.map_err(|failure| self.error(format_args!("{address} cannot be set:"), failure))
    }

    pub(super) fn link(&mut self, meta: &Address, pointer: Value) -> Result<(), String> {
        let held = self.host.get_permanent(meta);
        let held =
            held.map_err(|failure| self.error(format_args!("{meta} cannot be set:"), failure))?;
        if held.as_ref() == Some(&pointer) {
            return Ok(());
        }
        // Noted first, since a write that gets no answer may have landed.
        let Linked { before, pointers } = self.linked.entry(meta.clone()).or_default();
        *before = before.take().or(held.filter(|it| !pointers.contains(it)));
        if !pointers.contains(&pointer) {
            pointers.push(pointer.clone());
        }
        self.set(meta, Some(pointer))
    }

    pub(super) fn unlink(&mut self, meta: &Address) -> Result<(), String> {
        if let Some(before) = self.linked.get(meta).map(|it| it.before.clone()) {
            self.set(meta, before)?;
            self.linked.remove(meta);
        }
        Ok(())
    }

    /// Cancels the tasks that still run, and puts back what was linked.
    pub(super) fn tidy_up(&mut self) {
        self.cancel_all();
        for (meta, Linked { before, .. }) in std::mem::take(&mut self.linked) {
            // An owner that has ended comes back with the supervisor's wiring anyway.
            let _ = self.host.set(&meta, before);
        }
        self.sample();
    }

    /// Whether an error that the script has just got came of a dropout.
    pub(super) fn is_dropout(&self, error: &str) -> bool {
        self.dropout.as_deref() == Some(error)
    }

    /// The sentence that the script gets to catch.
    pub(super) fn error(&mut self, subject: impl Display, failure: HostFailure) -> String {
        let error = format!("{subject} {}", failure.cause());
        self.dropout = matches!(failure, HostFailure::Dropout(_)).then(|| error.clone());
        error
    }

    fn sample(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.sample(self.host.now(), |address| self.host.get(address));
        }
    }

    pub(super) fn note(&mut self, subject: &str, text: &str) {
        if let Some(recording) = &mut self.recording {
            recording.note(self.host.now(), subject, text);
        }
    }
}

impl HostFailure {
    pub(super) fn cause(&self) -> &str {
        let (Self::Dropout(cause) | Self::Refusal(cause)) = self;
        cause
    }
}
