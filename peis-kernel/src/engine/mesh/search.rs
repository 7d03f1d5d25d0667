//! Making sure that a name is absent from this host before saying so.
//!
//! An advert takes a moment to spread, but a node's socket exists before it has joined. A search
//! dials the sockets of names that the view lacks, so nobody has to wait for the flood.

use std::time::Duration;

use super::link::Link;
use super::{Medium, Mesh, MeshEvent};
use crate::Name;
use crate::engine::ids::LinkId;
use crate::engine::output::Endpoint;
use crate::time::Moment;

/// How long a dial may take before the next one starts beside it.
const STAGGER: Duration = Duration::from_millis(50);
/// How long a dial is awaited: its process may be frozen.
const PATIENCE: Duration = Duration::from_millis(250);
/// The same, while no other node has answered at all.
const PATIENCE_ALONE: Duration = Duration::from_millis(2500);
/// How long a node that is alone on its host allows for finding others on the network.
const DISCOVERY: Duration = Duration::from_secs(2);
/// Dials that may succeed, or be open at once. Names beyond that are still joining themselves.
const DIALS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SearchId(u64);

/// What a search waits for while other hosts may yet be discovered.
pub(crate) enum Goal {
    /// Nothing beyond this host.
    Host,
    AnyView,
    Name(Name),
    Everyone,
}

#[derive(Default)]
pub(super) struct Discovery {
    until: Option<Moment>,
    uses_multicast: bool,
}

pub(super) struct Search {
    goal: Goal,
    untried: Vec<Name>,
    dials: Vec<(Name, LinkId)>,
    answers: usize,
    /// Dials that are no longer awaited, because an advert of their node has come.
    overtaken: usize,
    /// Time that passed while this node itself did not run.
    excused: Duration,
}

impl Search {
    pub(super) fn extend(&mut self, by: Duration) {
        self.excused += by.min(PATIENCE);
    }
}

impl Mesh {
    /// Holds searches open for a while, as long as only the network can bring other nodes.
    pub(crate) fn expect_discovery(&mut self, uses_multicast: bool) {
        self.discovery = Discovery { until: Some(self.now + DISCOVERY), uses_multicast };
    }

    /// When the wait for other hosts ends, if it is on.
    pub(crate) fn discovery_end(&self) -> Option<Moment> {
        let until = self.discovery.until.filter(|until| *until > self.now)?;
        let has_view_of = |test: &dyn Fn(&Link) -> bool| {
            self.links.values().any(|link| link.has_view && test(link))
        };
        let has_answered =
            |seed: &Endpoint| has_view_of(&|link| link.dialled.as_ref() == Some(seed));
        let mut seeds = self.dialling.seeds().peekable();
        let is_complete =
            !self.discovery.uses_multicast && seeds.peek().is_some() && seeds.all(has_answered);
        (!is_complete && !has_view_of(&|link| link.medium == Medium::Local)).then_some(until)
    }

    pub(crate) fn search_for(&mut self, name: &Name) -> Option<SearchId> {
        (!self.knows(name)).then(|| self.search(vec![name.clone()], Goal::Name(name.clone())))?
    }

    /// Looks for these names on this host, unless all are known. [`MeshEvent::Searched`] follows.
    pub(crate) fn search(&mut self, mut names: Vec<Name>, goal: Goal) -> Option<SearchId> {
        // A leaf has no socket, so one of its name is a rival's.
        names.retain(|name| !self.knows(name) || self.is_leaf && *name == self.own.identity.name);
        if names.is_empty() && self.discovery_end().is_none() {
            return None;
        }
        self.random.shuffle(&mut names);
        let id = SearchId(self.next_id());
        let search = Search {
            goal,
            untried: names,
            dials: Vec::new(),
            answers: 0,
            overtaken: 0,
            excused: Duration::ZERO,
        };
        self.advance_search(id, search);
        Some(id)
    }

    pub(super) fn advance_searches(&mut self) {
        for (id, search) in std::mem::take(&mut self.searches) {
            self.advance_search(id, search);
        }
    }

    fn advance_search(&mut self, id: SearchId, mut search: Search) {
        let is_alone = !self.links.values().any(|link| link.has_view);
        search.untried.retain(|name| !self.present().contains_key(name));
        search.dials.retain(|(name, id)| match self.links.get(id) {
            Some(link) if link.has_view => {
                search.answers += 1;
                false
            }
            Some(_) if is_alone || !self.knows(name) => true,
            Some(_) => {
                search.overtaken += 1;
                false
            }
            None => false,
        });

        let patience = if is_alone { PATIENCE_ALONE } else { PATIENCE } + search.excused;
        let wake_at = loop {
            let opened = search.dials.iter().filter_map(|(_, id)| Some(self.links.get(id)?.opened));
            let awaited: Vec<Moment> = opened.filter(|at| *at + patience > self.now).collect();
            let newest = awaited.iter().copied().max();
            // Slow answers come all the same, and each becomes a neighbour to keep alive.
            let is_joining = matches!(search.goal, Goal::Host | Goal::AnyView);
            let expected = search.answers + search.overtaken + search.dials.len();
            let has_enough =
                search.answers >= DIALS || is_joining && !is_alone && expected >= DIALS;
            if search.untried.is_empty() || has_enough {
                break newest.map(|at| at + patience);
            }
            let pause = match awaited.len().checked_sub(DIALS) {
                None => STAGGER,
                Some(beyond) => PATIENCE * (1 << beyond.min(2)),
            };
            if let Some(next) = newest.map(|at| at + pause).filter(|next| *next > self.now) {
                break Some(next);
            }
            if let Some(name) = search.untried.pop() {
                let dial = self.dial_neighbour(Endpoint::Local(name.clone()));
                search.dials.extend(dial.map(|id| (name, id)));
            }
        };
        let is_met = match &search.goal {
            Goal::Host => true,
            Goal::AnyView => !is_alone,
            Goal::Name(name) => self.knows(name),
            Goal::Everyone => false,
        };
        match wake_at.or_else(|| self.discovery_end().filter(|_| !is_met)) {
            Some(at) => {
                self.alarm.set(at);
                self.searches.insert(id, search);
            }
            None => self.events.push_back(MeshEvent::Searched(id)),
        }
    }
}
