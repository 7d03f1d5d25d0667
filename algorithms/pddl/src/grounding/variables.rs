//! Grounds numbers. A function that some action changes becomes a *variable* for each of its
//! arguments, and any other is replaced by its value. A comparison of variables becomes a fact.

use std::cell::RefCell;

use super::task::{Condition, Literal, Operator};
use super::{LITERAL_BYTES, trends};
use crate::budget::Budget;
use crate::model::{Atom, Fact, Object};
use crate::numbers::{Comparison, Expression, Operation, Relation, UNKNOWN};
use crate::symbols::Symbol;
use crate::{PlanError, Problem, Set};

/// Comparisons are numbered from here, above all other facts.
const FIRST_COMPARISON: u32 = 1 << 31;

pub(super) struct Variables<'a> {
    problem: &'a Problem,
    /// Whether some action changes each function.
    is_fluent: Vec<bool>,
    variables: RefCell<Set<Fact>>,
    comparisons: RefCell<Set<Comparison<usize>>>,
}

impl<'a> Variables<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let mut is_fluent = vec![false; problem.functions.len()];
        for effect in problem.actions.values().flat_map(|it| it.effects()) {
            if let Symbol::Function(function) = effect.target() {
                is_fluent[function] = true;
            }
        }
        Self { problem, is_fluent, variables: RefCell::default(), comparisons: RefCell::default() }
    }

    pub(super) fn number(&self, function: Fact) -> usize {
        self.variables.borrow_mut().insert_full(function).0
    }

    pub(super) fn ground(&self, function: &Atom, binding: &[Object]) -> Expression<usize> {
        let function = function.under(binding);
        if self.is_fluent[function.symbol] {
            Expression::Variable(self.number(function))
        } else {
            Expression::constant(self.problem.value(&function))
        }
    }

    pub(super) fn at_start(&self, variable: usize) -> f64 {
        self.problem.value(&self.variables.borrow()[variable])
    }

    /// The comparison that a fact stands for, if any.
    pub(super) fn comparison(&self, fact: u32) -> Option<Comparison<usize>> {
        Some(self.comparisons.borrow()[fact.checked_sub(FIRST_COMPARISON)? as usize].clone())
    }

    /// None if the comparison never holds.
    pub(super) fn condition(
        &self,
        comparison: Comparison<usize>,
        budget: &mut Budget,
    ) -> Result<Option<Condition>, PlanError> {
        let constants = comparison.sides.each_ref().map(Expression::as_constant);
        if !constants.contains(&None) || constants.iter().flatten().any(|it| it.is_nan()) {
            return Ok(comparison.holds(&|_| UNKNOWN).then(Condition::default));
        }
        let (index, is_new) = self.comparisons.borrow_mut().insert_full(comparison);
        budget.hold(if is_new { LITERAL_BYTES } else { 0 })?;
        Ok(Some(Literal { fact: FIRST_COMPARISON + index as u32, value: true }.into()))
    }

    /// The condition that an expression's value is known. None if it never is.
    pub(super) fn known(
        &self,
        value: Expression<usize>,
        budget: &mut Budget,
    ) -> Result<Option<Condition>, PlanError> {
        if self.is_always_known(&value) {
            return Ok(Some(Condition::default()));
        }
        // Only an unknown value is not equal to itself.
        let sides = [value.clone(), value];
        self.condition(Comparison { relation: Relation::Equal, sides }, budget)
    }

    /// No effect makes a known variable unknown.
    fn is_always_known(&self, value: &Expression<usize>) -> bool {
        match value {
            Expression::Constant(number) => !number.get().is_nan(),
            Expression::Variable(variable) => !self.at_start(*variable).is_nan(),
            Expression::Combined(operation, operands) => {
                let is_safe = |it: &Expression<usize>| it.as_constant().is_some_and(|it| it != 0.0);
                operands.iter().all(|it| self.is_always_known(it))
                    && (*operation != Operation::Divide || operands[1..].iter().all(is_safe))
            }
        }
    }

    /// False only for a comparison's literal that is false at the start and stays so.
    pub(super) fn may_hold(&self, literal: Literal, operators: &[Operator]) -> bool {
        let Some(comparison) = self.comparison(literal.fact) else { return true };
        let mut phases = operators.iter().flat_map(Operator::phases);
        comparison.holds(&|it| self.at_start(*it)) == literal.value
            || phases.any(|phase| trends::may_give(phase, &comparison, literal.value))
    }
}
