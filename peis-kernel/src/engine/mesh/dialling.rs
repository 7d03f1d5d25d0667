//! Deciding which nodes to connect to.
//!
//! A node dials to keep enough neighbours, to get around a *gap* where a lost node joined two parts
//! of the graph, and to merge with nodes that are not yet in its ecology.

use std::collections::BTreeMap;
use std::time::Duration;

use super::view::{GRACE, Member, Reach};
use super::{Medium, Mesh};
use crate::engine::ids::LinkId;
use crate::engine::output::{Endpoint, Output};
use crate::time::Moment;
use crate::wire::{HostId, Standing};
use crate::{Name, RunId};

/// A member dials until it has this many neighbours, and this many of them on its host.
const NEIGHBOURS: usize = 3;
const LOCAL_NEIGHBOURS: usize = 2;
/// How long an endpoint that did not answer is left alone, unless a gap needs closing.
const BACK_OFF: Duration = Duration::from_secs(5);
/// The time between rounds of dials around a gap, and the dials to one host in a round.
const GAP_ROUND: Duration = Duration::from_millis(120);
const GAP_DIALS_PER_HOST: usize = 3;
const GAP_DIALS: usize = 12;
/// About this many nodes of an ecology do a chore that any one of them could do.
const NODES_PER_CHORE: usize = 6;
/// How often a leaf that is alone lists the runtime directory.
const UNLINKED_LEAF_POLL: Duration = Duration::from_millis(40);
/// A network dial is repeated afresh after this long, as its own retries back off.
const REDIAL: Duration = Duration::from_millis(900);

#[derive(Default)]
pub(super) struct Dialling {
    failed_at: BTreeMap<Endpoint, Moment>,
    /// Endpoints given from outside, each with the run that last answered there.
    seeds: BTreeMap<Endpoint, Option<RunId>>,
    lost_neighbour_at: Option<Moment>,
    next_gap_round: Option<Moment>,
}

impl Dialling {
    pub(super) fn note_failure(&mut self, endpoint: Endpoint, now: Moment) {
        self.failed_at.insert(endpoint, now);
    }

    pub(super) fn note_answer(&mut self, endpoint: &Endpoint, run: RunId) {
        self.failed_at.remove(endpoint);
        if let Some(answered) = self.seeds.get_mut(endpoint) {
            *answered = Some(run);
        }
    }

    pub(super) fn forget_failures(&mut self) {
        self.failed_at.clear();
    }

    pub(super) fn seeds(&self) -> impl Iterator<Item = &Endpoint> {
        self.seeds.keys()
    }

    pub(super) fn note_gap(&mut self, now: Moment) {
        self.lost_neighbour_at = Some(now);
    }

    fn failed_within(&self, endpoint: &Endpoint, period: Duration, now: Moment) -> bool {
        self.failed_at.get(endpoint).is_some_and(|at| now.since(*at) < period)
    }
}

impl Mesh {
    /// Replaces the endpoints that are dialled until the node there is part of our ecology.
    pub(crate) fn set_seeds(&mut self, endpoints: Vec<Endpoint>) {
        let known = std::mem::take(&mut self.dialling.seeds);
        for endpoint in endpoints {
            let answered = known.get(&endpoint).copied();
            self.dialling.seeds.insert(endpoint.clone(), answered.flatten());
            if answered.is_none() {
                self.dial_neighbour(endpoint);
            }
        }
    }

    /// Dials a member that is only reached through others, if that is possible and not under way.
    pub(crate) fn want_direct(&mut self, run: RunId) {
        if let Some(endpoint) =
            self.view.members.get(&run).and_then(|member| self.endpoint_of(member))
            && !self.dialling.failed_within(&endpoint, BACK_OFF, self.now)
            && !self.links.values().any(|link| link.dialled.as_ref() == Some(&endpoint))
        {
            self.dial(endpoint, false);
        }
    }

    /// Takes the names in the runtime directory, and dials some that the graph does not reach.
    pub(crate) fn dial_unknown_names(&mut self, mut names: Vec<Name>) {
        names.retain(|name| !self.knows(name));
        self.random.shuffle(&mut names);
        for name in names.into_iter().take(2) {
            self.dial_neighbour(Endpoint::Local(name));
        }
    }

    pub(super) fn knows(&self, name: &Name) -> bool {
        *name == self.own.identity.name || self.present().contains_key(name)
    }

    /// Dials around gaps, and replaces lost neighbours.
    pub(super) fn mend_overlay(&mut self) {
        self.dial_around_gaps();
        if self.is_unlinked_leaf() {
            self.alarm.set(self.now + UNLINKED_LEAF_POLL);
        }
        if self.searches.is_empty() && !self.is_leaf {
            self.top_up(Some(Medium::Local), LOCAL_NEIGHBOURS);
            self.top_up(None, NEIGHBOURS);
        }
    }

    /// Nobody can dial a leaf, so one with no link must keep looking.
    fn is_unlinked_leaf(&self) -> bool {
        self.is_leaf && self.own.neighbours.is_empty()
    }

    pub(super) fn list_host_if_unlinked(&mut self) {
        if self.is_unlinked_leaf() {
            self.outputs.push_back(Output::ListHost);
        }
    }

    /// Once a second: tries the seeds, the host's directory, and the nodes that were lost.
    pub(super) fn dial_missing_nodes(&mut self) {
        let now = self.now;
        self.dialling.failed_at.retain(|_, at| now.since(*at) < BACK_OFF);
        let is_with_us = |run: RunId| run == self.own.run() || self.is_present(run);
        let seeds = self.dialling.seeds.iter().filter(|(_, run)| !run.is_some_and(is_with_us));
        let mut endpoints: Vec<Endpoint> = seeds.map(|(endpoint, _)| endpoint.clone()).collect();
        if self.draws_chore() {
            // In a rush, the unknown names are newcomers whose adverts are on their way.
            let is_filling_up = self.is_in_a_rush() && self.view.only_grows(now);
            if !is_filling_up && self.own.standing > Standing::Joining {
                self.outputs.push_back(Output::ListHost);
            }
            let host = self.own.identity.host;
            let is_lost = |member: &Member| {
                matches!(member.reach, Reach::Lost { .. }) && member.advert.identity.host != host
            };
            endpoints.extend(self.spread_over_hosts(is_lost, 1));
        }
        for endpoint in endpoints {
            self.dial_neighbour(endpoint);
        }
    }

    /// Picks this node at random, so that a large ecology does not do the same dials everywhere.
    fn draws_chore(&mut self) -> bool {
        self.random.usize(0..=self.view.present().len()) < NODES_PER_CHORE
    }

    fn dial_around_gaps(&mut self) {
        let grace_end = |member: &Member| match member.reach {
            Reach::Suspect { until } => Some(until),
            _ => None,
        };
        let graces = || self.view.members.values().filter_map(grace_end).min();
        let Some(until) = self.view.has_suspects.then(graces).flatten() else {
            self.dialling.next_gap_round = None;
            return;
        };
        self.alarm.set(until);
        // Those who lost a neighbour go first; the rest help only if that was not enough.
        let at_edge =
            self.dialling.lost_neighbour_at.is_some_and(|at| self.now.since(at) < 3 * GRACE);
        let first_round = if at_edge { self.now } else { self.now + GAP_ROUND };
        let mut round = *self.dialling.next_gap_round.get_or_insert(first_round);
        if round <= self.now {
            if at_edge || self.draws_chore() {
                let is_suspect = |member: &Member| grace_end(member).is_some();
                for endpoint in self.spread_over_hosts(is_suspect, GAP_DIALS_PER_HOST) {
                    self.dial_neighbour(endpoint);
                }
            }
            round = self.now + GAP_ROUND;
            self.dialling.next_gap_round = Some(round);
        }
        self.alarm.set(round);
    }

    /// A random few of the chosen members that are not being dialled, `per_host` from each host.
    fn spread_over_hosts(
        &mut self,
        chosen: impl Fn(&Member) -> bool,
        per_host: usize,
    ) -> Vec<Endpoint> {
        let mut candidates: Vec<(HostId, Endpoint)> = (self.view.members.values())
            .filter(|member| chosen(member))
            .filter_map(|member| Some((member.advert.identity.host, self.endpoint_of(member)?)))
            .filter(|(_, endpoint)| self.pending_dial(endpoint).is_none())
            .collect();
        self.random.shuffle(&mut candidates);
        let mut taken = BTreeMap::new();
        candidates.retain(|(host, _)| {
            *taken.entry(*host).and_modify(|n| *n += 1).or_insert(1) <= per_host
        });
        candidates.into_iter().map(|(_, endpoint)| endpoint).take(GAP_DIALS).collect()
    }

    /// Dials random members until there are `wanted` neighbours, on this medium if one is given.
    fn top_up(&mut self, medium: Option<Medium>, wanted: usize) {
        let fits = |found: Medium| medium.is_none_or(|medium| medium == found);
        let counts = |link: &&super::Link| {
            let is_hopeful = link.remote.is_none() && self.now.since(link.opened) < REDIAL;
            fits(link.medium) && (link.adjacent_member().is_some() || link.neighbour && is_hopeful)
        };
        let missing = wanted.saturating_sub(self.links.values().filter(counts).count());
        if missing == 0 {
            return;
        }
        let is_dialled = |endpoint: &Endpoint| {
            self.links
                .values()
                .any(|link| link.neighbour && link.dialled.as_ref() == Some(endpoint))
        };
        // A neighbour over the network can turn out to share our host, once the runtime directory
        // is back. Only a local link then shows at once that it has crashed.
        let fitting_links = self.links.values().filter(|link| fits(link.medium));
        let linked = Vec::from_iter(fitting_links.filter_map(super::Link::adjacent_member));
        let mut candidates: Vec<Endpoint> = (self.view.members.iter())
            .filter(|(run, member)| member.is_reachable() && !linked.contains(run))
            .filter_map(|(_, member)| self.endpoint_of(member))
            .filter(|endpoint| fits(endpoint.medium()) && !is_dialled(endpoint))
            .filter(|endpoint| !self.dialling.failed_within(endpoint, BACK_OFF, self.now))
            .collect();
        self.random.shuffle(&mut candidates);
        for endpoint in candidates.into_iter().take(missing) {
            self.dial(endpoint, true);
        }
    }

    /// Dials a new neighbour, or returns the dial that is under way.
    pub(super) fn dial_neighbour(&mut self, endpoint: Endpoint) -> Option<LinkId> {
        self.pending_dial(&endpoint).or_else(|| self.dial(endpoint, true))
    }

    fn pending_dial(&self, endpoint: &Endpoint) -> Option<LinkId> {
        let is_pending = |link: &super::Link| {
            let is_current = link.medium == Medium::Local || self.now.since(link.opened) < REDIAL;
            link.neighbour
                && !link.has_view
                && is_current
                && link.dialled.as_ref() == Some(endpoint)
        };
        self.links.iter().find(|(_, link)| is_pending(link)).map(|(id, _)| *id)
    }

    fn endpoint_of(&self, member: &Member) -> Option<Endpoint> {
        let advert = &member.advert;
        if advert.identity.host == self.own.identity.host {
            return Some(Endpoint::Local(advert.identity.name.clone()));
        }
        (!advert.addresses.is_empty()).then(|| Endpoint::Network(advert.addresses.clone()))
    }
}
