//! Watching the tuples of one component that can hold settings.

use std::fs::File;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;

use peis_kernel::{Error, Event, Removal, RunId, Subscription, Tuple};
use peis_messages::Description;
use tokio::time::Instant;

use super::judging::{Sighting, Writer};
use super::restoring::ComponentSettings;

const KEYS: [&str; 4] = ["description", "param.**", "in.**", "out.**"];
/// How long after joining a program may still be writing its defaults.
const STARTING_TIME: Duration = Duration::from_secs(10);
/// Events that are taken from one subscription at a time, so that a flood starves nothing.
const BATCH: usize = 256;

pub(super) struct Follower {
    pub(super) settings: ComponentSettings,
    /// In *every* mode, as the death of the component would otherwise overtake its last change.
    subscriptions: Vec<Subscription>,
    /// When its present process joined.
    pub(super) joined_at: Option<Instant>,
    run: Option<RunId>,
    /// What its present process was started with.
    pub(super) handover: Option<File>,
    /// The tuples that must be set back to what is wanted.
    pub(super) wrong: Vec<String>,
}

impl Follower {
    /// One that follows nothing yet.
    pub(super) fn new(settings: ComponentSettings) -> Self {
        let (subscriptions, wrong) = (Vec::new(), Vec::new());
        Self { settings, subscriptions, joined_at: None, run: None, handover: None, wrong }
    }

    /// Whether the file has the component.
    pub(super) fn is_following(&self) -> bool {
        !self.subscriptions.is_empty()
    }

    pub(super) fn follow(&mut self, is_in_file: bool) -> Result<(), Error> {
        if is_in_file != self.is_following() {
            let ComponentSettings { node, name, .. } = &self.settings;
            let watch = |key: &&str| node.watch_every(format!("{name}:{key}"));
            let keys = KEYS.iter().filter(|_| is_in_file);
            self.subscriptions = keys.map(watch).collect::<Result<_, _>>()?;
        }
        Ok(())
    }

    /// Takes in what has come, and says whether there was anything.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> bool {
        let mut has_news = false;
        for index in 0..self.subscriptions.len() {
            for _ in 0..BATCH {
                let next = pin!(self.subscriptions[index].next()).poll(context);
                let Poll::Ready(Some(event)) = next else { break };
                self.take(event);
                has_news = true;
            }
        }
        has_news
    }

    /// The same without waiting for more, for when a decision must not miss the last change.
    pub(super) fn catch_up(&mut self) {
        for index in 0..self.subscriptions.len() {
            let events = std::iter::from_fn(|| self.subscriptions[index].try_next());
            let events = Vec::from_iter(events.take(peis_kernel::limits::QUEUED_CHANGES));
            events.into_iter().for_each(|event| self.take(event));
        }
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Set(tuple) if tuple.key().as_str() == "description" => {
                let description: Description = tuple.decode().unwrap_or_default();
                self.wrong.extend(self.settings.ledger().described(&description));
            }
            Event::Set(tuple) => {
                if self.run.replace(tuple.version().run()) != Some(tuple.version().run()) {
                    self.settings.ledger().forget_last_run();
                }
                let (key, value) = (tuple.key().as_str(), tuple.value().clone());
                let write = Sighting {
                    value,
                    writer: self.writer(&tuple),
                    is_temporary: tuple.is_temporary(),
                };
                self.wrong.extend(self.settings.ledger().written(key, write).then(|| key.into()));
            }
            // A component that was only out of reach comes back with its values.
            Event::Removed { address, reason } if reason != Removal::OwnerLeft => {
                let key = address.key.as_str();
                let is_wrong = self.settings.ledger().removed(key, reason == Removal::Deleted);
                self.wrong.extend(is_wrong.then(|| key.into()));
            }
            _ => {}
        }
    }

    fn writer(&self, tuple: &Tuple) -> Writer {
        if tuple.writer() == self.settings.node.name() {
            return Writer::Supervisor;
        } else if !self.settings.is_own(tuple) {
            return Writer::Other;
        }
        // A shell script sets its default after its `peis serve` has written the kept value.
        let is_command = tuple.writer() != tuple.owner();
        let is_first =
            self.settings.ledger().own_keys.insert((tuple.key().to_string(), is_command));
        let is_starting = self.joined_at.is_none_or(|at| at.elapsed() < STARTING_TIME);
        if is_first && is_starting { Writer::Default } else { Writer::Component }
    }
}
