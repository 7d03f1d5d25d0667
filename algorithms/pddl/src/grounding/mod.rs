//! Grounding: replaces the variables in a problem's actions with objects, to give a [`Task`].
//!
//! The action `(switch-on ?lamp)` becomes the *operators* `(switch-on hall)` and `(switch-on
//! porch)`. Trying every combination of objects would give far too many. So only operators whose
//! preconditions could ever hold are made, and only the facts that the goal depends on are kept.

mod operators;
mod reach;
mod relevance;
mod task;
mod trends;
mod variables;

use operators::Maker;
use reach::Reachable;
use task::Axiom;
pub(crate) use task::{Condition, Literal, Operator, State, Task, Transition};

use crate::budget::Budget;
use crate::model::{Fact, Formula};
use crate::symbols::Symbol;
use crate::{Map, PlanError, Problem, Set};

/// About what an operator, and each of its literals, takes here and in the heuristics.
const OPERATOR_BYTES: usize = 400;
const LITERAL_BYTES: usize = 200;

/// What one pass over the actions and rules gives.
#[derive(Default)]
struct Round {
    operators: Vec<Operator>,
    /// By their facts.
    axioms: Map<u32, Axiom>,
    /// The bytes that both take.
    held: usize,
}

pub(crate) fn ground(problem: &Problem, budget: &mut Budget) -> Result<Task, PlanError> {
    let mut reach = Reachable::of_start(problem, budget)?;
    let relevant = problem.relevant_symbols();
    // Each round may reach new facts, which allow more operators. The operators of a round are
    // complete only if it reached none.
    let round = loop {
        let (mut round, known) = (Round::default(), reach.facts.len());
        round.add_axioms(problem, &relevant, &mut reach, budget)?;
        round.add_operators(problem, &relevant, &mut reach, budget)?;
        if reach.facts.len() == known {
            break round;
        }
        budget.release(round.held);
    };
    let mut goal = Condition::default();
    for part in problem.goal.conjuncts() {
        let reachable = reach.simplify(part, &mut Vec::new(), budget)?.filter(|it| {
            it.literals.iter().all(|it| reach.variables.may_hold(*it, &round.operators))
        });
        goal.absorb(reachable.ok_or_else(|| unreachable(problem, part))?);
    }
    let (held, all) = (round.held, round.operators.len() + round.axioms.len());
    let task = relevance::relevant_part(problem, round, goal, &reach, budget)?;
    let dropped = all - task.operators.len() - task.computed.axioms.len();
    budget.release((dropped * (OPERATOR_BYTES + LITERAL_BYTES)).min(held));
    Ok(task)
}

/// The error for a part of the goal that can never hold.
fn unreachable(problem: &Problem, part: &Formula) -> PlanError {
    PlanError::Unreachable(match part {
        Formula::Literal(atom, true) => problem.spell(&atom.under(&[])),
        Formula::Literal(atom, false) => format!("(not {})", problem.spell(&atom.under(&[]))),
        Formula::Compare(comparison) => comparison.spell(&|atom| {
            format!("({})", problem.words(&problem.functions, &atom.under(&[])).join(" "))
        }),
        _ => return PlanError::Unsolvable,
    })
}

fn bytes_of(condition: &mut Condition) -> usize {
    let mut bytes = 0;
    condition.each_literal(&mut |_| bytes += LITERAL_BYTES);
    bytes
}

impl Round {
    fn add_operators(
        &mut self,
        problem: &Problem,
        relevant: &Set<Symbol>,
        reach: &mut Reachable,
        budget: &mut Budget,
    ) -> Result<(), PlanError> {
        for (index, action) in problem.actions.values().enumerate() {
            if !action.effects().any(|it| relevant.contains(&it.target())) {
                continue;
            }
            let (first, later) = (&action.phases[0].condition, &action.phases[1..]);
            let mut maker = Maker::new(problem, index, reach);
            reach.each_match(
                &action.parameters,
                first,
                later,
                budget,
                &mut |binding, budget| {
                    self.operators.extend(maker.operator(binding, budget)?);
                    Ok(())
                },
            )?;
            self.held += maker.held;
            maker.found.into_iter().try_for_each(|fact| reach.add(fact, budget))?;
        }
        Ok(())
    }

    fn add_axioms(
        &mut self,
        problem: &Problem,
        relevant: &Set<Symbol>,
        reach: &mut Reachable,
        budget: &mut Budget,
    ) -> Result<(), PlanError> {
        let rules = problem.rules.iter();
        for rule in rules.filter(|it| relevant.contains(&Symbol::Predicate(it.predicate))) {
            let mut bodies = Vec::new();
            reach.each_match(
                &rule.parameters,
                &rule.body,
                &[],
                budget,
                &mut |binding, budget| {
                    let Some(mut body) = reach.simplify(&rule.body, binding, budget)? else {
                        return Ok(());
                    };
                    let bytes = OPERATOR_BYTES + bytes_of(&mut body);
                    bodies
                        .push((Fact { symbol: rule.predicate, arguments: binding.clone() }, body));
                    self.held += bytes;
                    budget.hold(bytes)
                },
            )?;
            for (head, body) in bodies {
                reach.add(head.clone(), budget)?;
                let fact = reach.facts.get_index_of(&head).expect("it was just added") as u32;
                let axiom = self.axioms.entry(fact).or_insert_with(|| Axiom {
                    fact,
                    body: Condition::any(Vec::new()),
                    layer: rule.layer,
                    is_recursive: rule.is_recursive,
                });
                axiom.body.choices[0].push(body);
            }
        }
        Ok(())
    }
}
