//! Carrying out what a handler says about a held write.

use super::Owner;
use super::guards::Ticket;
use super::rules::refusal;
use super::writers::Held;
use crate::engine::transport::Transport;
use crate::wire::Answer;
use crate::{Removal, Value};

pub(crate) enum Verdict<'a> {
    Accept,
    /// Commit it already expired.
    Consume,
    /// Answer that it is committed, and change nothing.
    Acknowledge,
    Refuse(&'a str),
    Unknown,
}

/// What comes of evaluating a held write again.
pub(crate) enum Renewal {
    /// The tuple would hold this value, or would go.
    Stands(Option<Value>),
    /// It no longer holds or its deadline has passed, and its writer has the answer.
    Ended,
}

impl Owner {
    /// Says whether the write still awaited a verdict.
    pub(crate) fn decide(&mut self, net: &mut Transport, ticket: Ticket, verdict: Verdict) -> bool {
        let Some(mut held) = self.take_held(ticket) else { return false };
        let (run, is_in_time) = (ticket.writer, held.write.deadline > net.now());
        match verdict {
            Verdict::Accept => self.attempt(net, run, held),
            Verdict::Consume => {
                let key = held.write.key.clone();
                (held.write.expires, held.is_fixed) = (Some(net.now()), true);
                self.attempt(net, run, held);
                if self.store.get(&key).is_some_and(|tuple| tuple.has_expired(net.now())) {
                    self.remove(net, &key, Removal::Expired);
                }
            }
            Verdict::Acknowledge => {
                let version = self.store.get(&held.write.key).map(|tuple| tuple.version());
                let counter = version.map_or(self.store.counter(), |version| version.counter);
                self.conclude(net, run, held.request, Answer::Committed { counter });
            }
            Verdict::Refuse(reason) => self.conclude(net, run, held.request, refusal(reason)),
            Verdict::Unknown => self.conclude(net, run, held.request, Answer::Unknown),
        }
        self.serve(net, run);
        is_in_time
    }

    /// Evaluates a held write again, and fixes its value.
    pub(crate) fn renew(&mut self, net: &mut Transport, ticket: Ticket) -> Renewal {
        let Some(mut held) = self.take_held(ticket) else { return Renewal::Ended };
        match self.evaluate(&held.write, &held.body) {
            Ok(value) => {
                (held.proposal, held.is_fixed) = (Some((ticket, value.clone())), true);
                let Some(writer) = self.writers.get_mut(&ticket.writer) else {
                    return Renewal::Ended;
                };
                writer.held = Some(held);
                Renewal::Stands(value)
            }
            Err(answer) => {
                self.conclude(net, ticket.writer, held.request, answer);
                self.serve(net, ticket.writer);
                Renewal::Ended
            }
        }
    }

    fn take_held(&mut self, ticket: Ticket) -> Option<Held> {
        let has_ticket =
            |held: &mut Held| held.proposal.as_ref().is_some_and(|(issued, _)| *issued == ticket);
        self.writers.get_mut(&ticket.writer)?.held.take_if(has_ticket)
    }
}
