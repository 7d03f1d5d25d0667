//! The engine's methods for reads, writes, subscriptions and guards, which the public API calls.

use std::collections::BTreeMap;

use super::Engine;
use super::client::{Action, Outcome, Request, interpret};
use super::ids::{GuardId, RequestId, SubscriptionId};
use super::introspection::is_costly;
use super::mesh::Mesh;
use super::owner::{Proposed, Renewal, Ticket, Verdict};
use crate::model::KeyPattern;
use crate::wire::Answer;
use crate::{Error, Event, Key, Name, Pattern, RunId, Version, limits};

/// A request that was answered on the spot, or else its number.
pub(crate) enum Submitted {
    Answered(Result<Outcome, Error>),
    Pending(RequestId),
}

impl Engine {
    /// It may take the value out of the request.
    #[inline]
    pub(crate) fn submit(&mut self, request: &mut Request) -> Submitted {
        match self.overwrite(request) {
            Some(version) => Submitted::Answered(Ok(Outcome::Committed(version))),
            None => self.submit_any(request),
        }
    }

    /// The commonest write: a new value for one of our own tuples, with no condition, expiry or lease.
    fn overwrite(&mut self, Request { address, action, .. }: &mut Request) -> Option<Version> {
        let Action::Write(edit) = action else { return None };
        let is_next = self.has_joined()
            && address.owner == self.net.mesh.identity().name
            && self.requests.is_idle(&address.owner);
        is_next.then(|| self.owner.overwrite(&mut self.net, &address.key, edit))?
    }

    fn submit_any(&mut self, request: &Request) -> Submitted {
        if let Some(reason) = self.leaving() {
            return Submitted::Answered(Err(reason.clone().into()));
        }
        let (own, now) = (self.net.mesh.identity(), self.net.now());
        let (run, is_own) = (own.run, request.address.owner == own.name);
        let answer = match &request.action {
            Action::Get if is_own => {
                self.introspect(|key| *key == request.address.key);
                Some(
                    self.owner
                        .get(&request.address.key)
                        .cloned()
                        .map_or(Answer::NotFound, Answer::Found),
                )
            }
            Action::Get if is_costly(&request.address.key) => None,
            Action::Get => self.subscriptions.read(&request.address),
            Action::Write(edit) if edit.body.len() > limits::VALUE_BYTES => {
                Some(Answer::Refused("a value holds at most 16 MiB".into()))
            }
            Action::Write(edit) if is_own && self.requests.is_idle(&request.address.owner) => self
                .owner
                .write_at_once(&mut self.net, &request.as_write(edit, now, |at| at), &edit.body),
            Action::Write(_) => None,
        };
        match answer {
            Some(answer) => Submitted::Answered(interpret(&request.address, run, answer, now)),
            None => Submitted::Pending(self.requests.submit(&mut self.net, request.clone())),
        }
    }

    pub(crate) fn take_result(&mut self, id: RequestId) -> Option<Result<Outcome, Error>> {
        self.requests.take_result(id)
    }

    /// Drops a request's result, and gives up its lease.
    pub(crate) fn abandon(&mut self, id: RequestId) {
        self.requests.abandon(&mut self.net, id);
    }

    pub(crate) fn holds_lease(&self, id: RequestId) -> bool {
        self.requests.holds_lease(id)
    }

    /// `on_host` lists the runtime directory; only a pattern for any owner needs it.
    pub(crate) fn subscribe(
        &mut self,
        pattern: Pattern,
        every: bool,
        on_host: Vec<Name>,
    ) -> SubscriptionId {
        self.subscriptions.add(&mut self.net, pattern, every, on_host)
    }

    pub(crate) fn unsubscribe(&mut self, id: SubscriptionId) {
        self.subscriptions.remove(&mut self.net, id);
    }

    pub(crate) fn next_event(&mut self, id: SubscriptionId) -> Option<Event> {
        self.subscriptions.next_event(&mut self.net, id)
    }

    /// The next event, if taking it depends on no time and sets nothing going.
    pub(crate) fn next_plain_event(&mut self, id: SubscriptionId) -> Option<Event> {
        self.subscriptions.next_plain_event(id)
    }

    pub(crate) fn guard(&mut self, pattern: KeyPattern, has_handler: bool) -> GuardId {
        self.owner.guard(pattern, has_handler)
    }

    pub(crate) fn unguard(&mut self, guard: GuardId) {
        self.owner.unguard(&mut self.net, guard);
    }

    pub(crate) fn has_guard(&mut self, guard: GuardId) -> bool {
        self.owner.has_handler(guard)
    }

    pub(crate) fn next_proposal(&mut self, guard: GuardId) -> Option<Proposed> {
        self.owner.next_proposal(guard)
    }

    pub(crate) fn decide(&mut self, ticket: Ticket, verdict: Verdict) -> bool {
        self.owner.decide(&mut self.net, ticket, verdict)
    }

    pub(crate) fn renew(&mut self, ticket: Ticket) -> Renewal {
        self.owner.renew(&mut self.net, ticket)
    }

    pub(crate) fn has_listeners(&self, key: &Key) -> bool {
        self.owner.has_listeners(key)
    }

    pub(crate) fn is_present(&self, name: &Name) -> bool {
        self.net.holder(name).is_some()
    }

    /// The other members, by name.
    pub(crate) fn present(&self) -> &BTreeMap<Name, RunId> {
        self.mesh().present()
    }

    /// Who is there, and how they are reached.
    pub(crate) fn mesh(&self) -> &Mesh {
        &self.net.mesh
    }
}
