//! An operator as the heuristics see it: one step, however many phases it has.
//!
//! The outline needs no more than the operator does, and gives no less, so an estimate from it is
//! never too high.

use crate::Set;
use crate::grounding::{Condition, Literal, Operator};

pub(super) struct Outline {
    pub(super) needs: Condition,
    pub(super) gives: Vec<(Condition, Literal)>,
}

impl Outline {
    pub(super) fn of(operator: &Operator, derived: &Set<u32>) -> Self {
        let mut outline = Self { needs: Condition::default(), gives: Vec::new() };
        // What an earlier phase may have brought about need not hold beforehand.
        let mut earlier = Vec::new();
        for phase in operator.phases() {
            let is_needed = |literal: &Literal| {
                earlier.is_empty()
                    || !(earlier.contains(literal) || derived.contains(&literal.fact))
            };
            outline.needs.absorb(only(&phase.condition, &is_needed));
            let is_undone = |literal: Literal| {
                phase.effects.contains(&(Condition::default(), literal.negated()))
            };
            outline.gives.retain(|(_, literal)| !is_undone(*literal));
            let effects = phase.effects.iter().map(|(when, it)| (only(when, &is_needed), *it));
            let comparisons = phase.may_give.iter().map(|it| (Condition::default(), *it));
            outline.gives.extend(effects.chain(comparisons));
            earlier.extend(outline.gives.iter().map(|it| it.1));
        }
        outline
    }
}

/// A condition in which the other literals count as true.
fn only(condition: &Condition, is_needed: &impl Fn(&Literal) -> bool) -> Condition {
    let choice = |all: &Vec<Condition>| all.iter().map(|it| only(it, is_needed)).collect();
    Condition {
        literals: condition.literals.iter().copied().filter(is_needed).collect(),
        choices: condition.choices.iter().map(choice).collect(),
    }
}
