//! Guarding a node's keys against others' writes.

use std::fmt;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Poll;
use std::time::Duration;

use crate::engine::Signal;
use crate::engine::owner::{GuardId, Proposed};
use crate::time::Moment;
use crate::{Error, IntoPattern, Key, Name, Node, Value};

impl Node {
    /// Refuses others' writes to these keys. Where guards overlap, the newest decides.
    pub fn protect(&self, keys: impl IntoPattern) -> Result<Guard, Error> {
        self.guard(keys, false)
    }

    /// Lets a function accept others' writes to these keys, or refuse them with a reason.
    ///
    /// The function runs on the node's runtime, so it must not block. If it panics, the write is refused.
    pub fn check(
        &self,
        keys: impl IntoPattern,
        mut check: impl FnMut(&Proposal) -> Result<(), String> + Send + 'static,
    ) -> Result<Guard, Error> {
        let guard = self.guard(keys, true)?;
        let (node, id) = (self.borrowed(), guard.id);
        self.driver.runtime.spawn(async move {
            while let Some(proposal) = node.next_proposal(id).await {
                match catch_unwind(AssertUnwindSafe(|| check(&proposal))) {
                    Ok(Ok(())) => drop(proposal.accept()),
                    Ok(Err(reason)) => proposal.refuse(&reason),
                    Err(_) => proposal.refuse("its check panicked"),
                }
            }
        });
        Ok(guard)
    }

    /// Holds others' writes to these keys until they are answered, as a gateway to a device must.
    pub fn handle(&self, keys: impl IntoPattern) -> Result<Handler, Error> {
        self.guard(keys, true).map(Handler)
    }

    fn guard(&self, keys: impl IntoPattern, has_handler: bool) -> Result<Guard, Error> {
        let pattern = keys.into_pattern(self.name())?;
        self.require_own(pattern.owner(), &pattern)?;
        let id = self.driver.with(|engine| engine.guard(pattern.selector.key, has_handler));
        Ok(Guard { node: self.borrowed(), id, is_kept: false })
    }

    async fn next_proposal(&self, id: GuardId) -> Option<Proposal> {
        let proposed = poll_fn(|context| {
            self.driver.poll(Signal::Guard(id), context, |engine| match engine.next_proposal(id) {
                None if engine.has_guard(id) && engine.stopped().is_none() => Poll::Pending,
                proposed => Poll::Ready(proposed),
            })
        });
        Some(Proposal { proposed: proposed.await?, node: self.borrowed(), is_answered: false })
    }
}

/// A guard on some keys. It does not bind the node's own writes, and is lifted when dropped.
#[derive(Debug)]
#[must_use = "dropping a guard lifts it; see `keep`"]
pub struct Guard {
    node: Node,
    id: GuardId,
    is_kept: bool,
}

impl Guard {
    /// Keeps the guard for as long as the node runs.
    pub fn keep(mut self) {
        self.is_kept = true;
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if !self.is_kept {
            self.node.driver.with(|engine| engine.unguard(self.id));
        }
    }
}

/// The writes that await this node's answer. Dropping it lifts the guard.
#[derive(Debug)]
#[must_use = "dropping a handler lifts its guard"]
pub struct Handler(Guard);

impl Handler {
    /// The next write, or none once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Proposal> {
        self.0.node.next_proposal(self.0.id).await
    }
}

/// A write that waits for a verdict, as do its writer's later requests. Dropping it refuses it.
pub struct Proposal {
    proposed: Proposed,
    node: Node,
    is_answered: bool,
}

impl Proposal {
    /// The key to be written.
    pub fn key(&self) -> &Key {
        &self.proposed.key
    }

    /// The node that writes.
    pub fn writer(&self) -> &Name {
        &self.proposed.writer
    }

    /// What the tuple would hold; none if it would be removed.
    pub fn value(&self) -> Option<&Value> {
        self.proposed.value.as_ref()
    }

    /// How long until its deadline. After that it cannot land, and its outcome counts as unknown.
    pub fn time_left(&self) -> Duration {
        self.proposed.deadline.since(Moment::now())
    }

    /// Lets the write proceed. Returns false if its deadline has passed.
    pub fn accept(mut self) -> bool {
        self.answer(Ok(()))
    }

    /// Refuses the write. The writer gets the reason.
    pub fn refuse(mut self, reason: &str) {
        self.answer(Err(reason));
    }

    fn answer(&mut self, verdict: Result<(), &str>) -> bool {
        !std::mem::replace(&mut self.is_answered, true)
            && self.node.driver.with(|engine| engine.decide(self.proposed.ticket, verdict))
    }
}

impl Drop for Proposal {
    fn drop(&mut self) {
        self.answer(Err("its handler gave no answer"));
    }
}

impl fmt::Debug for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.proposed.fmt(f)
    }
}
