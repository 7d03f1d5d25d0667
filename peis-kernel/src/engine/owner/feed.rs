//! The owner's end of one subscription: what its reader has yet to be told.

use bytes::Bytes;

use super::store::{Change, Store};
use crate::engine::backlog::{Backlog, Effect};
use crate::engine::ids::ChannelId;
use crate::engine::transport::{CHUNK_BYTES, INLINE_BYTES, Transport};
use crate::model::Selector;
use crate::wire::{SetOf, Tell};
use crate::{Key, Name, Removal, Tuple, limits};

/// A writer that waits for readers is held back once this many changes, or bytes, are queued.
const BACKED_UP_CHANGES: usize = 512;
const BACKED_UP_BYTES: usize = 2 << 20;

/// A record that waits.
enum Update {
    Set(Tuple),
    Other(Box<Tell>),
}

/// What a change means to one reader.
pub(super) enum News<'a> {
    Set { tuple: &'a Tuple, is_new: bool },
    Removed(&'a Change, Removal),
}

pub(super) struct Feed {
    channel: ChannelId,
    pub(super) reader: Name,
    pub(super) selector: Selector,
    pub(super) every: bool,
    backlog: Backlog<Key, Update>,
    /// Items and bytes of a queued snapshot, which do not count against the limits.
    snapshot_size: (usize, usize),
    /// Changes dropped since the queue overflowed. A snapshot follows once it has drained.
    pub(super) missed: u64,
    /// The key whose long value was sent last.
    long_key: Option<Key>,
    asked_for_direct_link: bool,
}

impl Feed {
    pub(super) fn new(channel: ChannelId, reader: Name, selector: Selector, every: bool) -> Self {
        Self {
            channel,
            reader,
            selector,
            every,
            backlog: Backlog::new(!every),
            snapshot_size: (0, 0),
            missed: 0,
            long_key: None,
            asked_for_direct_link: false,
        }
    }

    pub(super) fn queued(&self) -> usize {
        self.backlog.len()
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.every && (self.missed > 0 || self.exceeds(BACKED_UP_CHANGES, BACKED_UP_BYTES))
    }

    fn exceeds(&self, changes: usize, bytes: usize) -> bool {
        self.backlog.len() >= self.snapshot_size.0 + changes
            || self.backlog.bytes() >= self.snapshot_size.1 + bytes
    }

    pub(super) fn queue_snapshot(&mut self, net: &mut Transport, store: &Store) {
        let start =
            Tell::Snapshot { counter: store.counter(), missed: std::mem::take(&mut self.missed) };
        self.backlog.push(Effect::Marks, 0, Update::Other(start.into()));
        for tuple in store.matching(&self.selector) {
            let effect = Effect::Sets { key: tuple.key().clone(), is_new: true };
            self.backlog.push(effect, tuple.size(), Update::Set(tuple.clone()));
        }
        self.backlog.push(Effect::Marks, 0, Update::Other(Tell::Synced.into()));
        self.snapshot_size = (self.backlog.len(), self.backlog.bytes());
        if self.backlog.bytes() > CHUNK_BYTES {
            self.ask_for_direct_link(net);
        }
    }

    /// Sends or queues a change to a matching key, if the filters let it concern this reader.
    pub(super) fn offer(&mut self, net: &mut Transport, change: &Change) {
        let was_held = change.before.as_ref().is_some_and(|before| self.selector.passes(before));
        let news = match &change.after {
            Ok(tuple) if self.selector.passes(tuple) => News::Set { tuple, is_new: !was_held },
            _ if !was_held => return,
            Ok(_) => News::Removed(change, Removal::Unmatched),
            Err(reason) => News::Removed(change, *reason),
        };
        self.deliver(net, news);
    }

    #[inline]
    pub(super) fn deliver(&mut self, net: &mut Transport, news: News<'_>) {
        self.ask_for_direct_link(net);
        if self.every
            && (self.missed > 0 || self.exceeds(limits::QUEUED_CHANGES, limits::QUEUED_BYTES))
        {
            return self.missed += 1;
        }
        let goes_at_once = self.backlog.is_empty() && net.has_room(self.channel);
        match news {
            News::Set { tuple, .. } if goes_at_once => return self.send_set(net, tuple),
            News::Set { tuple, is_new } => {
                let effect = Effect::Sets { key: tuple.key().clone(), is_new };
                self.backlog.push(effect, tuple.size(), Update::Set(tuple.clone()));
            }
            News::Removed(Change { key, counter, .. }, reason) => {
                let removed = Tell::Removed { key: key.clone(), counter: *counter, reason };
                let update = Update::Other(removed.into());
                if goes_at_once {
                    return self.send(net, update);
                }
                self.backlog.push(Effect::Removes { key: key.clone() }, 0, update);
            }
        }
        self.overtake_long_value(net);
    }

    /// Sends as much as the channel takes.
    pub(super) fn pump(&mut self, net: &mut Transport, store: &Store) {
        while net.has_room(self.channel) {
            if self.backlog.is_empty() && self.missed > 0 {
                self.queue_snapshot(net, store);
            }
            let Some(update) = self.backlog.pop() else { return };
            self.send(net, update);
        }
        self.overtake_long_value(net);
    }

    fn send(&mut self, net: &mut Transport, update: Update) {
        match update {
            Update::Set(tuple) => self.send_set(net, &tuple),
            Update::Other(tell) => {
                if *tell == Tell::Synced {
                    self.snapshot_size = (0, 0);
                }
                net.tell(self.channel, *tell, &Bytes::new());
            }
        }
    }

    fn send_set(&mut self, net: &mut Transport, tuple: &Tuple) {
        if tuple.size() > INLINE_BYTES {
            self.long_key = Some(tuple.key().clone());
        }
        net.tell_set(self.channel, tuple);
    }

    /// Where order between keys does not matter, short values wait for one chunk at most.
    fn overtake_long_value(&mut self, net: &mut Transport) {
        while !self.every
            && net.has_room_ahead(self.channel)
            && let Some(update) = self.backlog.pop_small(INLINE_BYTES, self.long_key.as_ref())
        {
            match &update {
                Update::Set(tuple) => {
                    net.tell_ahead(self.channel, &SetOf(tuple), tuple.value().bytes())
                }
                Update::Other(tell) => net.tell_ahead(self.channel, tell, &Bytes::new()),
            }
        }
    }

    fn ask_for_direct_link(&mut self, net: &mut Transport) {
        if !std::mem::replace(&mut self.asked_for_direct_link, true) {
            net.prefer_direct(self.channel);
        }
    }
}
