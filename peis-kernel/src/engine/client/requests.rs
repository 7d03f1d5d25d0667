//! The reads and writes that await an answer, and the leases that this node holds.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::Bytes;

use super::{Action, Outcome, Request, interpret};
use crate::engine::ids::{ChannelId, RequestId};
use crate::engine::mesh::SearchId;
use crate::engine::output::Signal;
use crate::engine::transport::{ClientEvent, PeerClock, Transport};
use crate::time::Moment;
use crate::wire::{Answer, Ask, Tell, TupleHead, Write};
use crate::{Address, Error, Name, RunId, Version, limits};

/// How long an unused channel to an owner stays open.
const IDLE: Duration = Duration::from_secs(10);

struct Pending {
    request: Request,
    made: Moment,
    /// The search that must end before the owner counts as absent.
    search: Option<SearchId>,
    /// The write as first sent. A repeat carries the same deadline.
    sent: Option<Write>,
    is_abandoned: bool,
}

/// The requests for one name. They are bound to one run of it, and fail with that run.
struct Outbox {
    session: Option<(RunId, ChannelId)>,
    queued: BTreeSet<RequestId>,
    in_flight: BTreeSet<RequestId>,
    last_used: Moment,
}

#[derive(Default)]
pub(crate) struct Requests {
    pending: BTreeMap<RequestId, Pending>,
    deadlines: BTreeSet<(Moment, RequestId)>,
    results: BTreeMap<RequestId, Result<Outcome, Error>>,
    outboxes: BTreeMap<Name, Outbox>,
    channels: BTreeMap<ChannelId, Name>,
    leases: BTreeMap<RequestId, ChannelId>,
    /// Versions that answers revealed. No later read may give an older one.
    pub(crate) observed: Vec<(Address, Version)>,
    last_id: u64,
}

impl Requests {
    pub(crate) fn submit(&mut self, net: &mut Transport, request: Request) -> RequestId {
        self.last_id += 1;
        let (id, made, owner) = (RequestId(self.last_id), net.now(), request.address.owner.clone());
        let search = net.mesh.search_for(&owner);
        self.deadlines.insert((made + request.timeout, id));
        self.pending.insert(id, Pending { request, made, search, sent: None, is_abandoned: false });
        let empty =
            || Outbox { session: None, queued: [].into(), in_flight: [].into(), last_used: made };
        self.outboxes.entry(owner.clone()).or_insert_with(empty).queued.insert(id);
        self.flush(net, &owner);
        id
    }

    /// Sends what waits for this owner, as far as it is present and its channel has room.
    pub(crate) fn flush(&mut self, net: &mut Transport, owner: &Name) {
        let Some(outbox) = self.outboxes.get_mut(owner).filter(|outbox| !outbox.queued.is_empty())
        else {
            return;
        };
        if outbox.session.is_none()
            && let Some(run) = net.holder(owner)
        {
            let channel =
                net.open(run, Ask::Open { writer: net.mesh.identity().name.clone() }, true);
            outbox.session = Some((run, channel));
            self.channels.insert(channel, owner.clone());
        }
        let Some((run, channel)) = outbox.session else { return };
        let Some(clock) = net.clock_of(run) else { return };
        outbox.last_used = net.now();
        let (born, mut premature) = (net.mesh.advert_of(run).map(|advert| advert.born), Vec::new());
        while outbox.in_flight.len() < limits::OPEN_REQUESTS
            && net.has_room(channel)
            && let Some(id) = outbox.queued.pop_first()
            && let Some(Pending { request, made, sent, search, .. }) = self.pending.get_mut(&id)
        {
            outbox.in_flight.insert(id);
            let Action::Write(edit) = &request.action else {
                net.ask(
                    channel,
                    Ask::Get { request: id.0, key: request.address.key.clone() },
                    Bytes::new(),
                );
                continue;
            };
            // A search is for an owner that is there already, not for one that starts meanwhile.
            if search.is_some() && sent.is_none() && Some(clock.to_peer(*made)) < born {
                premature.push(id);
                continue;
            }
            let write =
                sent.get_or_insert_with(|| request.as_write(edit, *made, |at| clock.to_peer(at)));
            let settled = outbox.in_flight.first().map_or(id.0, |first| first.0);
            net.ask(
                channel,
                Ask::Write { request: id.0, settled, write: write.clone() },
                edit.body.clone(),
            );
        }
        premature.into_iter().for_each(|id| self.fail(net, id, Error::OwnerAbsent(owner.clone())));
    }

    pub(crate) fn has_channel(&self, channel: ChannelId) -> bool {
        self.channels.contains_key(&channel)
    }

    pub(crate) fn handle(&mut self, net: &mut Transport, event: ClientEvent) {
        let Some(owner) = self.channels.get(&event.channel()).cloned() else { return };
        match event {
            ClientEvent::Told { channel, records, clock } => {
                for (tell, body) in records {
                    match tell {
                        Tell::Reply { request, answer } => {
                            self.receive_reply(net, &owner, RequestId(request), answer, body, clock)
                        }
                        Tell::LeaseEnded { request } => {
                            self.lose_leases(net, |id, on| (id.0, on) == (request, channel))
                        }
                        _ => {}
                    }
                }
            }
            ClientEvent::HasRoom(_) => {}
            ClientEvent::Reset(_) => self.restart_session(net, &owner),
        }
        self.flush(net, &owner);
    }

    fn receive_reply(
        &mut self,
        net: &mut Transport,
        owner: &Name,
        id: RequestId,
        answer: Answer<TupleHead>,
        body: Bytes,
        clock: PeerClock,
    ) {
        let outbox = self.outboxes.get(owner).filter(|outbox| outbox.in_flight.contains(&id));
        let Some(((run, channel), pending)) =
            outbox.and_then(|outbox| outbox.session).zip(self.pending.get(&id))
        else {
            return;
        };
        let (address, now) = (pending.request.address.clone(), net.now());
        if let Some(counter) = answer.counter() {
            self.observed.push((address.clone(), Version { run, counter }));
        }
        if pending.request.is_leased() && matches!(answer, Answer::Committed { .. }) {
            self.leases.insert(id, channel);
        }
        let answer =
            answer.map(|head| head.to_tuple(owner, run, body, |at| clock.to_ours(at, now)));
        self.finish(net, id, interpret(&address, run, answer, now));
    }

    /// The owner lost our channel. Its leases are gone, and what was unanswered is asked again.
    fn restart_session(&mut self, net: &mut Transport, owner: &Name) {
        let Some(outbox) = self.outboxes.get_mut(owner) else { return };
        let Some((run, channel)) = outbox.session.take() else { return };
        outbox.queued.append(&mut outbox.in_flight);
        self.channels.remove(&channel);
        self.lose_leases(net, |_, on| on == channel);
        if net.holder(owner) != Some(run) {
            self.owner_left(net, owner);
        }
    }

    pub(crate) fn owner_left(&mut self, net: &mut Transport, owner: &Name) {
        let Some(outbox) = self.outboxes.remove(owner) else { return };
        if let Some((_, channel)) = outbox.session {
            self.channels.remove(&channel);
            self.lose_leases(net, |_, on| on == channel);
        }
        for id in outbox.in_flight.into_iter().chain(outbox.queued) {
            self.fail(net, id, Error::OwnerAbsent(owner.clone()));
        }
    }

    pub(crate) fn searched(&mut self, net: &mut Transport, search: SearchId) {
        let absent = self
            .outboxes
            .iter()
            .filter(|(name, outbox)| outbox.session.is_none() && net.holder(name).is_none());
        let waiting = absent
            .flat_map(|(name, outbox)| outbox.queued.iter().map(move |id| (name.clone(), *id)));
        let searched = |id: &RequestId| {
            self.pending.get(id).is_some_and(|pending| pending.search == Some(search))
        };
        for (owner, id) in waiting.filter(|(_, id)| searched(id)).collect::<Vec<_>>() {
            self.fail(net, id, Error::OwnerAbsent(owner));
        }
    }

    /// Ends a request with this error, unless it is a write that may have landed.
    fn fail(&mut self, net: &mut Transport, id: RequestId, error: Error) {
        let Some(pending) = self.pending.get(&id) else { return };
        let address = &pending.request.address;
        let error =
            if pending.sent.is_some() { Error::OutcomeUnknown(address.clone()) } else { error };
        if pending.sent.as_ref().is_some_and(|write| write.leased)
            && let Some((_, channel)) =
                self.outboxes.get(&address.owner).and_then(|outbox| outbox.session)
        {
            net.ask(channel, Ask::Release { request: id.0 }, Bytes::new());
        }
        self.finish(net, id, Err(error));
    }

    fn finish(&mut self, net: &mut Transport, id: RequestId, result: Result<Outcome, Error>) {
        let Some(Pending { request, made, is_abandoned, .. }) = self.pending.remove(&id) else {
            return;
        };
        self.deadlines.remove(&(made + request.timeout, id));
        if let Some(outbox) = self.outboxes.get_mut(&request.address.owner) {
            outbox.in_flight.remove(&id);
            outbox.queued.remove(&id);
        }
        if is_abandoned {
            self.abandon(net, id);
        } else {
            self.results.insert(id, result);
            net.wake(Signal::Request(id));
        }
    }

    pub(crate) fn take_result(&mut self, id: RequestId) -> Option<Result<Outcome, Error>> {
        self.results.remove(&id)
    }

    /// Nobody wants this request's result, or its lease. A write under way goes on.
    pub(crate) fn abandon(&mut self, net: &mut Transport, id: RequestId) {
        self.results.remove(&id);
        if let Some(pending) = self.pending.get_mut(&id) {
            pending.is_abandoned = true;
        } else if let Some(channel) = self.leases.remove(&id) {
            net.ask(channel, Ask::Release { request: id.0 }, Bytes::new());
        }
    }

    pub(crate) fn holds_lease(&self, id: RequestId) -> bool {
        self.leases.contains_key(&id)
    }

    fn lose_leases(&mut self, net: &mut Transport, chosen: impl Fn(RequestId, ChannelId) -> bool) {
        for (id, _) in self.leases.extract_if(.., |id, channel| chosen(*id, *channel)) {
            net.wake(Signal::Request(id));
        }
    }

    /// Whether nothing is under way to this owner.
    #[inline]
    pub(crate) fn is_idle(&self, owner: &Name) -> bool {
        self.outboxes
            .get(owner)
            .is_none_or(|outbox| outbox.queued.is_empty() && outbox.in_flight.is_empty())
    }

    pub(crate) fn are_settled(&self) -> bool {
        self.pending.is_empty()
    }

    pub(crate) fn fail_all(&mut self, net: &mut Transport, error: &Error) {
        while let Some((&id, _)) = self.pending.first_key_value() {
            self.fail(net, id, error.clone());
        }
        self.lose_leases(net, |_, _| true);
    }

    pub(crate) fn alarm(&self) -> Moment {
        self.deadlines.first().map_or(Moment::NEVER, |(at, _)| *at)
    }

    pub(crate) fn advance(&mut self, net: &mut Transport) {
        let mut owners = BTreeSet::new();
        while let Some(&(_, id)) = self.deadlines.first().filter(|(at, _)| *at <= net.now())
            && let Some(Pending { request: Request { address, action, .. }, .. }) =
                self.pending.get(&id)
        {
            let error = match action {
                Action::Get if net.holder(&address.owner).is_some() => {
                    Error::TimedOut(address.clone())
                }
                _ => Error::OwnerAbsent(address.owner.clone()),
            };
            owners.insert(address.owner.clone());
            self.fail(net, id, error);
        }
        owners.iter().for_each(|owner| self.flush(net, owner));
    }

    pub(crate) fn each_second(&mut self, net: &mut Transport) {
        let (now, leased): (_, BTreeSet<ChannelId>) =
            (net.now(), self.leases.values().copied().collect());
        let is_unused = |outbox: &Outbox| {
            let is_warm =
                |(_, channel)| leased.contains(&channel) || now.since(outbox.last_used) < IDLE;
            outbox.queued.is_empty()
                && outbox.in_flight.is_empty()
                && !outbox.session.is_some_and(is_warm)
        };
        for (_, outbox) in self.outboxes.extract_if(.., |_, outbox| is_unused(outbox)) {
            if let Some((_, channel)) = outbox.session {
                self.channels.remove(&channel);
                net.close(channel);
            }
        }
    }
}
