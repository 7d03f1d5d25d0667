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
    Refuse(&'a str),
    Unknown,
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
            Verdict::Refuse(reason) => self.conclude(net, run, held.request, refusal(reason)),
            Verdict::Unknown => self.conclude(net, run, held.request, Answer::Unknown),
        }
        self.serve(net, run);
        is_in_time
    }

    /// Evaluates a held write again, and fixes its value. None if that, or its deadline, has ended it.
    pub(crate) fn renew(&mut self, net: &mut Transport, ticket: Ticket) -> Option<Option<Value>> {
        let mut held = self.take_held(ticket)?;
        match self.evaluate(&held.write, &held.body) {
            Ok(value) => {
                (held.proposal, held.is_fixed) = (Some((ticket, value.clone())), true);
                self.writers.get_mut(&ticket.writer)?.held = Some(held);
                Some(value)
            }
            Err(answer) => {
                self.conclude(net, ticket.writer, held.request, answer);
                self.serve(net, ticket.writer);
                None
            }
        }
    }

    fn take_held(&mut self, ticket: Ticket) -> Option<Held> {
        let is_it = |held: &mut Held| held.proposal.as_ref().is_some_and(|(it, _)| *it == ticket);
        self.writers.get_mut(&ticket.writer)?.held.take_if(is_it)
    }
}
