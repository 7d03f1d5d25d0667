//! A lower bound on the cost of reaching the goal: the landmark-cut heuristic of Helmert and
//! Domshlak.
//!
//! A *landmark* is a set of operators of which every plan uses at least one. If the only ways into
//! a room are two doors that cost 2 and 3, every plan pays at least 2. The heuristic finds such a
//! set, adds its least price to the estimate, takes that much off each member's price, and repeats
//! until the goal costs nothing.
//!
//! All rules of one operator share its price, so that conditional effects are never counted twice.

use super::relaxation::{Combine, GOAL, NEVER, Relaxation};
use crate::grounding::Task;

#[derive(Clone, Copy, PartialEq)]
enum Zone {
    Unseen,
    BeforeCut,
    Goal,
}

pub(super) struct LandmarkCut {
    relaxation: Relaxation,
    full_prices: Vec<u64>,
    /// The rules that give each proposition, and those of each operator.
    achievers: Vec<Vec<usize>>,
    rules_of: Vec<Vec<usize>>,
    zones: Vec<Zone>,
    stack: Vec<usize>,
}

impl LandmarkCut {
    pub(super) fn new(task: &Task) -> Self {
        let relaxation = Relaxation::new(task);
        let full_prices = Vec::from_iter(task.operators.iter().map(|it| it.cost).chain([0]));
        let mut achievers = vec![Vec::new(); relaxation.users.len()];
        let mut rules_of = vec![Vec::new(); full_prices.len()];
        for (index, rule) in relaxation.rules.iter().enumerate() {
            rule.gives.iter().for_each(|&given| achievers[given].push(index));
            rules_of[rule.operator].push(index);
        }
        Self {
            zones: vec![Zone::Unseen; achievers.len()],
            relaxation,
            full_prices,
            achievers,
            rules_of,
            stack: Vec::new(),
        }
    }

    /// The least that reaching the goal can cost, or [`NEVER`]; and the work that this took.
    pub(super) fn estimate(&mut self, state: &[u64]) -> (u64, usize) {
        let (mut prices, mut total, mut rounds) = (self.full_prices.clone(), 0, 1);
        self.relaxation.explore(state, &prices, Combine::Max);
        while self.relaxation.costs[GOAL] != 0 && self.relaxation.costs[GOAL] != NEVER {
            let cut = self.cut(state, &prices);
            let Some(least) = cut.iter().map(|&it| prices[it]).min() else { break };
            cut.iter().for_each(|&it| prices[it] -= least);
            let cheaper = Vec::from_iter(cut.iter().flat_map(|&it| &self.rules_of[it]).copied());
            self.relaxation.cheapen(&cheaper, &prices);
            (total, rounds) = (total + least, rounds + 1);
        }
        (
            if self.relaxation.costs[GOAL] == NEVER { NEVER } else { total },
            rounds * self.relaxation.rules.len(),
        )
    }

    /// Finds a landmark. The *goal zone* is what leads to the goal at no cost, and the landmark is
    /// the operators by which it is first entered from the state.
    fn cut(&mut self, state: &[u64], prices: &[u64]) -> Vec<usize> {
        let Self { relaxation, zones, stack, .. } = self;
        zones.fill(Zone::Unseen);
        stack.push(GOAL);
        while let Some(proposition) = stack.pop() {
            if std::mem::replace(&mut zones[proposition], Zone::Goal) != Zone::Goal {
                let free = self.achievers[proposition]
                    .iter()
                    .filter(|&&rule| prices[relaxation.rules[rule].operator] == 0);
                stack.extend(free.filter_map(|&it| relaxation.supports[it]));
            }
        }
        let mut cut = Vec::new();
        stack.extend(relaxation.true_in(state));
        stack.iter().for_each(|&it| zones[it] = Zone::BeforeCut);
        while let Some(proposition) = stack.pop() {
            for &rule in relaxation.users[proposition]
                .iter()
                .filter(|&&rule| relaxation.supports[rule] == Some(proposition))
            {
                let rule = &relaxation.rules[rule];
                if rule.gives.iter().any(|&it| zones[it] == Zone::Goal) {
                    cut.push(rule.operator);
                    continue;
                }
                for &given in &rule.gives {
                    if std::mem::replace(&mut zones[given], Zone::BeforeCut) == Zone::Unseen {
                        stack.push(given);
                    }
                }
            }
        }
        cut.sort_unstable();
        cut.dedup();
        cut
    }
}
