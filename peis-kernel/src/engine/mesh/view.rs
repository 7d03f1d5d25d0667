//! What a node knows of the others: their adverts, who is present, and the way to each.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::MeshEvent;
use crate::time::Moment;
use crate::wire::{Advert, Standing};
use crate::{Name, RunId, limits};

/// How long an unreachable node stays present, while others dial around the gap.
pub(super) const GRACE: Duration = Duration::from_millis(500);
/// How long a lost node is redialled, and an ended run remembered.
const MEMORY: Duration = Duration::from_secs(600);
/// How long the end of a run is news to a new neighbour.
const NEWS: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Through this neighbour.
    Via {
        next_hop: RunId,
        hops: u32,
    },
    /// Not in the graph, but present until then.
    Suspect {
        until: Moment,
    },
    Lost {
        since: Moment,
    },
}

pub(super) struct Member {
    pub(super) advert: Advert,
    pub(super) reach: Reach,
    was_ever_present: bool,
}

impl Member {
    pub(super) fn is_reachable(&self) -> bool {
        matches!(self.reach, Reach::Via { .. })
    }
}

/// Orders the claims of two runs to one name; the greater wins.
pub(super) fn claim(advert: &Advert) -> impl Ord + use<> {
    (advert.standing, Reverse(advert.run()))
}

/// Orders the claims to be the ecology's clock. Ties go by host, so that restarts change nothing.
pub(super) fn clock_fitness(advert: &Advert) -> impl Ord + use<> {
    (advert.clock, advert.identity.host, advert.run())
}

#[derive(Default)]
pub(super) struct View {
    pub(super) members: BTreeMap<RunId, Member>,
    /// The run that holds each name, among those reachable or suspect.
    present: BTreeMap<Name, RunId>,
    ended: BTreeSet<RunId>,
    ended_in_order: VecDeque<(Moment, RunId)>,
    /// A hash of the reachable members' adverts.
    pub(super) digest: u64,
    /// The reachable member with the best claim to be the ecology's clock.
    pub(super) best_clock: Option<RunId>,
}

impl View {
    pub(super) fn present(&self) -> &BTreeMap<Name, RunId> {
        &self.present
    }

    pub(super) fn is_present(&self, run: RunId) -> bool {
        let holder = |member: &Member| self.present.get(&member.advert.identity.name);
        self.members.get(&run).and_then(holder) == Some(&run)
    }

    pub(super) fn has_ended(&self, run: RunId) -> bool {
        self.ended.contains(&run)
    }

    pub(super) fn recently_ended(&self, now: Moment) -> impl Iterator<Item = RunId> {
        let recent = move |(at, _): &&(Moment, RunId)| now.since(*at) < NEWS;
        self.ended_in_order.iter().rev().take_while(recent).map(|(_, run)| *run)
    }

    /// Keeps an advert if it is news, and says whether it was.
    pub(super) fn learn(
        &mut self,
        advert: Advert,
        now: Moment,
        events: &mut VecDeque<MeshEvent>,
    ) -> bool {
        let run = advert.run();
        let is_full = self.members.len() >= limits::NODES;
        match self.members.get_mut(&run) {
            Some(member) if advert.number <= member.advert.number => return false,
            Some(member) => {
                if advert.resets != member.advert.resets {
                    events.push_back(MeshEvent::DroppedChannels(run));
                }
                member.advert = advert;
            }
            None if is_full || self.ended.contains(&run) => return false,
            None => {
                let reach = Reach::Lost { since: now };
                self.members.insert(run, Member { advert, reach, was_ever_present: false });
            }
        }
        true
    }

    /// Notes that a run is over, and says whether that is news.
    pub(super) fn end(&mut self, run: RunId, now: Moment) -> bool {
        self.members.remove(&run);
        let is_news = self.ended.insert(run);
        if is_news {
            self.ended_in_order.push_back((now, run));
            self.forget_ended(now);
        }
        is_news
    }

    pub(super) fn forget_the_long_lost(&mut self, now: Moment) {
        self.members.retain(|_, member| match member.reach {
            Reach::Lost { since } => now.since(since) < MEMORY,
            _ => true,
        });
        self.forget_ended(now);
    }

    fn forget_ended(&mut self, now: Moment) {
        while let Some(&(at, run)) = self.ended_in_order.front()
            && (now.since(at) > MEMORY || self.ended.len() > limits::NODES)
        {
            self.ended.remove(&run);
            self.ended_in_order.pop_front();
        }
    }

    /// Walks the graph from our neighbours, and reports who came and who left.
    /// Returns the members that were lost and are back.
    pub(super) fn recompute(
        &mut self,
        own: &Advert,
        adjacent: &BTreeSet<RunId>,
        now: Moment,
        events: &mut VecDeque<MeshEvent>,
    ) -> Vec<RunId> {
        let reached = self.walk(adjacent);
        let mut returned = Vec::new();
        self.digest = 0;
        for (run, member) in &mut self.members {
            member.reach = match (reached.get(run), member.reach) {
                (Some(&reach), before) => {
                    if matches!(before, Reach::Lost { .. }) && member.was_ever_present {
                        returned.push(*run);
                    }
                    self.digest ^= fingerprint(&member.advert);
                    reach
                }
                (None, Reach::Via { .. }) => Reach::Suspect { until: now + GRACE },
                (None, Reach::Suspect { until }) if until <= now => Reach::Lost { since: now },
                (None, unchanged) => unchanged,
            };
        }
        self.digest ^= fingerprint(own);
        let reachable = self.members.values().filter(|it| it.is_reachable()).map(|it| &it.advert);
        self.best_clock = reachable.max_by_key(|advert| clock_fitness(advert)).map(Advert::run);
        self.settle_names(&own.identity.name, events);
        returned
    }

    /// Breadth first, over the edges that both ends list.
    fn walk(&self, adjacent: &BTreeSet<RunId>) -> BTreeMap<RunId, Reach> {
        let mut reached = BTreeMap::new();
        let mut frontier = VecDeque::new();
        for &run in adjacent {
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
        let mut present: BTreeMap<Name, RunId> = BTreeMap::new();
        for (run, member) in &self.members {
            let name = &member.advert.identity.name;
            // One that is still joining has had no chance to set its guards.
            let has_joined = member.advert.standing > Standing::Joining;
            if has_joined && !matches!(member.reach, Reach::Lost { .. }) && name != own_name {
                let holder = present.entry(name.clone()).or_insert(*run);
                if holder != run && rank(member) > rank(&self.members[holder]) {
                    *holder = *run;
                }
            }
        }
        for (name, &run) in &self.present {
            if present.get(name) != Some(&run) {
                events.push_back(MeshEvent::Left { name: name.clone(), run });
            }
        }
        for (name, &run) in &present {
            if self.present.get(name) != Some(&run)
                && let Some(member) = self.members.get_mut(&run)
            {
                let is_new = !std::mem::replace(&mut member.was_ever_present, true);
                events.push_back(MeshEvent::Arrived { name: name.clone(), run, is_new });
            }
        }
        self.present = present;
    }
}

/// The run id is random already; the multiplier spreads the number over all bits.
fn fingerprint(advert: &Advert) -> u64 {
    let (high, low) = advert.run().0.as_u64_pair();
    ((high ^ low) | 1).wrapping_mul(advert.number.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1)
}
