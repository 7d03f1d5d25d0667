//! Which predicates and functions a formula reads and an action changes, whatever their arguments.

use crate::model::{Action, Effect, Formula, Outcome};
use crate::numbers::Expression;
use crate::{Problem, Set};

/// By its position in [`Problem::predicates`] or [`Problem::functions`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Symbol {
    Predicate(usize),
    Function(usize),
}

impl Expression {
    pub(crate) fn add_symbols(&self, read: &mut Set<Symbol>) {
        self.each_variable(&mut |it| _ = read.insert(Symbol::Function(it.symbol)));
    }
}

impl Formula {
    /// Visits each literal, equality and comparison.
    pub(crate) fn each_leaf(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Join(_, parts) => parts.iter().for_each(|it| it.each_leaf(visit)),
            Self::Quantified(_, _, body) => body.each_leaf(visit),
            leaf => visit(leaf),
        }
    }

    pub(crate) fn add_symbols(&self, read: &mut Set<Symbol>) {
        self.each_leaf(&mut |leaf| match leaf {
            Self::Literal(atom, _) => _ = read.insert(Symbol::Predicate(atom.symbol)),
            Self::Compare(it) => it.sides.iter().for_each(|side| side.add_symbols(read)),
            _ => {}
        });
    }
}

impl Effect {
    pub(crate) fn target(&self) -> Symbol {
        match self.outcome {
            Outcome::Truth(_) => Symbol::Predicate(self.atom.symbol),
            Outcome::Value(_) => Symbol::Function(self.atom.symbol),
        }
    }
}

impl Action {
    pub(crate) fn effects(&self) -> impl Iterator<Item = &Effect> {
        self.phases.iter().flat_map(|it| &it.effects)
    }

    fn add_symbols(&self, read: &mut Set<Symbol>) {
        self.phases.iter().for_each(|it| it.condition.add_symbols(read));
        self.costs.iter().for_each(|it| it.add_symbols(read));
        for effect in self.effects() {
            effect.conditions.iter().for_each(|(_, it)| it.add_symbols(read));
            if let Outcome::Value(update) = &effect.outcome {
                update.operand.add_symbols(read);
                read.extend(update.operation.map(|_| effect.target()));
            }
        }
    }
}

impl Problem {
    /// The symbols that the goal reads, and those read by whatever changes one of them.
    pub(crate) fn relevant_symbols(&self) -> Set<Symbol> {
        let (mut relevant, mut next) = (Set::default(), 0);
        self.goal.add_symbols(&mut relevant);
        let mut unused = Vec::from_iter(self.actions.values());
        while let Some(&symbol) = relevant.get_index(next) {
            unused
                .extract_if(.., |action| action.effects().any(|it| it.target() == symbol))
                .for_each(|action| action.add_symbols(&mut relevant));
            let rules = self.rules.iter().filter(|it| Symbol::Predicate(it.predicate) == symbol);
            rules.for_each(|rule| rule.body.add_symbols(&mut relevant));
            next += 1;
        }
        relevant
    }
}
