//! The task with no deletions, as rules over propositions, and the cost of reaching each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::grounding::{Condition, Literal, Task};

pub(super) const NEVER: u64 = u64::MAX;
/// The first propositions. Literals and choices follow.
pub(super) const ALWAYS: usize = 0;
pub(super) const GOAL: usize = 1;

pub(super) struct Rule {
    /// Never empty.
    pub(super) needs: Vec<usize>,
    pub(super) gives: Vec<usize>,
    /// Whose cost it has. The rules of choices and of the goal have a number past the last operator's.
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

#[derive(Default)]
struct Builder {
    rules: Vec<Rule>,
    literals: std::collections::BTreeMap<Literal, usize>,
    propositions: usize,
    free: usize,
}

impl Builder {
    fn fresh(&mut self) -> usize {
        self.propositions += 1;
        self.propositions - 1
    }

    fn needs(&mut self, condition: &Condition) -> Vec<usize> {
        let mut needs = Vec::new();
        for literal in &condition.literals {
            let proposition = self.literals.get(literal).copied().unwrap_or_else(|| self.fresh());
            self.literals.insert(*literal, proposition);
            needs.push(proposition);
        }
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
        let mut it = Builder { propositions: 2, free: task.operators.len(), ..Builder::default() };
        let goal = it.needs(&task.goal);
        it.add(goal, vec![GOAL], it.free);
        // Only literals that something needs become propositions, so all needs are found first.
        let needs = Vec::from_iter(task.operators.iter().map(|operator| {
            (
                it.needs(&operator.precondition),
                Vec::from_iter(operator.effects.iter().map(|(when, _)| it.needs(when))),
            )
        }));
        for (index, (operator, (common, conditions))) in
            task.operators.iter().zip(needs).enumerate()
        {
            let mut certain = Vec::new();
            for ((_, literal), condition) in operator.effects.iter().zip(conditions) {
                match it.literals.get(literal).copied() {
                    Some(given) if condition.is_empty() => certain.push(given),
                    Some(given) => it.add([&common[..], &condition].concat(), vec![given], index),
                    None => {}
                }
            }
            it.add(common, certain, index);
        }
        let mut users = vec![Vec::new(); it.propositions];
        for (index, rule) in it.rules.iter().enumerate() {
            rule.needs.iter().for_each(|&need| users[need].push(index));
        }
        Self {
            users,
            literals: it.literals.into_iter().collect(),
            costs: vec![NEVER; it.propositions],
            givers: vec![None; it.propositions],
            supports: vec![None; it.rules.len()],
            tallies: vec![(0, 0); it.rules.len()],
            queue: BinaryHeap::new(),
            rules: it.rules,
        }
    }

    pub(super) fn true_in<'a>(&'a self, state: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
        self.literals.iter().filter(|(it, _)| it.holds(state)).map(|it| it.1).chain([ALWAYS])
    }

    /// Finds each proposition's cost. That of a rule's needs is their sum if `adds`, and then this
    /// stops at the goal; otherwise it is their maximum.
    pub(super) fn explore(&mut self, state: &[u64], prices: &[u64], adds: bool) {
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

    fn pop(&mut self) -> Option<(u64, usize)> {
        std::iter::from_fn(|| self.queue.pop())
            .map(|it| it.0)
            .find(|&(cost, it)| cost == self.costs[it])
    }
}
