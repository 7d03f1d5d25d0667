//! This node's namespace: it orders all writes to it, and tells its subscribers.

mod feed;
mod feeds;
mod guards;
// Without the feature `keep` there is no store, and so nothing calls the disk's side of this.
#[cfg_attr(not(feature = "keep"), allow(dead_code))]
mod keeping;
mod overwrite;
mod rules;
mod store;
mod verdicts;
mod writers;

use std::collections::BTreeMap;

use bytes::Bytes;
use feed::Feed;
use feeds::Feeds;
use guards::Guards;
pub(crate) use guards::{Proposed, Ticket};
use keeping::Keeping;
pub(crate) use keeping::{DiskFault, Rows};
use store::{Change, Store};
pub(crate) use verdicts::{Renewal, Verdict};
use writers::Writer;

use super::transport::{OwnerEvent, Transport};
use crate::engine::ids::{ChannelId, GuardId};
use crate::engine::output::Signal;
use crate::model::{KeyPattern, TupleData};
use crate::time::{Alarm, Moment};
use crate::wire::{Answer, Ask, Operation, Tell, Write};
use crate::{Address, Key, Name, Removal, RunId, Tuple, Value, Version};

pub(crate) struct Owner {
    name: Name,
    run: RunId,
    /// The ecology's time minus the monotonic clock, in microseconds.
    pub(crate) epoch: i64,
    /// Who wrote `kernel.do-quit`.
    pub(crate) quit_request: Option<Name>,
    store: Store,
    feeds: Feeds,
    guards: Guards,
    keeping: Keeping,
    writers: BTreeMap<RunId, Writer>,
    writer_channels: BTreeMap<ChannelId, RunId>,
    /// The writers whose write waits for readers.
    waiting_for_readers: Vec<RunId>,
    held_alarm: Alarm,
}

impl Owner {
    pub(crate) fn new(name: Name, run: RunId, now: Moment) -> Self {
        Self {
            name,
            run,
            epoch: 0,
            quit_request: None,
            store: Store::default(),
            feeds: Feeds::new(now),
            guards: Guards::default(),
            keeping: Keeping::default(),
            writers: BTreeMap::new(),
            writer_channels: BTreeMap::new(),
            waiting_for_readers: Vec::new(),
            held_alarm: Alarm::default(),
        }
    }

    pub(crate) fn handle(&mut self, net: &mut Transport, event: OwnerEvent) {
        match event {
            OwnerEvent::Asked { channel, from, ask, body } => {
                self.answer(net, channel, from, ask, body)
            }
            OwnerEvent::HasRoom(channel) => match self.writer_channels.get(&channel) {
                Some(&run) => self.serve(net, run),
                None => {
                    self.feeds.pump(net, &self.store, channel);
                    self.retry_waiting_writes(net);
                }
            },
            OwnerEvent::Closed(channel) => self.forget_channel(net, channel),
        }
    }

    fn answer(
        &mut self,
        net: &mut Transport,
        channel: ChannelId,
        from: RunId,
        ask: Ask,
        body: Bytes,
    ) {
        let is_writers = self.writer_channels.contains_key(&channel);
        let is_fresh = !is_writers && !self.feeds.has(channel) && net.is_open(channel);
        match ask {
            Ask::Open { writer } if is_fresh => self.admit_writer(net, channel, from, writer),
            Ask::Subscribe { .. } if is_fresh && self.feeds.are_full() => {
                net.tell(channel, Tell::Overloaded, &Bytes::new())
            }
            Ask::Subscribe { reader, selector, every, from_birth }
                if is_fresh && selector.is_within_limits() =>
            {
                let feed = Feed::new(channel, reader, selector, every);
                self.feeds.open(net, &self.store, channel, feed, from_birth);
            }
            Ask::Get { .. } | Ask::Write { .. } | Ask::Release { .. } if is_writers => {
                if let Some(writer) = self.writers.get_mut(&from) {
                    writer.queue.push_back((ask, body));
                }
                self.serve(net, from);
            }
            _ => self.end_channel(net, channel),
        }
    }

    fn admit_writer(&mut self, net: &mut Transport, channel: ChannelId, run: RunId, name: Name) {
        match self.writers.get(&run).and_then(|writer| writer.channel) {
            Some(current) if net.is_older(channel, current) => return net.reset(channel),
            Some(replaced) => self.end_channel(net, replaced),
            None => {}
        }
        self.writers.entry(run).or_insert_with(|| Writer::new(name, net.now())).channel =
            Some(channel);
        self.writer_channels.insert(channel, run);
    }

    fn end_channel(&mut self, net: &mut Transport, channel: ChannelId) {
        net.reset(channel);
        self.forget_channel(net, channel);
    }

    /// A lease lasts as long as its writer's channel, whose end both sides learn of.
    fn forget_channel(&mut self, net: &mut Transport, channel: ChannelId) {
        self.feeds.close(channel);
        if let Some(writer) =
            self.writer_channels.remove(&channel).and_then(|run| self.writers.get_mut(&run))
        {
            writer.channel = None;
            writer.queue.clear();
            for key in std::mem::take(&mut writer.leases).into_values() {
                self.remove(net, &key, Removal::WriterLeft);
            }
        }
        self.retry_waiting_writes(net);
    }

    pub(crate) fn get(&self, key: &Key) -> Option<&Tuple> {
        self.store.get(key)
    }

    /// This node's own write, unless it needs a place in line: for a lease, or to wait for readers
    /// or the disk.
    pub(crate) fn write_at_once(
        &mut self,
        net: &mut Transport,
        write: &Write,
        body: &Bytes,
    ) -> Option<Answer<Tuple>> {
        let waits_for_readers = write.waits_for_readers && self.is_backed_up(&write.key);
        if write.leased || waits_for_readers || self.keeping.is_in_doubt(write) {
            return None;
        }
        match self.evaluate(write, body) {
            Ok(value) if self.needs_disk(write, value.is_some()) => None,
            Ok(value) => {
                let tuple = value.map(|it| self.written(write, it, self.name.clone(), net.now()));
                Some(self.commit(net, write, tuple))
            }
            Err(answer) => Some(answer),
        }
    }

    /// The tuple that a write makes.
    fn written(&self, write: &Write, value: Value, writer: Name, now: Moment) -> TupleData {
        let mut tuple = self.draft(write.key.clone(), value, now);
        (tuple.writer, tuple.expires, tuple.timestamp) = (writer, write.expires, write.timestamp);
        tuple.temporary = write.temporary || write.leased;
        tuple
    }

    fn commit(
        &mut self,
        net: &mut Transport,
        write: &Write,
        tuple: Option<TupleData>,
    ) -> Answer<Tuple> {
        let counter = self.store.counter() + 1;
        let Some(mut tuple) = tuple else {
            let taken =
                self.store.get(&write.key).filter(|_| write.operation == Operation::Take).cloned();
            self.remove(net, &write.key, Removal::Deleted);
            return taken
                .map_or(Answer::Committed { counter }, |tuple| Answer::Taken { counter, tuple });
        };
        if write.key.as_str() == rules::DO_QUIT {
            self.quit_request = Some(tuple.writer.clone());
        }
        tuple.version.counter = counter;
        let change = self.store.put(tuple.into());
        self.publish(net, change);
        Answer::Committed { counter }
    }

    fn draft(&self, key: Key, value: Value, now: Moment) -> TupleData {
        TupleData {
            address: Address { owner: self.name.clone(), key },
            value,
            version: Version { run: self.run, counter: self.store.counter() + 1 },
            writer: self.name.clone(),
            written: now,
            expires: None,
            time: self.time(now),
            timestamp: None,
            temporary: false,
        }
    }

    /// On the ecology's clock.
    fn time(&self, now: Moment) -> u64 {
        now.shifted(self.epoch).0.max(0).unsigned_abs()
    }

    /// Writes one of the kernel's own tuples, if its value is news.
    pub(crate) fn describe(&mut self, net: &mut Transport, key: Key, value: Value) {
        if self.store.get(&key).is_none_or(|known| *known.value() != value) {
            let change = self.store.put(self.draft(key, value, net.now()).into());
            self.publish(net, change);
        }
    }

    pub(crate) fn remove(&mut self, net: &mut Transport, key: &Key, reason: Removal) {
        if let Some(change) = self.store.remove(key, reason) {
            self.publish(net, change);
        }
    }

    /// Any change ends a tuple's lease.
    fn publish(&mut self, net: &mut Transport, change: Change) {
        if let Some(lease) = self.store.leases.remove(&change.key)
            && let Some(writer) = self.writers.get_mut(&lease.writer)
            && writer.leases.remove(&lease.request).is_some()
        {
            writer.report_lease_end(net, lease.request);
        }
        self.feeds.publish(net, change);
    }

    fn is_backed_up(&self, key: &Key) -> bool {
        self.feeds.are_backed_up(key)
    }

    pub(crate) fn has_listeners(&self, key: &Key) -> bool {
        self.feeds.any(key, |_| true)
    }

    /// Whether a pattern that starts with `kernel` covers this key. A bare `**` costs nothing.
    pub(crate) fn is_inspected(&self, key: &Key) -> bool {
        self.feeds.any(key, |feed| feed.selector.key.stem().starts_with("kernel"))
    }

    pub(crate) fn describe_readers(&self) -> serde_json::Value {
        self.feeds.describe()
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.feeds.are_drained() && self.keeping.is_idle()
    }

    pub(crate) fn guard(&mut self, pattern: KeyPattern, has_handler: bool) -> GuardId {
        self.guards.add(pattern, has_handler)
    }

    /// Removes a guard, and refuses what its handler has not seen yet.
    pub(crate) fn unguard(&mut self, net: &mut Transport, guard: GuardId) {
        let unseen = self.guards.inbox(guard).map(std::mem::take).unwrap_or_default();
        self.guards.remove(guard);
        net.wake(Signal::Guard(guard));
        for proposed in unseen {
            self.decide(net, proposed.ticket, Verdict::Refuse("its handler has stopped"));
        }
    }

    pub(crate) fn has_handler(&mut self, guard: GuardId) -> bool {
        self.guards.inbox(guard).is_some()
    }

    pub(crate) fn next_proposal(&mut self, guard: GuardId) -> Option<Proposed> {
        self.guards.inbox(guard)?.pop_front()
    }

    pub(crate) fn alarm(&self) -> Moment {
        self.store.next_expiry().map_or(Moment::NEVER, |(at, _)| *at).min(self.held_alarm.at())
    }

    pub(crate) fn advance(&mut self, net: &mut Transport) {
        while let Some((_, key)) =
            self.store.next_expiry().filter(|(at, _)| *at <= net.now()).cloned()
        {
            self.remove(net, &key, Removal::Expired);
        }
        if self.held_alarm.rings(net.now()) {
            self.drop_overdue_writes(net);
        }
    }

    pub(crate) fn each_second(&mut self, net: &mut Transport) {
        let now = net.now();
        self.tend_keeping(net);
        self.feeds.drop_old_journal(now);
        self.writers.retain(|_, writer| writer.prune(now));
    }
}
