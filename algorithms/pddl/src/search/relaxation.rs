//! A simplified task from which both heuristics estimate the distance to the goal.
//!
//! In the *relaxation* nothing that was reached is ever lost. "The door is open" and "the door is
//! not open" are separate *propositions*, and both can hold at once. Each operator becomes rules
//! that need some propositions and give others, so the cost of reaching each is found in one pass,
//! as in Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::outline::Outline;
use crate::grounding::{Condition, Literal, Task};

/// The cost of what cannot be reached.
pub(super) const NEVER: u64 = u64::MAX;
/// The proposition that holds in every state.
pub(super) const ALWAYS: usize = 0;
/// The proposition that the goal holds. Those of literals and choices follow.
pub(super) const GOAL: usize = 1;

pub(super) struct Rule {
    /// Never empty.
    pub(super) needs: Vec<usize>,
    pub(super) gives: Vec<usize>,
    /// Whose cost it has. The rules of choices, axioms and the goal have a number past the last
    /// operator's.
    pub(super) operator: usize,
}

pub(super) struct Relaxation {
    pub(super) rules: Vec<Rule>,
    /// For each proposition, the rules that need it.
    pub(super) users: Vec<Vec<usize>>,
    literals: Vec<(Literal, usize)>,
    /// From the last exploration: each proposition's cost, and the rule that gave it that.
    pub(super) costs: Vec<u64>,
    pub(super) givers: Vec<Option<usize>>,
    /// Each rule's costliest need, if all are reached.
    pub(super) supports: Vec<Option<usize>>,
    /// Each rule's unreached needs, and the sum of the others' costs.
    tallies: Vec<(usize, u64)>,
    queue: BinaryHeap<Reverse<(u64, usize)>>,
}

/// How the costs of a rule's needs add up.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Combine {
    /// A better guide, but it may overestimate.
    Sum,
    /// It never overestimates.
    Max,
}

#[derive(Default)]
struct Builder {
    rules: Vec<Rule>,
    literals: std::collections::BTreeMap<Literal, usize>,
    propositions: usize,
    /// The operator number of rules that cost nothing.
    free: usize,
}

impl Builder {
    fn fresh(&mut self) -> usize {
        self.propositions += 1;
        self.propositions - 1
    }

    fn proposition(&mut self, literal: Literal) -> usize {
        let proposition = self.literals.get(&literal).copied().unwrap_or_else(|| self.fresh());
        self.literals.insert(literal, proposition);
        proposition
    }

    fn needs(&mut self, condition: &Condition) -> Vec<usize> {
        let mut needs = Vec::from_iter(condition.literals.iter().map(|it| self.proposition(*it)));
        for choice in &condition.choices {
            let chosen = self.fresh();
            for alternative in choice {
                let needs = self.needs(alternative);
                self.add(needs, vec![chosen], self.free);
            }
            needs.push(chosen);
        }
        needs
    }

    fn add(&mut self, mut needs: Vec<usize>, gives: Vec<usize>, operator: usize) {
        needs.sort_unstable();
        needs.dedup();
        needs.extend(needs.is_empty().then_some(ALWAYS));
        self.rules.extend((!gives.is_empty()).then_some(Rule { needs, gives, operator }));
    }
}

impl Relaxation {
    pub(super) fn new(task: &Task) -> Self {
        let mut builder =
            Builder { propositions: 2, free: task.operators.len(), ..Builder::default() };
        let goal = builder.needs(&task.goal);
        builder.add(goal, vec![GOAL], builder.free);
        for axiom in &task.computed.axioms {
            let derived = Literal { fact: axiom.fact, value: true };
            // Facts that derive each other can all turn false together, so none waits for another.
            let refuted =
                if axiom.is_recursive { Condition::default() } else { axiom.body.negated() };
            for (literal, body) in [(derived, &axiom.body), (derived.negated(), &refuted)] {
                let (needs, given) = (builder.needs(body), builder.proposition(literal));
                builder.add(needs, vec![given], builder.free);
            }
        }
        // Only literals that something needs become propositions, so all needs are found first.
        let derived = crate::Set::from_iter(task.computed.axioms.iter().map(|it| it.fact));
        let outlines = Vec::from_iter(task.operators.iter().map(|operator| {
            let Outline { needs, gives } = Outline::of(operator, &derived);
            let common = builder.needs(&needs);
            (common, Vec::from_iter(gives.iter().map(|(when, it)| (builder.needs(when), *it))))
        }));
        for (index, (common, gives)) in outlines.into_iter().enumerate() {
            let mut certain = Vec::new();
            for (condition, literal) in gives {
                match builder.literals.get(&literal).copied() {
                    Some(given) if condition.is_empty() => certain.push(given),
                    Some(given) => {
                        builder.add([&common[..], &condition].concat(), vec![given], index)
                    }
                    None => {}
                }
            }
            builder.add(common, certain, index);
        }
        let mut users = vec![Vec::new(); builder.propositions];
        for (index, rule) in builder.rules.iter().enumerate() {
            rule.needs.iter().for_each(|&need| users[need].push(index));
        }
        Self {
            users,
            literals: builder.literals.into_iter().collect(),
            costs: vec![NEVER; builder.propositions],
            givers: vec![None; builder.propositions],
            supports: vec![None; builder.rules.len()],
            tallies: vec![(0, 0); builder.rules.len()],
            queue: BinaryHeap::new(),
            rules: builder.rules,
        }
    }

    pub(super) fn true_in<'a>(&'a self, state: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
        self.literals.iter().filter(|(it, _)| it.holds(state)).map(|it| it.1).chain([ALWAYS])
    }

    /// Finds each proposition's cost from a state. With [`Combine::Sum`] it stops at the goal.
    pub(super) fn explore(&mut self, state: &[u64], prices: &[u64], combine: Combine) {
        let adds = combine == Combine::Sum;
        self.costs.fill(NEVER);
        self.supports.fill(None);
        self.tallies
            .iter_mut()
            .zip(&self.rules)
            .for_each(|(tally, rule)| *tally = (rule.needs.len(), 0));
        self.queue.clear();
        for proposition in Vec::from_iter(self.true_in(state)) {
            (self.costs[proposition], self.givers[proposition]) = (0, None);
            self.queue.push(Reverse((0, proposition)));
        }
        while let Some((cost, reached)) = self.pop().filter(|it| !adds || it.1 != GOAL) {
            for user in 0..self.users[reached].len() {
                let rule = self.users[reached][user];
                let (unreached, sum) = &mut self.tallies[rule];
                (*unreached, *sum) = (*unreached - 1, sum.saturating_add(cost));
                if *unreached == 0 {
                    let base = if adds { *sum } else { cost };
                    self.fire(rule, reached, base, prices);
                }
            }
        }
    }

    /// Repairs an exploration by maxima, after these rules have become cheaper.
    pub(super) fn cheapen(&mut self, rules: &[usize], prices: &[u64]) {
        rules.iter().for_each(|&rule| self.refire(rule, prices));
        while let Some((_, cheaper)) = self.pop() {
            for user in 0..self.users[cheaper].len() {
                let rule = self.users[cheaper][user];
                if self.supports[rule] == Some(cheaper) {
                    self.refire(rule, prices);
                }
            }
        }
    }

    fn refire(&mut self, rule: usize, prices: &[u64]) {
        let costliest = self.rules[rule].needs.iter().copied().max_by_key(|&need| self.costs[need]);
        if let Some(support) = costliest.filter(|_| self.supports[rule].is_some()) {
            self.fire(rule, support, self.costs[support], prices);
        }
    }

    /// Offers a rule's propositions at the cost `base` of its needs plus its own price.
    fn fire(&mut self, rule: usize, support: usize, base: u64, prices: &[u64]) {
        self.supports[rule] = Some(support);
        let cost = base.saturating_add(prices[self.rules[rule].operator]).min(NEVER - 1);
        for &given in &self.rules[rule].gives {
            if cost < self.costs[given] {
                (self.costs[given], self.givers[given]) = (cost, Some(rule));
                self.queue.push(Reverse((cost, given)));
            }
        }
    }

    /// The cheapest queued proposition. Entries that were since made cheaper are skipped.
    fn pop(&mut self) -> Option<(u64, usize)> {
        std::iter::from_fn(|| self.queue.pop())
            .map(|it| it.0)
            .find(|&(cost, it)| cost == self.costs[it])
    }
}
