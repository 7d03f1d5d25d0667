//! Serving each writer's requests in order, at most once, and never after their deadline.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;

use super::Owner;
use super::guards::{Proposed, Rule, Ticket};
use super::rules::refusal;
use super::store::Lease;
use crate::engine::ids::ChannelId;
use crate::engine::output::Signal;
use crate::engine::transport::Transport;
use crate::model::TupleData;
use crate::time::Moment;
use crate::wire::{Answer, Ask, Operation, Tell, TupleHead, Write};
use crate::{Key, Name, Removal, RunId, Tuple, Value, limits};

/// A run that sends requests. It is remembered while one of its writes could be sent again.
pub(super) struct Writer {
    name: Name,
    pub(super) channel: Option<ChannelId>,
    pub(super) queue: VecDeque<(Ask, Bytes)>,
    /// The write at the head of the line, while it waits.
    pub(super) held: Option<Held>,
    /// The last deadline of its writes that are on their way to disk.
    pub(super) staged_until: Option<Moment>,
    last_request: u64,
    replies: BTreeMap<u64, Answer<Tuple>>,
    last_deadline: Moment,
    pub(super) leases: BTreeMap<u64, Key>,
}

pub(super) struct Held {
    pub(super) request: u64,
    pub(super) write: Write,
    pub(super) body: Bytes,
    /// The proposal that is out, or was accepted, and its value.
    pub(super) proposal: Option<(Ticket, Option<Value>)>,
    /// Whether accepting commits the proposed value, whatever the tuple holds by then.
    pub(super) is_fixed: bool,
    pub(super) awaits_disk: bool,
}

/// A write that has passed every rule.
pub(super) struct Judged {
    pub(super) writer: RunId,
    pub(super) request: u64,
    pub(super) write: Write,
    /// None if the tuple goes.
    pub(super) tuple: Option<TupleData>,
}

impl Writer {
    pub(super) fn new(name: Name, now: Moment) -> Self {
        Self {
            name,
            channel: None,
            queue: VecDeque::new(),
            held: None,
            staged_until: None,
            last_request: 0,
            replies: BTreeMap::new(),
            last_deadline: now,
            leases: BTreeMap::new(),
        }
    }

    /// Forgets what no retry can ask for any more, and says whether the writer is still of use.
    pub(super) fn prune(&mut self, now: Moment) -> bool {
        if self.last_deadline < now {
            self.replies.clear();
        }
        self.channel.is_some() || self.held.is_some() || self.last_deadline >= now
    }

    fn reply(&self, net: &mut Transport, request: u64, answer: Answer<Tuple>) {
        let Some(channel) = self.channel else { return };
        let body = answer.tuple().map(|tuple| tuple.value().bytes().clone()).unwrap_or_default();
        let answer = answer.map(|tuple| TupleHead::from(&tuple));
        net.tell(channel, Tell::Reply { request, answer }, &body);
    }

    pub(super) fn report_lease_end(&self, net: &mut Transport, request: u64) {
        if let Some(channel) = self.channel {
            net.tell(channel, Tell::LeaseEnded { request }, &Bytes::new());
        }
    }
}

impl Owner {
    /// Works through a writer's requests until one has to wait.
    pub(super) fn serve(&mut self, net: &mut Transport, run: RunId) {
        while let Some(writer) = self.writers.get_mut(&run)
            && let Some(channel) = writer.channel
        {
            let is_ready = writer.held.is_none() && net.has_room(channel);
            // Only a write that shares their group cannot overtake those on their way to disk.
            let joins_group = |ask: &Ask| {
                matches!(ask, Ask::Write { request, write, .. } if *request > writer.last_request
                    && self.keeping.takes(&write.key)
                    && (run == self.run || matches!(self.guards.rule(&write.key), Rule::Open)))
            };
            let is_next = |(ask, _): &mut (Ask, Bytes)| {
                is_ready && (writer.staged_until.is_none() || joins_group(ask))
            };
            let Some((ask, body)) = writer.queue.pop_front_if(is_next) else {
                return net.set_paused(channel, !writer.queue.is_empty());
            };
            match ask {
                Ask::Get { request, key } => {
                    let answer =
                        self.store.get(&key).cloned().map_or(Answer::NotFound, Answer::Found);
                    writer.reply(net, request, answer);
                }
                Ask::Write { request, settled, write } => {
                    // The writer has the replies below `settled`, and will never ask for them again.
                    while writer
                        .replies
                        .first_key_value()
                        .is_some_and(|(first, _)| *first < settled)
                        || writer.replies.len() > limits::OPEN_REQUESTS
                    {
                        writer.replies.pop_first();
                    }
                    let held = Held {
                        request,
                        write,
                        body,
                        proposal: None,
                        is_fixed: false,
                        awaits_disk: false,
                    };
                    self.receive_write(net, run, held);
                }
                Ask::Release { request } => {
                    if let Some(key) = writer.leases.remove(&request) {
                        self.remove(net, &key, Removal::WriterLeft);
                    }
                }
                Ask::Open { .. } | Ask::Subscribe { .. } | Ask::Close => {}
            }
        }
    }

    fn receive_write(&mut self, net: &mut Transport, run: RunId, mut held: Held) {
        let Some(writer) = self.writers.get_mut(&run) else { return };
        if held.request <= writer.last_request {
            // A repeat, sent after a channel was lost. It gets the first answer, and is not applied.
            let answer = writer.replies.get(&held.request).cloned().unwrap_or(Answer::Unknown);
            writer.reply(net, held.request, answer);
            if held.write.leased && !writer.leases.contains_key(&held.request) {
                writer.report_lease_end(net, held.request);
            }
            return;
        }
        let latest = net.now() + Duration::from_secs(limits::DEADLINE_SECONDS);
        held.write.deadline = held.write.deadline.min(latest);
        writer.last_request = held.request;
        writer.last_deadline = writer.last_deadline.max(held.write.deadline);
        self.attempt(net, run, held);
    }

    /// Commits a write, refuses it, stages it or holds it. A proposal in it has been accepted.
    pub(super) fn attempt(&mut self, net: &mut Transport, run: RunId, mut held: Held) {
        let Held { request, write, .. } = &held;
        if write.deadline <= net.now() {
            // Not "refused": an earlier copy may have been committed, and forgotten.
            return self.conclude(net, run, *request, Answer::Unknown);
        }
        if self.keeping.is_in_doubt(write) {
            return self.hold_for_disk(net, run, held);
        }
        let rule = if run == self.run { Rule::Open } else { self.guards.rule(&write.key) };
        let evaluated = match &held.proposal {
            Some((_, value)) if held.is_fixed => Ok(value.clone()),
            _ => self.evaluate(write, &held.body),
        };
        let value = match (&rule, evaluated) {
            (Rule::ReadOnly, _) => {
                return self.conclude(net, run, *request, refusal("the key is read-only"));
            }
            (_, Err(answer)) => return self.conclude(net, run, *request, answer),
            (_, Ok(value)) => value,
        };
        let Some(writer) = self.writers.get_mut(&run) else { return };
        let (name, has_staged) = (writer.name.clone(), writer.staged_until.is_some());
        // An append's result changes with its base, and is then proposed again.
        let is_accepted = held.proposal.as_ref().is_some_and(|(_, accepted)| *accepted == value);
        if !is_accepted && write.waits_for_readers && self.is_backed_up(&write.key) {
            self.waiting_for_readers.push(run);
            held.proposal = None;
        } else if !is_accepted && let Rule::Ask(guard) = rule {
            let ticket = self.guards.ticket(guard, run);
            let proposed =
                Proposed { ticket, write: write.clone(), writer: name, value: value.clone() };
            if let Some(inbox) = self.guards.inbox(guard) {
                inbox.push_back(proposed);
            }
            net.wake(Signal::Guard(guard));
            held.proposal = Some((ticket, value));
        } else {
            let needs_disk = has_staged || self.needs_disk(write, value.is_some());
            if needs_disk && !self.keeping.takes(&write.key) {
                return self.hold_for_disk(net, run, held);
            }
            let tuple = value.map(|value| self.written(write, value, name, net.now()));
            let judged = Judged { writer: run, request: *request, write: held.write, tuple };
            return if needs_disk { self.stage(judged) } else { self.carry_out(net, judged) };
        }
        self.hold(run, Held { awaits_disk: false, ..held });
    }

    pub(super) fn carry_out(&mut self, net: &mut Transport, judged: Judged) {
        let Judged { writer, request, write, tuple } = judged;
        let answer = self.commit(net, &write, tuple);
        self.conclude(net, writer, request, answer);
        if write.leased && matches!(write.operation, Operation::Set(_) | Operation::Append(_)) {
            self.grant_lease(net, Lease { writer, request }, &write.key);
        }
    }

    fn hold_for_disk(&mut self, net: &mut Transport, run: RunId, held: Held) {
        self.keeping.add_waiting(net, run);
        self.hold(run, Held { awaits_disk: true, ..held });
    }

    fn hold(&mut self, run: RunId, held: Held) {
        self.held_alarm.set(held.write.deadline);
        if let Some(writer) = self.writers.get_mut(&run) {
            writer.held = Some(held);
        }
    }

    pub(super) fn conclude(
        &mut self,
        net: &mut Transport,
        run: RunId,
        request: u64,
        answer: Answer<Tuple>,
    ) {
        if let Some(writer) = self.writers.get_mut(&run) {
            writer.replies.insert(request, answer.clone());
            writer.reply(net, request, answer);
        }
    }

    fn grant_lease(&mut self, net: &mut Transport, lease: Lease, key: &Key) {
        match self.writers.get_mut(&lease.writer).filter(|writer| writer.channel.is_some()) {
            Some(writer) => {
                writer.leases.insert(lease.request, key.clone());
                self.store.leases.insert(key.clone(), lease);
            }
            None => self.remove(net, key, Removal::WriterLeft),
        }
    }

    /// Tries again the writes that wait for readers.
    pub(super) fn retry_waiting_writes(&mut self, net: &mut Transport) {
        for run in std::mem::take(&mut self.waiting_for_readers) {
            let writer = self.writers.get_mut(&run);
            if let Some(held) =
                writer.and_then(|writer| writer.held.take_if(|held| held.proposal.is_none()))
            {
                self.attempt(net, run, held);
                self.serve(net, run);
            }
        }
    }

    /// Gives up the held writes whose deadline has passed.
    pub(super) fn drop_overdue_writes(&mut self, net: &mut Transport) {
        let (mut overdue, mut released) = (Vec::new(), Vec::new());
        for (run, writer) in &mut self.writers {
            // Its staged writes can no longer land, so nothing overtakes them.
            released.extend(writer.staged_until.take_if(|at| *at <= net.now()).map(|_| *run));
            writer.staged_until.into_iter().for_each(|at| self.held_alarm.set(at));
            overdue.extend(
                writer
                    .held
                    .take_if(|held| held.write.deadline <= net.now())
                    .map(|held| (*run, held)),
            );
            writer.held.iter().for_each(|held| self.held_alarm.set(held.write.deadline));
        }
        for (run, held) in overdue {
            let answer = match held.proposal {
                _ if held.awaits_disk => refusal("the disk did not catch up in time"),
                Some((ticket, _)) => {
                    let inbox = self.guards.inbox(ticket.guard);
                    inbox
                        .into_iter()
                        .for_each(|inbox| inbox.retain(|proposed| proposed.ticket != ticket));
                    Answer::Unknown
                }
                None => refusal("its readers did not catch up in time"),
            };
            self.conclude(net, run, held.request, answer);
            self.serve(net, run);
        }
        released.into_iter().for_each(|run| self.serve(net, run));
    }
}
