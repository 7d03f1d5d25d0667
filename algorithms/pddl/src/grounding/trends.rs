//! Tells the heuristics which comparisons an operator can make true or false.
//!
//! Setting a room to 18 °C cannot make it warmer than 20, and driving cannot fill a battery. Where
//! it is not that plain the answer is "it may", so an estimate is never too high.

use super::task::{Condition, Transition};
use crate::Set;
use crate::numbers::{Comparison, Expression, Operation, Relation, UNKNOWN, Update};

/// Whether a phase's updates might change a comparison's truth to `wanted`.
pub(super) fn may_give(phase: &Transition, comparison: &Comparison<usize>, wanted: bool) -> bool {
    if phase.updates.is_empty() {
        return false;
    }
    let mut read = Set::default();
    comparison.each_variable(&mut |it| _ = read.insert(*it));
    let updates = Vec::from_iter(phase.updates.iter().filter(|it| read.contains(&it.1)));
    let [(_, variable, update)] = updates[..] else {
        return !updates.is_empty() && assigned(&updates, &read, comparison) != Some(!wanted);
    };
    let Some(operand) = update.operand.as_constant() else { return true };
    let step = match update.operation {
        None if read.len() == 1 => return comparison.holds(&|_| operand) == wanted,
        Some(Operation::Add) => operand,
        Some(Operation::Subtract) => -operand,
        _ => return true,
    };
    let [left, right] = comparison.sides.each_ref().map(|it| slope(it, *variable));
    let rise = (left - right) * if wanted { step } else { -step };
    match comparison.relation {
        _ if rise.is_nan() => true,
        Relation::Less | Relation::AtMost => rise < 0.0,
        Relation::Greater | Relation::AtLeast => rise > 0.0,
        Relation::Equal | Relation::Unequal => rise != 0.0,
    }
}

/// The comparison's truth, if the updates do nothing but give a constant to each of its variables.
fn assigned(
    updates: &[&(Condition, usize, Update<usize>)],
    read: &Set<usize>,
    comparison: &Comparison<usize>,
) -> Option<bool> {
    let mut values = crate::Map::default();
    for (when, variable, update) in updates {
        (*when == Condition::default() && update.operation.is_none()).then_some(())?;
        values.insert(*variable, update.operand.as_constant()?);
    }
    (values.len() == read.len()).then(|| comparison.holds(&|variable| values[variable]))
}

/// How much an expression grows as the variable grows by one. Unknown if that is not constant.
fn slope(expression: &Expression<usize>, variable: usize) -> f64 {
    let (operation, operands) = match expression {
        Expression::Constant(_) => return 0.0,
        Expression::Variable(it) => return f64::from(*it == variable),
        Expression::Combined(operation, operands) => (*operation, operands),
    };
    let of = |operand| slope(operand, variable);
    match (operation, &operands[..]) {
        (Operation::Add | Operation::Subtract, _) => {
            operands.iter().map(of).reduce(|a, b| operation.apply(a, b)).unwrap_or(0.0)
        }
        (Operation::Multiply, [Expression::Constant(factor), other])
        | (Operation::Multiply | Operation::Divide, [other, Expression::Constant(factor)]) => {
            operation.apply(of(other), factor.get())
        }
        _ => UNKNOWN,
    }
}
