//! The keys that others may not write, or only with a handler's consent.

use std::collections::{BTreeMap, VecDeque};

use crate::engine::ids::GuardId;
use crate::engine::index::PatternIndex;
use crate::model::KeyPattern;
use crate::wire::Write;
use crate::{Key, Name, RunId, Value};

/// Names one proposal: a writer has at most one at a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ticket {
    pub(super) writer: RunId,
    pub(super) guard: GuardId,
    number: u64,
}

/// A write that awaits a handler's verdict.
#[derive(Debug)]
pub(crate) struct Proposed {
    pub(crate) ticket: Ticket,
    pub(crate) write: Write,
    pub(crate) writer: Name,
    /// What the tuple would hold; none if it would go.
    pub(crate) value: Option<Value>,
}

pub(super) enum Rule {
    Open,
    ReadOnly,
    Ask(GuardId),
}

struct Guard {
    pattern: KeyPattern,
    /// None if the keys are read-only.
    inbox: Option<VecDeque<Proposed>>,
}

#[derive(Default)]
pub(super) struct Guards {
    guards: BTreeMap<GuardId, Guard>,
    index: PatternIndex<GuardId>,
    last_number: u64,
}

impl Guards {
    pub(super) fn add(&mut self, pattern: KeyPattern, has_handler: bool) -> GuardId {
        self.last_number += 1;
        let id = GuardId(self.last_number);
        self.index.insert(&pattern, id);
        self.guards.insert(id, Guard { pattern, inbox: has_handler.then(VecDeque::new) });
        id
    }

    pub(super) fn remove(&mut self, id: GuardId) {
        if let Some(guard) = self.guards.remove(&id) {
            self.index.remove(&guard.pattern, id);
        }
    }

    /// The newest guard over a key decides.
    pub(super) fn rule(&self, key: &Key) -> Rule {
        let covering = self.index.candidates(key).into_iter().filter_map(|id| {
            self.guards.get(&id).filter(|guard| guard.pattern.matches(key)).map(|guard| (id, guard))
        });
        match covering.max_by_key(|(id, _)| *id) {
            Some((id, Guard { inbox: Some(_), .. })) => Rule::Ask(id),
            Some(_) => Rule::ReadOnly,
            None => Rule::Open,
        }
    }

    pub(super) fn ticket(&mut self, guard: GuardId, writer: RunId) -> Ticket {
        self.last_number += 1;
        Ticket { writer, guard, number: self.last_number }
    }

    pub(super) fn inbox(&mut self, id: GuardId) -> Option<&mut VecDeque<Proposed>> {
        self.guards.get_mut(&id)?.inbox.as_mut()
    }
}
