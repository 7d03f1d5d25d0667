//! The facts that could come true if no action deleted any, and what that makes of a formula.

use super::task::{Condition, Literal};
use crate::budget::Budget;
use crate::model::{Action, Atom, Fact, Formula, Junction, Object, Term, for_each_binding};
use crate::{Map, PlanError, Problem, Set};

/// A position among a fact's arguments, and the object there.
type Argument = (usize, Object);

/// About what a fact takes, with its indices.
const FACT_BYTES: usize = 200;
const UNBOUND: Object = Object::MAX;

pub(super) struct Reach {
    /// Those of the start come first.
    pub(super) facts: Set<Fact>,
    /// Whether some action changes each predicate.
    is_fluent: Vec<bool>,
    /// The facts of each predicate: all of them, and those with an object in a position.
    index: Map<(usize, Option<Argument>), Vec<usize>>,
}

impl Reach {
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

    /// What is left of a formula once the constant and the unreachable are known. None if it is false.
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
            // One part can decide the whole, and then ends the search with that verdict.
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

    /// Visits each binding under which the facts that an action plainly needs are reached.
    pub(super) fn each_match(
        &self,
        action: &Action,
        budget: &mut Budget,
        visit: &mut Visit<'_>,
    ) -> Result<(), PlanError> {
        let needed = action.precondition.conjuncts().into_iter();
        let needed = needed
            .filter_map(|it| if let Formula::Literal(atom, true) = it { Some(atom) } else { None });
        self.join(action, needed.collect(), vec![UNBOUND; action.parameters.len()], budget, visit)
    }

    fn join(
        &self,
        action: &Action,
        mut atoms: Vec<&Atom>,
        mut binding: Vec<Object>,
        budget: &mut Budget,
        visit: &mut Visit<'_>,
    ) -> Result<(), PlanError> {
        budget.spend(1 + atoms.len())?;
        let bound = Vec::from_iter(
            atoms.extract_if(.., |it| it.arguments.iter().all(|it| it.under(&binding) != UNBOUND)),
        );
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
