//! Evaluates formulas and effects in a problem's state, as they were written.

use std::convert::Infallible;

use crate::model::{Atom, Fact, Formula, Junction, Object, Outcome, Phase, for_each_binding};
use crate::numbers::Number;
use crate::{Map, Problem, Set};

/// A problem's state, with the facts that its rules derive.
pub(crate) struct Situation<'a> {
    problem: &'a Problem,
    derived: Set<Fact>,
}

/// What effects give to facts and to functions.
#[derive(Default)]
pub(crate) struct Results {
    pub(crate) truths: Map<Fact, bool>,
    pub(crate) values: Map<Fact, Number>,
}

impl<'a> Situation<'a> {
    pub(crate) fn of(problem: &'a Problem) -> Self {
        let mut situation = Self { problem, derived: Set::default() };
        for layer in problem.rules.chunk_by(|a, b| a.layer == b.layer) {
            loop {
                let known = situation.derived.len();
                for rule in layer {
                    let Ok(()) =
                        for_each_binding::<Infallible>(&rule.parameters, &mut vec![], &mut |it| {
                            if situation.satisfies(&rule.body, it) {
                                let fact = Fact { symbol: rule.predicate, arguments: it.clone() };
                                situation.derived.insert(fact);
                            }
                            Ok(())
                        });
                }
                if situation.derived.len() == known || !layer.iter().any(|it| it.is_recursive) {
                    break;
                }
            }
        }
        situation
    }

    /// None if the phase's condition is false, or one of its effects needs an unknown value.
    pub(crate) fn results(&self, phase: &Phase, binding: &mut Vec<Object>) -> Option<Results> {
        self.satisfies(&phase.condition, binding).then_some(())?;
        let mut results = Results::default();
        for effect in &phase.effects {
            let outcome = for_each_binding(&effect.variables, binding, &mut |binding| {
                let holds = |(scope, condition): &(usize, Formula)| {
                    self.satisfies(condition, &mut binding[..*scope].into())
                };
                if !effect.conditions.iter().all(holds) {
                    return Ok(());
                }
                let target = effect.atom.under(binding);
                match &effect.outcome {
                    // An addition beats a deletion of the same fact.
                    Outcome::Truth(value) => *results.truths.entry(target).or_default() |= *value,
                    Outcome::Value(update) => {
                        let look_up = |atom: &Atom| self.problem.value(&atom.under(binding));
                        let old = self.problem.value(&target);
                        if update.result(old, &look_up).get().is_nan() {
                            return Err(());
                        }
                        // Several updates of one value add up.
                        let so_far = results.values.entry(target).or_insert(Number::new(old));
                        *so_far = update.result(so_far.get(), &look_up);
                    }
                }
                Ok(())
            });
            outcome.ok()?;
        }
        Some(results)
    }

    pub(crate) fn satisfies(&self, formula: &Formula, binding: &mut Vec<Object>) -> bool {
        match formula {
            Formula::Literal(atom, value) => {
                let fact = atom.under(binding);
                (self.problem.facts.contains(&fact) || self.derived.contains(&fact)) == *value
            }
            Formula::Compare(it) => it.holds(&|atom| self.problem.value(&atom.under(binding))),
            Formula::Equal(left, right, value) => {
                (left.under(binding) == right.under(binding)) == *value
            }
            Formula::Join(Junction::All, parts) => {
                parts.iter().all(|it| self.satisfies(it, binding))
            }
            Formula::Join(Junction::Any, parts) => {
                parts.iter().any(|it| self.satisfies(it, binding))
            }
            Formula::Quantified(junction, ranges, body) => {
                // `forall` stops at the first binding that is false, and `exists` at the first that
                // is true.
                let continues_on = *junction == Junction::All;
                let mut continues = |binding: &mut Vec<Object>| {
                    (self.satisfies(body, binding) == continues_on).then_some(()).ok_or(())
                };
                for_each_binding(ranges, binding, &mut continues).is_ok() == continues_on
            }
        }
    }
}
