//! A planning problem and its domain as they were read, with every name replaced by a number.

use std::fmt;

use crate::{Map, Set};

/// Costs are counted in thousandths.
pub(crate) const UNIT: u64 = 1000;

/// An object's position in [`Problem::objects`].
pub(crate) type Object = u32;

/// A domain, with objects, a state and a goal.
#[derive(Debug, Clone, Default)]
pub struct Problem {
    pub(crate) objects: Set<String>,
    /// Each predicate or function, with its number of arguments.
    pub(crate) predicates: Map<String, usize>,
    pub(crate) functions: Map<String, usize>,
    pub(crate) actions: Map<String, Action>,
    pub(crate) facts: Set<Fact>,
    pub(crate) values: Map<Fact, u64>,
    pub(crate) goal: Formula,
    /// Otherwise every action costs the same.
    pub(crate) has_costs: bool,
    pub(crate) forbidden: Set<Step>,
}

/// A predicate or a function, with its arguments.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Atom<T = Term> {
    pub(crate) symbol: usize,
    pub(crate) arguments: Vec<T>,
}

pub(crate) type Fact = Atom<Object>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Term {
    Object(Object),
    /// Its position among the variables in scope, outermost first.
    Variable(usize),
}

/// The objects that a variable ranges over, in order.
pub(crate) type Range = std::sync::Arc<[Object]>;

/// Negation stands only on atoms and equalities, as the `bool` that they must equal.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Formula {
    Literal(Atom, bool),
    Equal(Term, Term, bool),
    Join(Junction, Vec<Formula>),
    Quantified(Junction, Vec<Range>, Box<Formula>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Junction {
    All,
    Any,
}

impl Default for Formula {
    fn default() -> Self {
        Self::Join(Junction::All, Vec::new())
    }
}

impl Formula {
    /// The parts that must all hold.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::Join(Junction::All, parts) => parts.iter().flat_map(Self::conjuncts).collect(),
            other => vec![other],
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Action {
    pub(crate) parameter_names: Vec<String>,
    pub(crate) parameters: Vec<Range>,
    pub(crate) precondition: Formula,
    pub(crate) effects: Vec<Effect>,
    pub(crate) costs: Vec<Cost>,
}

/// For every binding of `variables` under which `conditions` hold, `atom` becomes `value`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Effect {
    pub(crate) variables: Vec<Range>,
    /// Each with the number of variables in its scope.
    pub(crate) conditions: Vec<(usize, Formula)>,
    pub(crate) atom: Atom,
    pub(crate) value: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cost {
    Fixed(u64),
    Function(Atom),
}

impl Term {
    /// The object that it stands for, given an object for each variable in scope.
    pub(crate) fn under(self, binding: &[Object]) -> Object {
        match self {
            Self::Object(object) => object,
            Self::Variable(index) => binding[index],
        }
    }
}

impl Atom {
    pub(crate) fn under(&self, binding: &[Object]) -> Fact {
        let arguments = self.arguments.iter().map(|term| term.under(binding)).collect();
        Fact { symbol: self.symbol, arguments }
    }
}

/// Visits `binding` extended by each combination of objects, until a visit fails.
pub(crate) fn for_each_binding<E>(
    ranges: &[Range],
    binding: &mut Vec<Object>,
    visit: &mut dyn FnMut(&mut Vec<Object>) -> Result<(), E>,
) -> Result<(), E> {
    let Some((first, rest)) = ranges.split_first() else { return visit(binding) };
    if rest.iter().any(|range| range.is_empty()) {
        return Ok(());
    }
    first.iter().try_for_each(|&object| {
        binding.push(object);
        let outcome = for_each_binding(rest, binding, visit);
        binding.pop();
        outcome
    })
}

/// An action with its arguments. It prints as `(name argument ...)`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Step {
    /// The action's name.
    pub action: String,
    /// Each parameter's name, with its `?`, and the object that it stands for.
    pub arguments: Vec<(String, String)>,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}", self.action)?;
        self.arguments.iter().try_for_each(|(_, object)| write!(f, " {object}"))?;
        f.write_str(")")
    }
}

impl Problem {
    pub(crate) fn step(&self, action: usize, binding: &[Object]) -> Step {
        let (name, action) = self.actions.get_index(action).expect("the number of an action");
        let objects = binding.iter().map(|&object| self.objects[object as usize].clone());
        Step {
            action: name.clone(),
            arguments: action.parameter_names.iter().cloned().zip(objects).collect(),
        }
    }

    /// A fact as PDDL text.
    pub(crate) fn spell(&self, fact: &Fact) -> String {
        let name = self.predicates.get_index(fact.symbol).map_or("", |(name, _)| name);
        let objects = fact.arguments.iter().map(|&it| format!(" {}", self.objects[it as usize]));
        format!("({name}{})", objects.collect::<String>())
    }

    /// None if it needs a value that the problem does not give, so that it cannot be applied.
    pub(crate) fn cost(&self, action: &Action, binding: &[Object]) -> Option<u64> {
        let part = |cost: &Cost| match cost {
            Cost::Fixed(cost) => Some(*cost),
            Cost::Function(atom) => self.values.get(&atom.under(binding)).copied(),
        };
        if self.has_costs { action.costs.iter().map(part).sum() } else { Some(UNIT) }
    }
}
