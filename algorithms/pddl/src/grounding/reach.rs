//! Finds the facts that could ever come true.
//!
//! It pretends that no action deletes anything, so the set of facts only grows. A fact outside that
//! set is false in every real state, which rules out most operators and simplifies the conditions
//! of the rest.

use super::task::{Condition, Literal};
use crate::budget::Budget;
use crate::model::{Action, Atom, Fact, Formula, Junction, Object, Term, for_each_binding};
use crate::{Map, PlanError, Problem, Set};

/// A position among a fact's arguments, and the object there.
type Argument = (usize, Object);

/// About what a fact takes, with its indices.
const FACT_BYTES: usize = 200;
const UNBOUND: Object = Object::MAX;

pub(super) struct Reachable {
    /// Those of the start come first.
    pub(super) facts: Set<Fact>,
    /// Whether some action changes each predicate.
    is_fluent: Vec<bool>,
    /// The facts of each predicate: all of them, and those with an object in a position.
    index: Map<(usize, Option<Argument>), Vec<usize>>,
}

impl Reachable {
    pub(super) fn of_start(problem: &Problem, budget: &mut Budget) -> Result<Self, PlanError> {
        let mut is_fluent = vec![false; problem.predicates.len()];
        problem
            .actions
            .values()
            .flat_map(|it| &it.effects)
            .for_each(|it| is_fluent[it.atom.symbol] = true);
        let mut reach = Self { facts: Set::default(), is_fluent, index: Map::default() };
        problem.facts.iter().try_for_each(|fact| reach.add(fact.clone(), budget))?;
        Ok(reach)
    }

    pub(super) fn add(&mut self, fact: Fact, budget: &mut Budget) -> Result<(), PlanError> {
        let (number, is_new) = self.facts.insert_full(fact);
        if !is_new {
            return Ok(());
        }
        let fact = &self.facts[number];
        for place in fact.arguments.iter().copied().enumerate().map(Some).chain([None]) {
            self.index.entry((fact.symbol, place)).or_default().push(number);
        }
        budget.hold(FACT_BYTES)
    }

    /// A formula as a condition on the facts that can change. Facts that are constant or
    /// unreachable are replaced by their value. `None` if that makes it false.
    pub(super) fn simplify(
        &self,
        formula: &Formula,
        binding: &mut Vec<Object>,
        budget: &mut Budget,
    ) -> Result<Option<Condition>, PlanError> {
        budget.spend(1)?;
        let constant = |is_true: bool| Ok(is_true.then(Condition::default));
        let mut parts = Vec::new();
        let mut add = |part: &Formula, binding: &mut Vec<Object>, junction| {
            // One part can decide the whole. `Err(Ok(verdict))` then ends the loop early, while
            // `Err(Err(_))` is a real error.
            match (self.simplify(part, binding, budget).map_err(Err)?, junction) {
                (None, Junction::All) => return Err(Ok(false)),
                (Some(it), Junction::Any) if it == Condition::default() => return Err(Ok(true)),
                (Some(it), _) if it != Condition::default() => parts.push(it),
                _ => return Ok(()),
            }
            budget.hold(size_of::<Condition>()).map_err(Err)
        };
        let (junction, verdict) = match formula {
            Formula::Equal(left, right, value) => {
                return constant((left.under(binding) == right.under(binding)) == *value);
            }
            Formula::Literal(atom, value) => {
                return match self.facts.get_index_of(&atom.under(binding)) {
                    Some(fact) if self.is_fluent[atom.symbol] => Ok(Some(Condition {
                        literals: vec![Literal { fact: fact as u32, value: *value }],
                        choices: Vec::new(),
                    })),
                    found => constant(found.is_some() == *value),
                };
            }
            Formula::Join(junction, all) => {
                (*junction, all.iter().try_for_each(|it| add(it, binding, *junction)))
            }
            Formula::Quantified(junction, ranges, body) => (
                *junction,
                for_each_binding(ranges, binding, &mut |binding| add(body, binding, *junction)),
            ),
        };
        budget.release(parts.len() * size_of::<Condition>());
        match (verdict, junction) {
            (Err(verdict), _) => constant(verdict?),
            (_, Junction::Any) if parts.len() < 2 => Ok(parts.pop()),
            (_, Junction::Any) => {
                Ok(Some(Condition { literals: Vec::new(), choices: vec![parts] }))
            }
            (_, Junction::All) => {
                let mut all = Condition::default();
                parts.into_iter().for_each(|it| all.absorb(it));
                Ok(Some(all))
            }
        }
    }

    /// Visits each binding of an action's parameters under which the facts that its precondition
    /// requires outright are reachable.
    pub(super) fn each_match(
        &self,
        action: &Action,
        budget: &mut Budget,
        visit: &mut Visit<'_>,
    ) -> Result<(), PlanError> {
        let needed = action.precondition.conjuncts().into_iter();
        let needed = needed.filter_map(|part| {
            if let Formula::Literal(atom, true) = part { Some(atom) } else { None }
        });
        self.join(action, needed.collect(), vec![UNBOUND; action.parameters.len()], budget, visit)
    }

    /// Binds parameters as a database joins tables: by the atom with the fewest matching facts
    /// first. Parameters that no atom mentions then take every object of their type.
    fn join(
        &self,
        action: &Action,
        mut atoms: Vec<&Atom>,
        mut binding: Vec<Object>,
        budget: &mut Budget,
        visit: &mut Visit<'_>,
    ) -> Result<(), PlanError> {
        budget.spend(1 + atoms.len())?;
        let bound =
            Vec::from_iter(atoms.extract_if(.., |atom| {
                atom.arguments.iter().all(|it| it.under(&binding) != UNBOUND)
            }));
        if !bound.iter().all(|atom| self.facts.contains(&atom.under(&binding))) {
            return Ok(());
        }
        let candidates = atoms.iter().map(|atom| self.candidates(atom, &binding)).enumerate();
        if let Some((position, candidates)) = candidates.min_by_key(|(_, it)| it.len()) {
            let atom = atoms.swap_remove(position);
            let extended = candidates
                .iter()
                .filter_map(|&fact| unified(action, atom, &self.facts[fact], &binding));
            return { extended }
                .try_for_each(|binding| self.join(action, atoms.clone(), binding, budget, visit));
        }
        let Some(open) = binding.iter().position(|&it| it == UNBOUND) else {
            return visit(&mut binding, budget);
        };
        action.parameters[open].iter().try_for_each(|&object| {
            binding[open] = object;
            self.join(action, Vec::new(), binding.clone(), budget, visit)
        })
    }

    /// The shortest list that holds every fact which fits.
    fn candidates(&self, atom: &Atom, binding: &[Object]) -> &[usize] {
        let bound = atom
            .arguments
            .iter()
            .map(|it| it.under(binding))
            .enumerate()
            .filter(|it| it.1 != UNBOUND);
        let lists =
            bound.map(Some).chain([None]).map(|place| self.index.get(&(atom.symbol, place)));
        lists
            .map(|list| list.map_or(&[][..], Vec::as_slice))
            .min_by_key(|it| it.len())
            .unwrap_or_default()
    }
}

type Visit<'a> = dyn FnMut(&mut Vec<Object>, &mut Budget) -> Result<(), PlanError> + 'a;

/// `binding`, extended so that `atom` becomes `fact`. `None` if they disagree, or a type is wrong.
fn unified(action: &Action, atom: &Atom, fact: &Fact, binding: &[Object]) -> Option<Vec<Object>> {
    let mut binding = binding.to_vec();
    for (term, &object) in atom.arguments.iter().zip(&fact.arguments) {
        if let Term::Variable(index) = *term
            && binding[index] == UNBOUND
        {
            action.parameters[index].binary_search(&object).ok()?;
            binding[index] = object;
        }
        (term.under(&binding) == object).then_some(())?;
    }
    Some(binding)
}
