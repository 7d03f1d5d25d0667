//! Reads numbers, arithmetic and comparisons.

use peis_files::FileError;

use super::formulas::Scope;
use super::syntax::Node;
use crate::model::LARGEST_COST;
use crate::numbers::{Comparison, Expression, LARGEST, Operation, Relation};

pub(super) const TOTAL_COST: &str = "total-cost";
pub(super) const DURATION: &str = "?duration";

pub(super) fn number(node: &Node) -> Result<f64, FileError> {
    let word = node.as_word().ok_or_else(|| node.error("expected a number, not a list"))?;
    let number = word.parse().ok().filter(|it: &f64| it.abs() <= LARGEST);
    number.ok_or_else(|| node.error(format_args!("expected a number, not `{word}`")))
}

pub(super) fn cost(node: &Node) -> Result<f64, FileError> {
    let cost = number(node).ok().filter(|it| (0.0..=LARGEST_COST).contains(it));
    cost.ok_or_else(|| node.error(format_args!("a cost is a number from 0 to {LARGEST_COST}")))
}

impl Scope<'_> {
    /// Whether a side of `=` is a number, rather than an object.
    pub(super) fn is_numeric(&self, node: &Node) -> bool {
        let Some(word) = node.as_word() else { return true };
        (word == DURATION || number(node).is_ok() || self.problem.functions.contains_key(word))
            && self.term(node).is_err()
    }

    /// The comparison if `sign` is true, and otherwise its opposite.
    pub(super) fn comparison(&mut self, node: &Node, sign: bool) -> Result<Comparison, FileError> {
        let (head, [left, right]) = (node.head()?, node.operands()?);
        let found = Relation::WORDS.iter().find(|it| it.0 == head);
        let (_, relation) = found.ok_or_else(|| node.error("expected a comparison"))?;
        Ok(Comparison {
            relation: if sign { *relation } else { relation.opposite() },
            sides: [self.expression(left)?, self.expression(right)?],
        })
    }

    pub(super) fn expression(&mut self, node: &Node) -> Result<Expression, FileError> {
        let head = node.head()?;
        if let Some((_, operation)) = Operation::WORDS.iter().find(|it| it.0 == head) {
            let operands = node.form()?.1.iter().map(|it| self.expression(it));
            let mut operands = operands.collect::<Result<Vec<_>, _>>()?;
            match (operation, operands.len()) {
                (Operation::Subtract, 1) => operands.insert(0, Expression::constant(0.0)),
                (Operation::Add | Operation::Multiply, 2..) | (_, 2) => {}
                _ => _ = node.operands::<2>()?,
            }
            return Ok(Expression::Combined(*operation, operands));
        }
        match head {
            DURATION => {
                self.has_read_duration = true;
                let cause = "`?duration` has a value only where `:duration` gives it one with `=`";
                self.duration.clone().ok_or_else(|| node.error(cause))
            }
            "#t" => Err(node.unsupported("continuous effects", head)),
            TOTAL_COST | "total-time" => Err(node.unsupported("totals within formulas", head)),
            _ if node.as_word().is_some() && !self.problem.functions.contains_key(head) => {
                number(node).map(Expression::constant)
            }
            _ => self.function(node).map(Expression::Variable),
        }
    }
}
