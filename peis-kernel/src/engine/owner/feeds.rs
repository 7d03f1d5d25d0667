//! All subscriptions to one namespace.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::json;

use super::feed::{Feed, News};
use super::store::{Change, Store};
use crate::engine::ids::ChannelId;
use crate::engine::index::PatternIndex;
use crate::engine::output::Signal;
use crate::engine::transport::Transport;
use crate::time::Moment;
use crate::{Key, Tuple, limits};

/// How long a new node keeps its changes for *every* subscriptions that have yet to hear of it.
const JOURNAL_PERIOD: Duration = Duration::from_secs(3);

/// The first changes of a run, so that subscribers hear even a program that writes and exits.
struct Journal {
    changes: Vec<Change>,
    bytes: usize,
    /// Changes that did not fit.
    missed: u64,
    until: Moment,
}

impl Journal {
    fn has_room(&self) -> bool {
        self.changes.len() < limits::QUEUED_CHANGES && self.bytes < limits::QUEUED_BYTES
    }
}

pub(super) struct Feeds {
    feeds: BTreeMap<ChannelId, Feed>,
    index: PatternIndex<ChannelId>,
    /// The feeds whose readers are so far behind that a writer who waits for readers must wait.
    behind: BTreeSet<ChannelId>,
    /// How many have filters.
    filtered: usize,
    journal: Option<Journal>,
}

impl Feeds {
    pub(super) fn new(now: Moment) -> Self {
        let journal =
            Journal { changes: Vec::new(), bytes: 0, missed: 0, until: now + JOURNAL_PERIOD };
        let (feeds, behind) = (BTreeMap::new(), BTreeSet::new());
        Self { feeds, index: PatternIndex::default(), behind, filtered: 0, journal: Some(journal) }
    }

    pub(super) fn open(
        &mut self,
        net: &mut Transport,
        store: &Store,
        channel: ChannelId,
        mut feed: Feed,
        from_birth: bool,
    ) {
        match self.journal.as_ref().filter(|_| from_birth && feed.every) {
            Some(journal) => {
                feed.queue_snapshot(net, &Store::default());
                for change in &journal.changes {
                    if feed.selector.key.matches(&change.key) {
                        feed.offer(net, change);
                    }
                }
                feed.missed += journal.missed;
            }
            None => feed.queue_snapshot(net, store),
        }
        self.index.insert(&feed.selector.key, channel);
        self.filtered += usize::from(feed.selector.has_filters());
        self.feeds.insert(channel, feed);
        self.pump(net, store, channel);
        net.wake(Signal::Listeners);
    }

    pub(super) fn are_full(&self) -> bool {
        self.feeds.len() >= limits::SUBSCRIPTIONS
    }

    pub(super) fn has(&self, channel: ChannelId) -> bool {
        self.feeds.contains_key(&channel)
    }

    pub(super) fn close(&mut self, channel: ChannelId) {
        if let Some(feed) = self.feeds.remove(&channel) {
            self.index.remove(&feed.selector.key, channel);
            self.behind.remove(&channel);
            self.filtered -= usize::from(feed.selector.has_filters());
        }
    }

    pub(super) fn publish(&mut self, net: &mut Transport, change: Change) {
        self.visit(&change.key, |feed| feed.offer(net, &change));
        let Some(journal) = &mut self.journal else { return };
        if journal.has_room() {
            journal.bytes += change.after.as_ref().map_or(0, |tuple| tuple.size());
            journal.changes.push(change);
        } else {
            journal.missed += 1;
        }
    }

    /// Whether a change must come with the value that it replaced.
    pub(super) fn need_old_values(&self) -> bool {
        self.filtered > 0 || self.journal.as_ref().is_some_and(Journal::has_room)
    }

    /// Publishes a tuple's new value, when nobody needs the old.
    pub(super) fn publish_revision(&mut self, net: &mut Transport, tuple: &Tuple) {
        self.visit(tuple.key(), |feed| feed.deliver(net, News::Set { tuple, is_new: false }));
        self.journal.iter_mut().for_each(|journal| journal.missed += 1);
    }

    #[inline]
    fn visit(&mut self, key: &Key, mut visitor: impl FnMut(&mut Feed)) {
        self.index.visit(key, |channel| {
            let feed = self.feeds.get_mut(&channel);
            let Some(feed) = feed.filter(|feed| feed.selector.key.matches(key)) else { return };
            visitor(feed);
            if feed.is_backed_up() {
                self.behind.insert(channel);
            }
        });
    }

    pub(super) fn pump(&mut self, net: &mut Transport, store: &Store, channel: ChannelId) {
        if let Some(feed) = self.feeds.get_mut(&channel) {
            feed.pump(net, store);
            match feed.is_backed_up() {
                true => self.behind.insert(channel),
                false => self.behind.remove(&channel),
            };
        }
    }

    /// Whether a writer of this key that waits for readers must wait.
    pub(super) fn are_backed_up(&self, key: &Key) -> bool {
        !self.behind.is_empty() && self.any(key, Feed::is_backed_up)
    }

    /// Whether any subscription to this key passes a test.
    pub(super) fn any(&self, key: &Key, test: impl Fn(&Feed) -> bool) -> bool {
        let mut found = false;
        self.index.visit(key, |channel| {
            let feed = self.feeds.get(&channel);
            found |= feed.is_some_and(|feed| test(feed) && feed.selector.key.matches(key));
        });
        found
    }

    pub(super) fn are_drained(&self) -> bool {
        self.feeds.values().all(|feed| feed.queued() == 0)
    }

    pub(super) fn drop_old_journal(&mut self, now: Moment) {
        self.journal.take_if(|journal| journal.until <= now);
    }

    pub(super) fn describe(&self) -> serde_json::Value {
        let describe = |feed: &Feed| {
            let mode = if feed.every { "every" } else { "latest" };
            json!({ "reader": feed.reader, "key": feed.selector.key, "mode": mode, "queued": feed.queued() })
        };
        self.feeds.values().map(describe).collect()
    }
}
