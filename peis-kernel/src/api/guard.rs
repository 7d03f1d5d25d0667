//! Guarding a node's keys against others' writes.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Poll;

use crate::engine::ids::GuardId;
use crate::engine::output::Signal;
use crate::model::ONLY_READ;
use crate::{Error, IntoPattern, Node, ParseError, Proposal};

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
        if pattern.field().is_some() {
            return Err(ParseError::new("pattern to guard", &pattern.to_string(), ONLY_READ).into());
        }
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
        Some(Proposal::new(self, proposed.await?))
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
