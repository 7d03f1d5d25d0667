//! Grounding: replaces the variables in a problem's actions with objects, to give a [`Task`].
//!
//! The action `(switch-on ?lamp)` becomes the *operators* `(switch-on hall)` and `(switch-on
//! porch)`. Trying every combination of objects would give far too many. So only operators whose
//! preconditions could ever hold are made, and only the facts that the goal depends on are kept.

mod reach;
mod task;

use reach::Reachable;
pub(crate) use task::{Condition, Literal, Operator, State, Task};

use crate::budget::Budget;
use crate::model::{Action, Fact, Formula, Object, for_each_binding};
use crate::{PlanError, Problem};

/// About what an operator, and each of its literals, takes here and in the heuristics.
const OPERATOR_BYTES: usize = 400;
const LITERAL_BYTES: usize = 200;

pub(crate) fn ground(problem: &Problem, budget: &mut Budget) -> Result<Task, PlanError> {
    let mut reach = Reachable::of_start(problem, budget)?;
    // Each round may reach new facts, which allow more operators. The operators of a round are
    // complete only if it reached none.
    let operators = loop {
        let (mut operators, mut held, known) = (Vec::new(), 0, reach.facts.len());
        for (index, action) in problem.actions.values().enumerate() {
            let mut found = Vec::new();
            reach.each_match(action, budget, &mut |binding, budget| {
                let is_allowed = problem.forbidden.is_empty()
                    || !problem.forbidden.contains(&problem.step(index, binding));
                if let Some(cost) = problem.cost(action, binding).filter(|_| is_allowed)
                    && let Some(mut precondition) =
                        reach.simplify(&action.precondition, binding, budget)?
                {
                    let effects =
                        effects_of(action, binding, &reach, &mut found, &mut held, budget)?;
                    let mut bytes = OPERATOR_BYTES;
                    precondition.each_literal(&mut |_| bytes += LITERAL_BYTES);
                    operators.push(Operator {
                        action: index,
                        binding: binding.clone(),
                        cost,
                        precondition,
                        effects,
                    });
                    held += bytes;
                    budget.hold(bytes)?;
                }
                Ok(())
            })?;
            found.into_iter().try_for_each(|fact| reach.add(fact, budget))?;
        }
        if reach.facts.len() == known {
            break operators;
        }
        budget.release(held);
    };
    let mut goal = Condition::default();
    for part in problem.goal.conjuncts() {
        let reachable = reach.simplify(part, &mut Vec::new(), budget)?;
        goal.absorb(reachable.ok_or_else(|| unreachable(problem, part))?);
    }
    Ok(relevant_part(operators, goal, reach.facts.len(), problem.facts.len()))
}

/// The error for a part of the goal that can never hold.
fn unreachable(problem: &Problem, part: &Formula) -> PlanError {
    match part {
        Formula::Literal(atom, true) => PlanError::Unreachable(problem.spell(&atom.under(&[]))),
        Formula::Literal(atom, false) => {
            PlanError::Unreachable(format!("(not {})", problem.spell(&atom.under(&[]))))
        }
        _ => PlanError::Unsolvable,
    }
}

/// An operator's effects, each with its condition. An added fact that has not been reached yet goes
/// to `found` instead.
fn effects_of(
    action: &Action,
    binding: &mut Vec<Object>,
    reach: &Reachable,
    found: &mut Vec<Fact>,
    held: &mut usize,
    budget: &mut Budget,
) -> Result<Vec<(Condition, Literal)>, PlanError> {
    let mut effects = Vec::new();
    for effect in &action.effects {
        for_each_binding(&effect.variables, binding, &mut |binding| {
            let mut when = Condition::default();
            for (scope, formula) in &effect.conditions {
                let Some(part) = reach.simplify(formula, &mut binding[..*scope].into(), budget)?
                else {
                    return Ok(());
                };
                when.absorb(part);
            }
            let fact = effect.atom.under(binding);
            match reach.facts.get_index_of(&fact) {
                Some(fact) => {
                    effects.push((when, Literal { fact: fact as u32, value: effect.value }))
                }
                None if effect.value => found.push(fact),
                None => return budget.spend(1),
            }
            *held += LITERAL_BYTES;
            budget.hold(LITERAL_BYTES)
        })?;
    }
    effects.sort_by_key(|(_, literal)| literal.value);
    Ok(effects)
}

/// Keeps the facts that the goal depends on, and numbers them afresh. Facts whose old number is
/// below `true_at_start` hold at the start.
fn relevant_part(
    mut operators: Vec<Operator>,
    mut goal: Condition,
    facts: usize,
    true_at_start: usize,
) -> Task {
    let mut changers = vec![Vec::new(); facts];
    for (index, operator) in operators.iter().enumerate() {
        operator
            .effects
            .iter()
            .enumerate()
            .for_each(|(effect, change)| changers[change.1.fact as usize].push((index, effect)));
    }
    let mut relevant = crate::Set::default();
    let renumber = |literal: &mut Literal, relevant: &mut crate::Set<u32>| {
        literal.fact = relevant.insert_full(literal.fact).0 as u32
    };
    goal.each_literal(&mut |it| renumber(it, &mut relevant));
    // Work backward from the goal: what an operator needs is relevant if it changes a relevant
    // fact.
    let (mut is_used, mut next) = (vec![false; operators.len()], 0);
    while let Some(&fact) = relevant.get_index(next) {
        for &(index, effect) in &changers[fact as usize] {
            operators[index].effects[effect].0.each_literal(&mut |it| renumber(it, &mut relevant));
            if !std::mem::replace(&mut is_used[index], true) {
                operators[index].precondition.each_literal(&mut |it| renumber(it, &mut relevant));
            }
        }
        next += 1;
    }
    for operator in &mut operators {
        operator.effects.retain_mut(|(_, literal)| {
            relevant.get_index_of(&literal.fact).map(|new| literal.fact = new as u32).is_some()
        });
    }
    operators.retain(|it| !it.effects.is_empty());
    let mut start: State = vec![0; relevant.len().div_ceil(64)].into();
    for (new, &old) in relevant.iter().enumerate() {
        Literal { fact: new as u32, value: (old as usize) < true_at_start }.establish(&mut start);
    }
    Task::new(relevant.len(), start, goal, operators)
}
