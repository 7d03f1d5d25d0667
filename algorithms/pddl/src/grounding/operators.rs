//! Makes an operator from an action and objects for its parameters.

use super::reach::Reachable;
use super::task::{Condition, Literal, Operator, Transition, in_units};
use super::{LITERAL_BYTES, OPERATOR_BYTES, bytes_of};
use crate::budget::Budget;
use crate::model::{Effect, Fact, Object, Outcome, Phase, for_each_binding};
use crate::numbers::{Comparison, Expression, Relation};
use crate::{PlanError, Problem};

/// Makes the operators of one action.
pub(super) struct Maker<'a> {
    problem: &'a Problem,
    action: usize,
    cost: Expression,
    reach: &'a Reachable<'a>,
    /// Facts that an operator adds, and that had not been reached.
    pub(super) found: Vec<Fact>,
    /// The bytes that the operators take.
    pub(super) held: usize,
}

impl<'a> Maker<'a> {
    pub(super) fn new(problem: &'a Problem, action: usize, reach: &'a Reachable<'a>) -> Self {
        let cost = problem.cost(&problem.actions[action]);
        Self { problem, action, cost, reach, found: Vec::new(), held: 0 }
    }

    /// None if it can never be applied. What its start adds is found even if it cannot end yet,
    /// since that may be just what its end waits for.
    pub(super) fn operator(
        &mut self,
        binding: &mut Vec<Object>,
        budget: &mut Budget,
    ) -> Result<Option<Operator>, PlanError> {
        let Self { problem, action, reach, .. } = *self;
        if !problem.forbidden.is_empty() && problem.forbids(&problem.step(action, binding)) {
            return Ok(None);
        }
        let cost = self.cost.map(&mut |it| reach.variables.ground(it, binding));
        let sides = [cost.clone(), Expression::constant(0.0)];
        let has_cost = Comparison { relation: Relation::AtLeast, sides };
        let Some(has_cost) = reach.variables.condition(has_cost, budget)? else { return Ok(None) };
        let phases = &problem.actions[action].phases;
        let Some(mut first) = self.transition(&phases[0], binding, budget)? else {
            return Ok(None);
        };
        first.condition.absorb(has_cost);
        let later = phases[1..].iter().map(|it| self.transition(it, binding, budget));
        let Some(later) = later.collect::<Result<Option<_>, _>>()? else { return Ok(None) };
        Ok(Some(Operator {
            action,
            binding: binding.clone(),
            cost: cost.as_constant().map_or(0, in_units),
            varying_cost: cost.as_constant().is_none().then_some(cost),
            first,
            later,
        }))
    }

    fn transition(
        &mut self,
        phase: &Phase,
        binding: &mut Vec<Object>,
        budget: &mut Budget,
    ) -> Result<Option<Transition>, PlanError> {
        let Some(condition) = self.reach.simplify(&phase.condition, binding, budget)? else {
            return Ok(None);
        };
        let mut transition = Transition { condition, ..Transition::default() };
        for effect in &phase.effects {
            for_each_binding(&effect.variables, binding, &mut |binding| {
                self.add_effect(effect, binding, &mut transition, budget)
            })?;
        }
        transition.effects.sort_by_key(|(_, literal)| literal.value);
        self.hold(OPERATOR_BYTES + bytes_of(&mut transition.condition), budget)?;
        Ok(Some(transition))
    }

    fn add_effect(
        &mut self,
        effect: &Effect,
        binding: &[Object],
        to: &mut Transition,
        budget: &mut Budget,
    ) -> Result<(), PlanError> {
        let (reach, mut when) = (self.reach, Condition::default());
        for (scope, formula) in &effect.conditions {
            let Some(part) = reach.simplify(formula, &mut binding[..*scope].into(), budget)? else {
                return Ok(());
            };
            when.absorb(part);
        }
        let target = effect.atom.under(binding);
        match effect.outcome {
            Outcome::Truth(value) => match reach.facts.get_index_of(&target) {
                Some(fact) => to.effects.push((when, Literal { fact: fact as u32, value })),
                None if value => self.found.push(target),
                None => return budget.spend(1),
            },
            Outcome::Value(ref update) => {
                let variable = reach.variables.number(target);
                let update = update.map(&mut |it| reach.variables.ground(it, binding));
                let mut result = update.operand.clone();
                if let Some(operation) = update.operation {
                    let operands = vec![Expression::Variable(variable), result];
                    result = Expression::Combined(operation, operands);
                }
                // An operator applies only if each update that takes place has a known result.
                let known = reach.variables.known(result, budget)?;
                if known != Some(Condition::default()) {
                    to.condition.choices.push(known.into_iter().chain([when.negated()]).collect());
                }
                to.updates.push((when, variable, update));
            }
        }
        self.hold(LITERAL_BYTES, budget)
    }

    fn hold(&mut self, bytes: usize, budget: &mut Budget) -> Result<(), PlanError> {
        self.held += bytes;
        budget.hold(bytes)
    }
}
