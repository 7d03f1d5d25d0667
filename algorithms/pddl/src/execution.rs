//! Follows a plan step by step: whether a step can be taken, and what it changes.
//!
//! This works on the actions as they were written, without grounding, so it is cheap enough to
//! check a plan against a changing world while the plan is carried out.

use std::borrow::Cow;

use crate::evaluation::{Results, Situation};
use crate::model::{Action, Fact, Object};
use crate::numbers::{Number, UNKNOWN};
use crate::{Problem, Step};

/// A fact that a step makes true or false, or a value that it alters. It prints as in PDDL's initial
/// facts: `(on lamp)`, `(not (on lamp))` or `(= (temperature den) 21)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    words: Vec<String>,
    kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Truth(bool),
    Value { old: Number, new: Number },
}

impl Change {
    /// The change that undoes this one.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let kind = match self.kind {
            Kind::Truth(value) => Kind::Truth(!value),
            Kind::Value { old, new } => Kind::Value { old: new, new: old },
        };
        Self { kind, words: self.words.clone() }
    }

    /// Whether it alters a function's value, rather than a fact.
    pub fn is_numeric(&self) -> bool {
        matches!(self.kind, Kind::Value { .. })
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let words = self.words.join(" ");
        match self.kind {
            Kind::Truth(true) => write!(f, "({words})"),
            Kind::Truth(false) => write!(f, "(not ({words}))"),
            Kind::Value { new, .. } => write!(f, "(= ({words}) {})", new.get()),
        }
    }
}

impl Problem {
    /// Whether the goal holds in the problem's state.
    pub fn is_solved(&self) -> bool {
        Situation::of(self).satisfies(&self.goal, &mut Vec::new())
    }

    /// What a step would have changed by its end, or none if it cannot be taken. Derived facts are
    /// not listed, since they follow from the others.
    pub fn changes(&self, step: &Step) -> Option<Vec<Change>> {
        let (action, mut binding) = self.resolve(step).filter(|_| !self.forbids(step))?;
        let (mut state, mut all) = (Cow::Borrowed(self), Results::default());
        for phase in &action.phases {
            self.differences(&all).iter().for_each(|it| state.to_mut().apply(it));
            let results = Situation::of(&state).results(phase, &mut binding)?;
            all.truths.extend(results.truths);
            all.values.extend(results.values);
        }
        Some(self.differences(&all))
    }

    /// Whether the problem's state is exactly as the change would leave it.
    pub fn shows(&self, change: &Change) -> bool {
        match change.kind {
            Kind::Truth(value) => {
                self.target_of(change).is_some_and(|it| self.facts.contains(&it)) == value
            }
            Kind::Value { new, .. } => self.value_at(change) == new,
        }
    }

    /// Changes the problem's state. A change with a name that it lacks is left out.
    pub fn apply(&mut self, change: &Change) {
        let Some(target) = self.target_of(change) else { return };
        match change.kind {
            Kind::Truth(true) => _ = self.facts.insert(target),
            Kind::Truth(false) => _ = self.facts.swap_remove(&target),
            Kind::Value { new, .. } => _ = self.values.insert(target, new),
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
        self.forbid_all(&Vec::from_iter(step.words()).join(" "));
    }

    /// Keeps every step that [starts with](Step::starts_with) these words out of every plan.
    pub fn forbid_all(&mut self, words: &str) {
        self.forbidden.insert(words.split_whitespace().map(str::to_lowercase).collect());
    }

    pub(crate) fn forbids(&self, step: &Step) -> bool {
        let words = Vec::from_iter(step.words().map(str::to_owned));
        (1..=words.len()).any(|count| self.forbidden.contains(&words[..count]))
    }

    fn object(&self, name: &str) -> Option<Object> {
        Some(self.objects.get_index_of(name)? as Object)
    }

    fn target_of(&self, change: &Change) -> Option<Fact> {
        let (name, arguments) = change.words.split_first()?;
        let symbols = if change.is_numeric() { &self.functions } else { &self.predicates };
        let arguments = arguments.iter().map(|it| self.object(it)).collect::<Option<_>>()?;
        Some(Fact { symbol: symbols.get_index_of(name)?, arguments })
    }

    fn value_at(&self, change: &Change) -> Number {
        Number::new(self.target_of(change).map_or(UNKNOWN, |it| self.value(&it)))
    }

    /// The results that differ from the problem's state.
    fn differences(&self, results: &Results) -> Vec<Change> {
        let truths = results.truths.iter().map(|(fact, &value)| Change {
            words: self.words(&self.predicates, fact),
            kind: Kind::Truth(value),
        });
        let values = results.values.iter().map(|(function, &new)| Change {
            words: self.words(&self.functions, function),
            kind: Kind::Value { old: Number::new(self.value(function)), new },
        });
        truths.chain(values).filter(|it| !self.shows(it)).collect()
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
}
