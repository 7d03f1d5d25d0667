//! Brings the writes that a live script listens to into an inbox, and tells new ones from old.
//!
//! A subscription gives a value again when its owner returns after a break, or restarts with a kept
//! tuple, and a gateway repeats what its broker had retained. None of those is a new button press.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use peis_kernel::{Address, Error, Event, Node, Pattern, Removal, Subscription, Tuple, Version};
use peis_messages::RETAINED;
use tokio::sync::Notify;

use crate::script::{Inbox, MOST_REMEMBERED};

/// A write that took longer to arrive, as across a broken link, counts as missed.
const LONGEST_DELAY: Duration = Duration::from_secs(10);
/// How far off a tuple's age may be.
const AGE_ERROR: Duration = Duration::from_millis(100);
/// How exactly a kept tuple has its original time.
const TIME_ERROR: Duration = Duration::from_millis(1);

pub(super) struct Listening {
    subscription: Subscription,
    inbox: Arc<Inbox>,
    began: Instant,
    is_synced: bool,
    /// The last write to each tuple.
    seen: BTreeMap<Address, (Version, SystemTime)>,
}

impl Listening {
    /// Returns once the present values are known, so that every later write counts as new.
    pub(super) async fn begin(
        node: &Node,
        pattern: &Pattern,
        inbox: Arc<Inbox>,
    ) -> Result<Self, Error> {
        let (began, subscription) = (Instant::now(), node.watch_every(pattern.clone())?);
        let mut it = Self { subscription, inbox, began, is_synced: false, seen: BTreeMap::new() };
        while !it.is_synced {
            match it.subscription.next().await.unwrap_or(Event::Synced) {
                Event::Refused { owner } => return Err(Error::Overloaded(owner)),
                event => it.take(event),
            }
        }
        Ok(it)
    }

    /// Takes each event at once, as one that waited in the subscription could expire there.
    pub(super) async fn run(mut self, news: Arc<Notify>) {
        while let Some(event) = self.subscription.next().await {
            self.take(event);
            news.notify_one();
        }
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::Set(tuple) => {
                let is_new = self.is_new(&tuple);
                let is_late = is_new && tuple.age() > LONGEST_DELAY;
                self.inbox.miss(is_late.into());
                self.inbox.hear(tuple.address(), Some(tuple.value().clone()), is_new && !is_late);
            }
            Event::Removed { address, reason } => {
                if reason != Removal::OwnerLeft {
                    self.seen.remove(&address);
                }
                self.inbox.hear(&address, None, false);
            }
            Event::Synced => self.is_synced = true,
            Event::Lagged { missed } => self.inbox.miss(missed),
            _ => self.inbox.miss(1),
        }
    }

    fn is_new(&mut self, tuple: &Tuple) -> bool {
        if self.seen.len() == MOST_REMEMBERED && !self.seen.contains_key(tuple.address()) {
            self.seen.pop_first();
        }
        let (version, time) = (tuple.version(), tuple.time());
        let last = self.seen.insert(tuple.address().clone(), (version, time));
        let is_repeated = last.is_some_and(|(last, then)| {
            let apart = time.duration_since(then).unwrap_or_else(|early| early.duration());
            last == version || (last.run() != version.run() && apart <= TIME_ERROR)
        });
        self.is_synced
            && !is_repeated
            && tuple.age() <= self.began.elapsed() + AGE_ERROR
            && tuple.timestamp() != Some(RETAINED)
    }
}
