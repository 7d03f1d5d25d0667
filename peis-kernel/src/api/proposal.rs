//! A write that waits for its owner's verdict.

use std::fmt;
use std::time::Duration;

use crate::engine::owner::{Proposed, Renewal, Verdict};
use crate::time::Moment;
use crate::wire::{Condition, Operation};
use crate::{Key, Name, Node, Value};

/// A write that waits for a verdict, as do its writer's later requests. Dropping it refuses it.
pub struct Proposal {
    proposed: Proposed,
    node: Node,
    is_answered: bool,
}

impl Proposal {
    pub(super) fn new(node: &Node, proposed: Proposed) -> Self {
        Self { proposed, node: node.borrowed(), is_answered: false }
    }

    /// The key to be written.
    pub fn key(&self) -> &Key {
        &self.proposed.write.key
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
        self.proposed.write.deadline.since(Moment::now())
    }

    /// How long the value has left, if it expires.
    pub fn expires_in(&self) -> Option<Duration> {
        self.proposed.write.expires.map(|expires| expires.since(Moment::now()))
    }

    /// Whether the value goes when its writer does.
    pub fn is_leased(&self) -> bool {
        self.proposed.write.leased
    }

    /// Whether it depends on what the tuple holds: it has a condition, appends, or takes.
    pub fn is_conditional(&self) -> bool {
        let write = &self.proposed.write;
        write.condition != Condition::Always
            || matches!(write.operation, Operation::Append(_) | Operation::Take)
    }

    /// Judges the write against the tuple as it is now, before it is passed on to a device.
    ///
    /// None if it no longer holds; its writer then has the answer. Otherwise accepting it commits
    /// exactly [`Self::value`], whatever happens to the tuple meanwhile.
    pub fn renew(mut self) -> Option<Self> {
        let renewal = self.node.driver.with(|engine| engine.renew(self.proposed.ticket));
        let Renewal::Stands(value) = renewal else { return None };
        self.proposed.value = value;
        Some(self)
    }

    /// Lets the write proceed. Returns false if its deadline has passed.
    pub fn accept(mut self) -> bool {
        self.answer(Verdict::Accept)
    }

    /// Commits the write as a command that has been carried out: no tuple stays, and no reader
    /// gets the value. Returns false if its deadline has passed.
    pub fn consume(mut self) -> bool {
        self.answer(Verdict::Consume)
    }

    /// Tells the writer "committed", but leaves the tuple as it is: for a command to a device whose
    /// own report is to change the tuple. Returns false if its deadline has passed.
    pub fn acknowledge(mut self) -> bool {
        self.answer(Verdict::Acknowledge)
    }

    /// Refuses the write. The writer gets the reason.
    pub fn refuse(mut self, reason: &str) {
        self.answer(Verdict::Refuse(reason));
    }

    /// Tells the writer that the outcome is unknown: it was passed on, and no answer came.
    pub fn give_up(mut self) {
        self.answer(Verdict::Unknown);
    }

    fn answer(&mut self, verdict: Verdict) -> bool {
        !std::mem::replace(&mut self.is_answered, true)
            && self.node.driver.with(|engine| engine.decide(self.proposed.ticket, verdict))
    }
}

impl Drop for Proposal {
    fn drop(&mut self) {
        self.answer(Verdict::Refuse("its handler gave no answer"));
    }
}

impl fmt::Debug for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.proposed.fmt(f)
    }
}
