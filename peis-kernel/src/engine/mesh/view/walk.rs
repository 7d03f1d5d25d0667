//! Working out from the adverts who is reachable and present.
//!
//! While an ecology only grows, each advert is followed from where it changes the graph, so that
//! a thousand nodes can start at once. Anything else takes a walk over the whole graph.

use std::collections::{BTreeSet, VecDeque};

use super::{GRACE, Member, Reach, View, claim, clock_fitness, fingerprint};
use crate::engine::mesh::{MeshEvent, RunSet, Table};
use crate::time::Moment;
use crate::wire::{Advert, Standing};
use crate::{Name, RunId};

impl View {
    /// Brings presence and routes up to date, and reports who came and who left.
    /// Returns the members that were lost and are back.
    pub(in crate::engine::mesh) fn recompute(
        &mut self,
        own: &Advert,
        adjacent: &BTreeSet<RunId>,
        now: Moment,
        events: &mut VecDeque<MeshEvent>,
    ) -> Vec<RunId> {
        let is_namesake = |member: &Member| member.advert.identity.name == own.identity.name;
        let is_calm = !self.has_suspects && !self.has_namesakes && self.adjacent == *adjacent;
        let grown = self.grown.replace(Vec::new()).filter(|grown| {
            is_calm && !grown.iter().filter_map(|run| self.members.get(run)).any(is_namesake)
        });
        self.own_fingerprint = fingerprint(own);
        if let Some(grown) = grown {
            return self.grow(grown.into(), &own.identity.name, events);
        }
        if !self.adjacent.is_subset(adjacent) {
            self.shrank_at = Some(now);
        }
        self.adjacent.clone_from(adjacent);
        let returned = self.survey(now);
        self.has_namesakes = self.members.values().any(is_namesake);
        self.settle_names(&own.identity.name, events);
        returned
    }

    /// Follows new edges outward from these members, as far as they shorten a way.
    fn grow(
        &mut self,
        mut pending: VecDeque<RunId>,
        own_name: &Name,
        events: &mut VecDeque<MeshEvent>,
    ) -> Vec<RunId> {
        let (mut returned, mut is_contested) = (Vec::new(), false);
        let mut listed = RunSet::default();
        pending.retain(|run| listed.insert(*run));
        while let Some(run) = pending.pop_front() {
            listed.remove(&run);
            let Some((next_hop, hops)) = self.best_way_to(run) else { continue };
            let further = self.linked_to(run).filter(|member| member.hops() > hops + 1);
            pending.extend(
                further.map(|member| member.advert.run()).filter(|run| listed.insert(*run)),
            );
            let best_clock = self.best_clock.and_then(|run| self.members.get(&run));
            let best_clock = best_clock.map(|member| clock_fitness(&member.advert));
            let Some(member) = self.members.get_mut(&run) else { continue };
            if !member.is_reachable() {
                self.reached_digest ^= fingerprint(&member.advert);
                returned.extend(member.was_ever_present.then_some(run));
            }
            if hops < member.hops() {
                member.reach = Reach::Via { next_hop, hops };
            }
            if Some(clock_fitness(&member.advert)) > best_clock {
                self.best_clock = Some(run);
            }
            let name = &member.advert.identity.name;
            match self.present.get(name) {
                Some(holder) => is_contested |= *holder != run,
                None if member.advert.standing == Standing::Joining => {}
                None => {
                    self.present.insert(name.clone(), run);
                    events.push_back(member.arrival());
                }
            }
        }
        if is_contested {
            self.settle_names(own_name, events);
        }
        #[cfg(test)]
        self.assert_same_as_a_walk();
        returned
    }

    /// The next hop and the count of hops, going by the member's own neighbours.
    fn best_way_to(&self, run: RunId) -> Option<(RunId, u32)> {
        if self.adjacent.contains(&run) {
            return Some((run, 1));
        }
        let ways = self.linked_to(run).filter_map(|member| match member.reach {
            Reach::Via { next_hop, hops } => Some((next_hop, hops + 1)),
            _ => None,
        });
        ways.min_by_key(|(_, hops)| *hops)
    }

    /// The other ends of the edges that both ends list.
    fn linked_to(&self, run: RunId) -> impl Iterator<Item = &Member> {
        let listed =
            self.members.get(&run).into_iter().flat_map(|member| &member.advert.neighbours);
        let known = listed.filter_map(|other| self.members.get(other));
        known.filter(move |other| other.advert.neighbours.binary_search(&run).is_ok())
    }

    /// Gives every member its reach afresh. Returns those that were lost and are back.
    fn survey(&mut self, now: Moment) -> Vec<RunId> {
        let reached = self.walk();
        let mut returned = Vec::new();
        (self.reached_digest, self.has_suspects) = (0, false);
        for (run, member) in &mut self.members {
            member.reach = match (reached.get(run), member.reach) {
                (Some(&reach), before) => {
                    if matches!(before, Reach::Lost { .. }) && member.was_ever_present {
                        returned.push(*run);
                    }
                    self.reached_digest ^= fingerprint(&member.advert);
                    reach
                }
                (None, Reach::Via { .. }) => Reach::Suspect { until: now + GRACE },
                (None, Reach::Suspect { until }) if until <= now => Reach::Lost { since: now },
                (None, unchanged) => unchanged,
            };
            self.has_suspects |= matches!(member.reach, Reach::Suspect { .. });
        }
        let reachable = self
            .members
            .values()
            .filter(|member| member.is_reachable())
            .map(|member| &*member.advert);
        self.best_clock = reachable.max_by_key(|advert| clock_fitness(advert)).map(Advert::run);
        returned
    }

    /// Breadth first, over the edges that both ends list.
    fn walk(&self) -> Table<RunId, Reach> {
        let mut reached = Table::with_capacity_and_hasher(self.members.len(), Default::default());
        let mut frontier = VecDeque::new();
        for &run in &self.adjacent {
            if let Some(member) = self.members.get(&run) {
                reached.insert(run, Reach::Via { next_hop: run, hops: 1 });
                frontier.push_back((&member.advert, run, 1));
            }
        }
        while let Some((advert, next_hop, hops)) = frontier.pop_front() {
            for run in &advert.neighbours {
                if !reached.contains_key(run)
                    && let Some(other) = self.members.get(run)
                    && other.advert.neighbours.binary_search(&advert.run()).is_ok()
                {
                    reached.insert(*run, Reach::Via { next_hop, hops: hops + 1 });
                    frontier.push_back((&other.advert, next_hop, hops + 1));
                }
            }
        }
        reached
    }

    fn settle_names(&mut self, own_name: &Name, events: &mut VecDeque<MeshEvent>) {
        let rank = |member: &Member| (member.is_reachable(), claim(&member.advert));
        let mut holders = Table::with_capacity_and_hasher(self.members.len(), Default::default());
        for member in self.members.values() {
            let name = &member.advert.identity.name;
            // One that is still joining has had no chance to set its guards.
            let has_joined = member.advert.standing > Standing::Joining;
            if has_joined && !matches!(member.reach, Reach::Lost { .. }) && name != own_name {
                let holder = holders.entry(name).or_insert(member);
                if rank(member) > rank(holder) {
                    *holder = member;
                }
            }
        }
        self.present.retain(|name, &mut run| {
            let stays = holders.get(name).is_some_and(|holder| holder.advert.run() == run);
            match stays {
                true => _ = holders.remove(name),
                false => events.push_back(MeshEvent::Left { name: name.clone(), run }),
            }
            stays
        });
        for run in Vec::from_iter(holders.into_values().map(|holder| holder.advert.run())) {
            if let Some(member) = self.members.get_mut(&run) {
                self.present.insert(member.advert.identity.name.clone(), run);
                events.push_back(member.arrival());
            }
        }
    }

    /// Large ecologies are spared, as this is the very cost that growing avoids.
    #[cfg(test)]
    fn assert_same_as_a_walk(&self) {
        if self.members.len() > 40 {
            return;
        }
        let walked = self.walk();
        let mut digest = 0;
        for (run, member) in &self.members {
            assert_eq!(member.hops(), walked.get(run).map_or(u32::MAX, |reach| reach.hops()));
            digest ^= if member.is_reachable() { fingerprint(&member.advert) } else { 0 };
        }
        assert_eq!(self.reached_digest, digest);
    }
}
