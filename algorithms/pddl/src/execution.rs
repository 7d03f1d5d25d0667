//! Follows a plan step by step: whether a step can be taken, and what it changes.
//!
//! This works on the actions as they were written, without grounding, so it is cheap enough to
//! check a plan against a changing world while the plan is carried out.

use std::convert::Infallible;

use crate::model::{Action, Fact, Formula, Junction, Object, for_each_binding};
use crate::{Problem, Step};

/// A fact that a step makes true or false. It prints as a PDDL literal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    words: Vec<String>,
    value: bool,
}

impl Change {
    /// The change that undoes this one.
    #[must_use]
    pub fn reversed(&self) -> Self {
        Self { value: !self.value, ..self.clone() }
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fact = self.words.join(" ");
        if self.value { write!(f, "({fact})") } else { write!(f, "(not ({fact}))") }
    }
}

impl Problem {
    /// Whether the goal holds in the problem's state.
    pub fn is_solved(&self) -> bool {
        self.satisfies(&self.goal, &mut Vec::new())
    }

    /// What a step would change, or none if it cannot be taken.
    pub fn changes(&self, step: &Step) -> Option<Vec<Change>> {
        let (action, mut binding) = self.resolve(step)?;
        if self.forbidden.contains(step) || !self.satisfies(&action.precondition, &mut binding) {
            return None;
        }
        // An addition beats a deletion of the same fact.
        let mut values = crate::Map::<Fact, bool>::default();
        for effect in &action.effects {
            let Ok(()) =
                for_each_binding::<Infallible>(&effect.variables, &mut binding, &mut |binding| {
                    if effect.conditions.iter().all(|(scope, condition)| {
                        self.satisfies(condition, &mut binding[..*scope].into())
                    }) {
                        *values.entry(effect.atom.under(binding)).or_default() |= effect.value;
                    }
                    Ok(())
                });
        }
        let changed =
            values.into_iter().filter(|(fact, value)| self.facts.contains(fact) != *value);
        let words = |fact: &Fact| {
            self.spell(fact).trim_matches(['(', ')']).split(' ').map(String::from).collect()
        };
        Some(changed.map(|(fact, value)| Change { words: words(&fact), value }).collect())
    }

    /// Whether the problem's state is as the change would leave it.
    pub fn shows(&self, change: &Change) -> bool {
        self.fact_of(change).is_some_and(|fact| self.facts.contains(&fact)) == change.value
    }

    /// Changes the problem's state. A fact with a name that it lacks is left out.
    pub fn apply(&mut self, change: &Change) {
        match self.fact_of(change) {
            Some(fact) if change.value => _ = self.facts.insert(fact),
            Some(fact) => _ = self.facts.swap_remove(&fact),
            None => {}
        }
    }

    /// Whether these steps can be taken in turn, and end at the goal.
    pub fn is_solved_by(&self, steps: &[Step]) -> bool {
        let mut future = self.clone();
        let mut take =
            |step| future.changes(step).map(|all| all.iter().for_each(|it| future.apply(it)));
        steps.iter().all(|step| take(step).is_some()) && future.is_solved()
    }

    /// Keeps a step out of every plan.
    pub fn forbid(&mut self, step: Step) {
        self.forbidden.insert(step);
    }

    fn object(&self, name: &str) -> Option<Object> {
        Some(self.objects.get_index_of(name)? as Object)
    }

    fn fact_of(&self, change: &Change) -> Option<Fact> {
        let (name, arguments) = change.words.split_first()?;
        let arguments = arguments.iter().map(|it| self.object(it)).collect::<Option<_>>()?;
        Some(Fact { symbol: self.predicates.get_index_of(name)?, arguments })
    }

    /// A step's action and objects, if they exist and the objects have the right types.
    fn resolve(&self, step: &Step) -> Option<(&Action, Vec<Object>)> {
        let action = self
            .actions
            .get(&step.action)
            .filter(|it| it.parameters.len() == step.arguments.len())?;
        let typed = step.arguments.iter().zip(&action.parameters);
        let binding =
            typed.map(|((_, name), range)| self.object(name).filter(|it| range.contains(it)));
        Some((action, binding.collect::<Option<_>>()?))
    }

    fn satisfies(&self, formula: &Formula, binding: &mut Vec<Object>) -> bool {
        match formula {
            Formula::Literal(atom, value) => self.facts.contains(&atom.under(binding)) == *value,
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
