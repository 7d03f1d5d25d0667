//! What a node knows of the others: their adverts, who is present, and the way to each.

mod sharing;
mod walk;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::{MeshEvent, Table};
use crate::time::Moment;
use crate::wire::Advert;
use crate::{Name, RunId, limits};

/// How long an unreachable node stays present, while others dial around the gap.
pub(super) const GRACE: Duration = Duration::from_millis(500);
/// How long a lost node is redialled, and an ended run remembered.
const REMEMBERED_FOR: Duration = Duration::from_secs(600);
/// How long the end of a run is news to a new neighbour.
const ENDING_IS_NEWS_FOR: Duration = Duration::from_secs(10);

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

impl Reach {
    fn hops(self) -> u32 {
        if let Self::Via { hops, .. } = self { hops } else { u32::MAX }
    }
}

pub(super) struct Member {
    pub(super) advert: Arc<Advert>,
    pub(super) reach: Reach,
    was_ever_present: bool,
}

impl Member {
    pub(super) fn is_reachable(&self) -> bool {
        matches!(self.reach, Reach::Via { .. })
    }

    fn hops(&self) -> u32 {
        self.reach.hops()
    }

    fn arrival(&mut self) -> MeshEvent {
        let is_new = !std::mem::replace(&mut self.was_ever_present, true);
        let (name, run) = (self.advert.identity.name.clone(), self.advert.run());
        MeshEvent::Arrived { name, run, is_new }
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

#[derive(Clone, Copy)]
struct Ending {
    run: RunId,
    heard: Moment,
    /// Whether we knew the run. If not, new neighbours are not told, or each newcomer would pass
    /// every old ending on to the next for ever.
    was_known: bool,
}

#[derive(Default)]
pub(super) struct View {
    pub(super) members: Table<RunId, Member>,
    /// The run that holds each name, among those reachable or suspect.
    present: BTreeMap<Name, RunId>,
    ended: BTreeSet<RunId>,
    ended_in_order: VecDeque<Ending>,
    /// A hash of the reachable members' adverts, and one of ours.
    pub(super) reached_digest: u64,
    own_fingerprint: u64,
    /// Our neighbours, as of the last walk.
    adjacent: BTreeSet<RunId>,
    /// The members whose adverts are new; none if anything was taken away meanwhile.
    grown: Option<Vec<RunId>>,
    /// When a member or an edge was last taken away.
    shrank_at: Option<Moment>,
    pub(super) has_suspects: bool,
    /// Whether a member has our own name.
    pub(super) has_namesakes: bool,
    /// The reachable member with the best claim to be the ecology's clock.
    pub(super) best_clock: Option<RunId>,
}

impl View {
    pub(super) fn present(&self) -> &BTreeMap<Name, RunId> {
        &self.present
    }

    pub(super) fn digest(&self) -> u64 {
        self.reached_digest ^ self.own_fingerprint
    }

    /// Whether nothing has been lost for so long that no gap is being mended.
    pub(super) fn only_grows(&self, now: Moment) -> bool {
        !self.has_suspects && self.shrank_at.is_none_or(|at| now.since(at) > 2 * GRACE)
    }

    pub(super) fn is_present(&self, run: RunId) -> bool {
        let holder = |member: &Member| self.present.get(&member.advert.identity.name);
        self.members.get(&run).and_then(holder) == Some(&run)
    }

    pub(super) fn has_ended(&self, run: RunId) -> bool {
        self.ended.contains(&run)
    }

    pub(super) fn recently_ended(&self, now: Moment) -> impl Iterator<Item = RunId> {
        let newest_first = self.ended_in_order.iter().rev();
        let recent =
            newest_first.take_while(move |ending| now.since(ending.heard) < ENDING_IS_NEWS_FOR);
        recent.filter(|ending| ending.was_known).map(|ending| ending.run)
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
                if member.is_reachable() {
                    self.reached_digest ^= fingerprint(&member.advert) ^ fingerprint(&advert);
                }
                if !only_adds(&member.advert, &advert) {
                    (self.grown, self.shrank_at) = (None, Some(now));
                }
                member.advert = sharing::share(advert);
            }
            None if is_full || self.ended.contains(&run) => return false,
            None => {
                let (advert, reach) = (sharing::share(advert), Reach::Lost { since: now });
                self.members.insert(run, Member { advert, reach, was_ever_present: false });
            }
        }
        self.grown.iter_mut().for_each(|grown| grown.push(run));
        true
    }

    /// Notes that a run is over, and says whether that is news.
    pub(super) fn end(&mut self, run: RunId, now: Moment) -> bool {
        let was_known = self.members.remove(&run).is_some();
        if was_known {
            (self.grown, self.shrank_at) = (None, Some(now));
        }
        let is_news = self.ended.insert(run);
        if is_news {
            self.ended_in_order.push_back(Ending { run, heard: now, was_known });
            self.forget_ended(now);
        }
        is_news
    }

    pub(super) fn forget_long_lost_members(&mut self, now: Moment) {
        self.members.retain(|_, member| match member.reach {
            Reach::Lost { since } => now.since(since) < REMEMBERED_FOR,
            _ => true,
        });
        self.forget_ended(now);
    }

    fn forget_ended(&mut self, now: Moment) {
        while let Some(&Ending { run, heard, .. }) = self.ended_in_order.front()
            && (now.since(heard) > REMEMBERED_FOR || self.ended.len() > limits::NODES)
        {
            self.ended.remove(&run);
            self.ended_in_order.pop_front();
        }
    }
}

fn only_adds(old: &Advert, new: &Advert) -> bool {
    old.neighbours.iter().all(|run| new.neighbours.binary_search(run).is_ok())
        && old.standing <= new.standing
        && old.clock <= new.clock
        && old.identity == new.identity
}

/// The run id is random already; the multiplier spreads the number over all bits.
fn fingerprint(advert: &Advert) -> u64 {
    let (high, low) = advert.run().0.as_u64_pair();
    ((high ^ low) | 1).wrapping_mul(advert.number.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1)
}
