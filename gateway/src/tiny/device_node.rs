//! One device's node: it mirrors the device's tuples, and passes others' writes on to it.

use std::collections::{BTreeSet, VecDeque};
use std::pin::Pin;
use std::time::Duration;

use peis_kernel::{Error, Event, Handler, Key, Node, Proposal, Removal, Subscription, Value};
use peis_tiny::protocol::Down;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::{Stream, StreamExt, StreamMap};

use super::requests::{Answer, answered};
use super::session::{Change, Judgement, Report, Session};
use super::{DeviceMessage, now};
use crate::Log;

/// Subscriptions of one device, and its unanswered requests.
const WATCHES: usize = 256;
const REQUESTS: usize = 256;

type Events = Pin<Box<dyn Stream<Item = Result<Event, Error>> + Send>>;

pub(super) struct DeviceNode {
    node: Node,
    session: Session,
    log: Log,
    /// The write that the device has yet to judge.
    proposal: Option<Proposal>,
    /// Read only when the link is free, so that the kernel skips what the link has no time for.
    watches: StreamMap<u32, Events>,
    requests: JoinSet<(u32, Answer)>,
    answers: VecDeque<(u32, Answer)>,
    own_changes: Subscription,
    /// The keys whose leases have ended, until the device has been told.
    ended_leases: BTreeSet<Key>,
}

impl DeviceNode {
    /// Serves the device until it is gone, and says why it is.
    pub(super) async fn serve(
        node: Node,
        session: Session,
        frames: mpsc::Receiver<Vec<u8>>,
        to_gateway: &mpsc::Sender<DeviceMessage>,
        log: Log,
    ) -> String {
        let (mut handler, own_changes) = match (node.handle("**"), node.watch_every("**")) {
            (Ok(handler), Ok(own_changes)) => (handler, own_changes),
            (Err(error), _) | (_, Err(error)) => return error.to_string(),
        };
        let mut device = Self {
            node,
            session,
            log,
            proposal: None,
            watches: StreamMap::new(),
            requests: JoinSet::new(),
            answers: VecDeque::new(),
            own_changes,
            ended_leases: BTreeSet::new(),
        };
        let cause = device.run(&mut handler, frames, to_gateway).await;
        device.proposal.take().into_iter().for_each(Proposal::give_up);
        // The handler outlives the node, or a last write would land without the device.
        device.node.leave().await;
        cause
    }

    async fn run(
        &mut self,
        handler: &mut Handler,
        mut frames: mpsc::Receiver<Vec<u8>>,
        to_gateway: &mpsc::Sender<DeviceMessage>,
    ) -> String {
        loop {
            if self.session.is_lost(now()) {
                return "it went silent".into();
            }
            if self.requests.len() + self.answers.len() > REQUESTS {
                return format!("it has over {REQUESTS} open requests");
            }
            self.send_pending();
            if let Some(frame) = self.session.transmit(now()) {
                let _lost_if_full =
                    to_gateway.try_send(DeviceMessage::Send(self.session.number(), frame));
            }
            let is_free = self.session.is_free();
            tokio::select! {
                frame = frames.recv() => match frame {
                    Some(frame) => if let Some(report) = self.session.receive(&frame, now()) {
                        self.act_on(report).await;
                    },
                    None if to_gateway.is_closed() => return "the gateway stops".into(),
                    None => return "it has started anew".into(),
                },
                () = tokio::time::sleep(self.session.quiet_for(now())) => {}
                reason = self.node.stopped() => return reason.to_string(),
                Some(event) = self.own_changes.next() => self.note_ended_lease(&event),
                Some(Ok(answer)) = self.requests.join_next() => self.answers.push_back(answer),
                Some(proposal) = handler.next(), if is_free || self.session.is_asleep() => self.pass_on(proposal),
                Some((watch, event)) = self.watches.next(), if is_free => self.forward(watch, event),
            }
        }
    }

    fn send_pending(&mut self) {
        while let Some(event) = self.own_changes.try_next() {
            self.note_ended_lease(&event);
        }
        while self.session.is_free() {
            if let Some(key) = self.ended_leases.pop_first() {
                self.session.revoke(&key);
            } else if let Some((request, answer)) = self.answers.pop_front() {
                self.session.answer(request, &answer, now());
            } else {
                break;
            }
        }
    }

    fn note_ended_lease(&mut self, event: &Event) {
        match event {
            Event::Set(tuple) => _ = self.ended_leases.remove(tuple.key()),
            Event::Removed { address, reason: Removal::WriterLeft } => {
                self.ended_leases.insert(address.key.clone());
            }
            _ => {}
        }
    }

    fn pass_on(&mut self, proposal: Proposal) {
        if proposal.key().as_str() == "kernel.do-quit" {
            proposal.accept();
            return;
        }
        if !self.session.is_free() {
            return proposal.refuse("the device is asleep");
        }
        let Some(proposal) = proposal.renew() else { return };
        let change = Change {
            key: proposal.key(),
            value: proposal.value(),
            time_left: proposal.time_left(),
            expires_in: proposal.expires_in(),
            is_conditional: proposal.is_conditional(),
            is_leased: proposal.is_leased(),
        };
        match self.session.write(&change, now()) {
            Ok(()) => self.proposal = Some(proposal),
            Err(reason) => proposal.refuse(reason),
        }
    }

    async fn act_on(&mut self, report: Report) {
        match report {
            Report::Set(key, value, ttl) => self.mirror(key, Some(value), ttl).await,
            Report::Removed(key) => self.mirror(key, None, None).await,
            Report::Judged(judgement) => match (self.proposal.take(), judgement) {
                (Some(proposal), Judgement::Applied) => self.commit(proposal).await,
                (Some(proposal), Judgement::Outdated) => self.pass_on(proposal),
                (Some(proposal), Judgement::Refused(reason)) => proposal.refuse(&reason),
                (None, _) => {}
            },
            Report::Watch { watch, pattern, follows } => self.subscribe(watch, &pattern, follows),
            Report::Unwatch(watch) => drop(self.watches.remove(&watch)),
            Report::Request(number, request) => {
                let answer = match request {
                    Ok(request) => request.start(&self.node),
                    Err(cause) => answered(Answer::Refused(cause)),
                };
                self.requests.spawn(async move { (number, answer.await) });
            }
            Report::Fault(key, cause) => {
                self.warn(cause);
                if let Some(key) = key {
                    self.mirror(key, None, None).await;
                }
            }
        }
    }

    async fn commit(&mut self, proposal: Proposal) {
        let (key, ttl, is_leased) =
            (proposal.key().clone(), proposal.expires_in(), proposal.is_leased());
        let value = proposal.value().filter(|_| !is_leased).cloned();
        if !proposal.accept() {
            // The device applied it in time, but the verdict was late. No writer holds its lease.
            self.ended_leases.extend(is_leased.then(|| key.clone()));
            self.mirror(key, value, ttl).await;
        }
    }

    /// Makes the node's tuple match the device's.
    async fn mirror(&mut self, key: Key, value: Option<Value>, ttl: Option<Duration>) {
        let write = match value {
            Some(value) => ttl.into_iter().fold(self.node.set(key, value), peis_kernel::Write::ttl),
            None => self.node.delete(key),
        };
        if let Err(error @ Error::Refused { .. }) = write.await {
            self.warn(error);
        }
    }

    fn subscribe(&mut self, watch: u32, pattern: &str, follows: bool) {
        if self.watches.len() >= WATCHES {
            return self.warn(format_args!("it has over {WATCHES} subscriptions"));
        }
        let events = match follows {
            true => self.node.follow(pattern).map(|events| Box::pin(events) as Events),
            false => self.node.watch(pattern).map(|events| Box::pin(events.map(Ok)) as Events),
        };
        self.watches
            .insert(watch, events.unwrap_or_else(|error| Box::pin(tokio_stream::once(Err(error)))));
    }

    fn forward(&mut self, watch: u32, event: Result<Event, Error>) {
        let trouble = match event {
            Ok(Event::Set(tuple)) => {
                if !self.session.send_value(
                    (watch, tuple.address()),
                    tuple.value(),
                    tuple.expires_in(),
                    now(),
                ) {
                    self.warn(format_args!("{} is too long for it", tuple.address()));
                }
                return;
            }
            Ok(Event::Removed { address, reason }) => {
                return self.session.send_removal(watch, address, tiny_removal(reason));
            }
            Ok(Event::Synced) => {
                self.session.send(&Down::Synced { watch });
                return;
            }
            Ok(other) => other.to_string(),
            Err(error) => error.to_string(),
        };
        self.warn(trouble);
        self.session.send(&Down::Missed { watch, number: 0 });
    }

    fn warn(&self, trouble: impl std::fmt::Display) {
        self.log.warn(format_args!("{}: {trouble}", self.node.name()));
    }
}

fn tiny_removal(reason: Removal) -> peis_tiny::Removal {
    match reason {
        Removal::Expired => peis_tiny::Removal::Expired,
        Removal::OwnerLeft => peis_tiny::Removal::OwnerLeft,
        Removal::WriterLeft => peis_tiny::Removal::WriterLeft,
        Removal::Rewired => peis_tiny::Removal::Rewired,
        _ => peis_tiny::Removal::Deleted,
    }
}
