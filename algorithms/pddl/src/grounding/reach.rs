//! Finds the facts that could ever come true.
//!
//! It pretends that no action deletes anything, so the set of facts only grows. A fact outside that
//! set is false in every real state, which rules out most operators and simplifies the conditions
//! of the rest.

use super::task::{Condition, Literal};
use super::variables::Variables;
use crate::budget::Budget;
use crate::model::{Atom, Fact, Formula, Junction, Object, Phase, Range, Term, for_each_binding};
use crate::symbols::Symbol;
use crate::{Map, PlanError, Problem, Set};

/// A position among a fact's arguments, and the object there.
type Argument = (usize, Object);

/// About what a fact takes, with its indices.
const FACT_BYTES: usize = 200;
const UNBOUND: Object = Object::MAX;

pub(super) struct Reachable<'a> {
    /// Those of the start come first.
    pub(super) facts: Set<Fact>,
    pub(super) variables: Variables<'a>,
    /// Whether each predicate is derived, or changed by some action.
    is_fluent: Vec<bool>,
    /// The facts of each predicate: all of them, and those with an object in a position.
    index: Map<(usize, Option<Argument>), Vec<usize>>,
}

impl<'a> Reachable<'a> {
    pub(super) fn of_start(problem: &'a Problem, budget: &mut Budget) -> Result<Self, PlanError> {
        let mut is_fluent = vec![false; problem.predicates.len()];
        problem.rules.iter().for_each(|rule| is_fluent[rule.predicate] = true);
        for effect in problem.actions.values().flat_map(|it| it.effects()) {
            if let Symbol::Predicate(predicate) = effect.target() {
                is_fluent[predicate] = true;
            }
        }
        let variables = Variables::new(problem);
        let mut reach = Self { facts: Set::default(), variables, is_fluent, index: Map::default() };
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
                    Some(fact) if self.is_fluent[atom.symbol] => {
                        Ok(Some(Literal { fact: fact as u32, value: *value }.into()))
                    }
                    found => constant(found.is_some() == *value),
                };
            }
            Formula::Compare(it) => {
                let it = it.map(&mut |atom| self.variables.ground(atom, binding));
                return self.variables.condition(it, budget);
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

    /// Visits each binding of `parameters` under which the facts are reachable that `condition`
    /// requires outright, and the constant ones that `later` phases do.
    pub(super) fn each_match(
        &self,
        parameters: &[Range],
        condition: &Formula,
        later: &[Phase],
        budget: &mut Budget,
        visit: &mut Visit<'_>,
    ) -> Result<(), PlanError> {
        let later = later.iter().flat_map(|it| required(&it.condition));
        let needed = required(condition).chain(later.filter(|it| !self.is_fluent[it.symbol]));
        self.join(parameters, needed.collect(), vec![UNBOUND; parameters.len()], budget, visit)
    }

    /// Binds parameters as a database joins tables: by the atom with the fewest matching facts
    /// first. Parameters that no atom mentions then take every object of their type.
    fn join(
        &self,
        parameters: &[Range],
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
                .filter_map(|&fact| unified(parameters, atom, &self.facts[fact], &binding));
            return { extended }.try_for_each(|binding| {
                self.join(parameters, atoms.clone(), binding, budget, visit)
            });
        }
        let Some(open) = binding.iter().position(|&it| it == UNBOUND) else {
            return visit(&mut binding, budget);
        };
        parameters[open].iter().try_for_each(|&object| {
            binding[open] = object;
            self.join(parameters, Vec::new(), binding.clone(), budget, visit)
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

fn required(condition: &Formula) -> impl Iterator<Item = &Atom> {
    let parts = condition.conjuncts().into_iter();
    parts.filter_map(|part| if let Formula::Literal(atom, true) = part { Some(atom) } else { None })
}

/// `binding`, extended so that `atom` becomes `fact`. `None` if they disagree, or a type is wrong.
fn unified(
    parameters: &[Range],
    atom: &Atom,
    fact: &Fact,
    binding: &[Object],
) -> Option<Vec<Object>> {
    let mut binding = binding.to_vec();
    for (term, &object) in atom.arguments.iter().zip(&fact.arguments) {
        if let Term::Variable(index) = *term
            && binding[index] == UNBOUND
        {
            parameters[index].binary_search(&object).ok()?;
            binding[index] = object;
        }
        (term.under(&binding) == object).then_some(())?;
    }
    Some(binding)
}
