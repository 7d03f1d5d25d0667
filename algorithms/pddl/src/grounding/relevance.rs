//! Keeps the facts, variables and operators that the goal depends on, and numbers them afresh. Of a
//! home's 300 devices, a goal about one lamp leaves one fact to search over.
//!
//! It works backward from the goal: what an operator reads is relevant if it changes something
//! relevant.

use super::reach::Reachable;
use super::task::{Computed, Condition, Literal, Operator, Task, Transition};
use super::{Round, trends};
use crate::budget::Budget;
use crate::numbers::{Expression, Number};
use crate::{Map, PlanError, Problem, Set};

/// By its old number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Item {
    Fact(u32),
    Variable(usize),
}

/// An operator, one of its phases, and one of that phase's effects or updates.
type Changer = (usize, usize, usize);

/// What is relevant so far. An item's position is its new number.
#[derive(Default)]
struct Relevant {
    facts: Set<u32>,
    variables: Set<usize>,
    /// How many facts and variables have been followed up.
    followed: (usize, usize),
}

impl Relevant {
    fn renumber(&mut self, condition: &mut Condition) {
        condition.each_literal(&mut |it| it.fact = self.facts.insert_full(it.fact).0 as u32);
    }

    fn variable(&mut self, old: usize) -> Expression<usize> {
        Expression::Variable(self.variables.insert_full(old).0)
    }

    /// An item that has not been followed up, with its new number.
    fn next(&mut self) -> Option<(Item, usize)> {
        let (facts, variables) = self.followed;
        if let Some(&fact) = self.facts.get_index(facts) {
            self.followed.0 += 1;
            return Some((Item::Fact(fact), facts));
        }
        let variable = *self.variables.get_index(variables)?;
        self.followed.1 += 1;
        Some((Item::Variable(variable), variables))
    }

    /// Drops the effects and updates that change nothing relevant.
    fn trim(&self, phase: &mut Transition) {
        phase.effects.retain_mut(|(_, literal)| {
            self.facts.get_index_of(&literal.fact).map(|new| literal.fact = new as u32).is_some()
        });
        phase.updates.retain_mut(|(_, variable, _)| {
            self.variables.get_index_of(&*variable).map(|new| *variable = new).is_some()
        });
    }
}

pub(super) fn relevant_part(
    problem: &Problem,
    Round { mut operators, mut axioms, .. }: Round,
    mut goal: Condition,
    reach: &Reachable,
    budget: &mut Budget,
) -> Result<Task, PlanError> {
    let (changers, mut is_used) = (changers(&operators), vec![false; operators.len()]);
    let (mut relevant, mut computed) = (Relevant::default(), Computed::default());
    relevant.renumber(&mut goal);
    while let Some((item, new)) = relevant.next() {
        if let Item::Fact(old) = item {
            if let Some(comparison) = reach.variables.comparison(old) {
                let comparison = comparison.map(&mut |it| relevant.variable(*it));
                computed.comparisons.push((new as u32, comparison));
            } else if let Some(mut axiom) = axioms.swap_remove(&old) {
                axiom.fact = new as u32;
                relevant.renumber(&mut axiom.body);
                computed.axioms.push(axiom);
            }
        }
        for &(index, phase, effect) in changers.get(&item).into_iter().flatten() {
            let operator = &mut operators[index];
            let phase = operator.phases_mut().nth(phase).expect("the number of a phase");
            if let Item::Fact(_) = item {
                relevant.renumber(&mut phase.effects[effect].0);
            } else {
                let (when, _, update) = &mut phase.updates[effect];
                relevant.renumber(when);
                *update = update.map(&mut |it| relevant.variable(*it));
            }
            if !std::mem::replace(&mut is_used[index], true) {
                operator.phases_mut().for_each(|it| relevant.renumber(&mut it.condition));
                if let Some(cost) = &mut operator.varying_cost {
                    *cost = cost.map(&mut |it| relevant.variable(*it));
                }
            }
        }
    }
    let mut is_used = is_used.into_iter();
    operators.retain(|_| is_used.next() == Some(true));
    operators.iter_mut().flat_map(Operator::phases_mut).for_each(|it| relevant.trim(it));
    note_trends(&mut operators, &computed, relevant.variables.len(), budget)?;
    computed.axioms.sort_by_key(|it| it.layer);
    // The facts of the start were the first to be reached.
    let truths =
        Vec::from_iter(relevant.facts.iter().map(|&it| (it as usize) < problem.facts.len()));
    let values = relevant.variables.iter().map(|&it| Number::new(reach.variables.at_start(it)).0);
    Ok(Task::new(&truths, &Vec::from_iter(values), goal, operators, computed))
}

fn changers(operators: &[Operator]) -> Map<Item, Vec<Changer>> {
    let mut changers = Map::<Item, Vec<Changer>>::default();
    for (index, operator) in operators.iter().enumerate() {
        for (phase, Transition { effects, updates, .. }) in operator.phases().enumerate() {
            let facts = effects.iter().map(|it| Item::Fact(it.1.fact)).enumerate();
            let variables = updates.iter().map(|it| Item::Variable(it.1)).enumerate();
            for (effect, item) in facts.chain(variables) {
                changers.entry(item).or_default().push((index, phase, effect));
            }
        }
    }
    changers
}

/// Fills in [`Transition::may_give`].
fn note_trends(
    operators: &mut [Operator],
    computed: &Computed,
    variables: usize,
    budget: &mut Budget,
) -> Result<(), PlanError> {
    let mut readers = vec![Vec::new(); variables];
    for (index, (_, comparison)) in computed.comparisons.iter().enumerate() {
        comparison.each_variable(&mut |variable| readers[*variable].push(index));
    }
    for phase in operators.iter_mut().flat_map(Operator::phases_mut) {
        let touched = Set::from_iter(phase.updates.iter().flat_map(|it| &readers[it.1]).copied());
        for (fact, comparison) in touched.into_iter().map(|it| &computed.comparisons[it]) {
            for value in [false, true] {
                if trends::may_give(phase, comparison, value) {
                    phase.may_give.push(Literal { fact: *fact, value });
                }
            }
            budget.hold(8 * size_of::<Literal>())?;
        }
    }
    Ok(())
}
