//! A planning problem and its domain as they were read, with every name replaced by a number.

use std::fmt;

use crate::numbers::{Comparison, Expression, Number, Operation, UNKNOWN, Update};
use crate::{Map, Set};

/// Costs are counted in thousandths.
pub(crate) const UNIT: u64 = 1000;
pub(crate) const LARGEST_COST: f64 = 1e9;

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
    /// Lower layers come first.
    pub(crate) rules: Vec<Rule>,
    /// Those of derived predicates are not among them.
    pub(crate) facts: Set<Fact>,
    pub(crate) values: Map<Fact, Number>,
    pub(crate) goal: Formula,
    pub(crate) metric: Metric,
    /// The first words of the steps that no plan may hold.
    pub(crate) forbidden: Set<Vec<String>>,
}

/// What the cheapest plan has least of.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Metric {
    #[default]
    Steps,
    Cost,
    Time,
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

/// Negation stands only on atoms and equalities, as the `bool` that they must equal. A negated
/// comparison has the opposite relation.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Formula {
    Literal(Atom, bool),
    Equal(Term, Term, bool),
    Compare(Comparison),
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
    /// They follow each other. A plain action has one; a durative one has its start, the time in
    /// between, and its end.
    pub(crate) phases: Vec<Phase>,
    pub(crate) costs: Vec<Expression>,
    pub(crate) duration: Option<Expression>,
    /// Whether a phase reads what belongs to another, which is the same only if no action overlaps.
    pub(crate) assumes_sequence: bool,
}

/// A condition that must hold, and the effects that then take place at once.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Phase {
    pub(crate) condition: Formula,
    pub(crate) effects: Vec<Effect>,
}

/// For every binding of `variables` under which `conditions` hold, `atom` gets the `outcome`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Effect {
    pub(crate) variables: Vec<Range>,
    /// Each with the number of variables in its scope.
    pub(crate) conditions: Vec<(usize, Formula)>,
    pub(crate) atom: Atom,
    pub(crate) outcome: Outcome,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Outcome {
    /// The atom is a predicate's.
    Truth(bool),
    /// The atom is a function's.
    Value(Update),
}

/// A derived predicate holds for those arguments for which the body of one of its rules does.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) predicate: usize,
    pub(crate) parameters: Vec<Range>,
    pub(crate) body: Formula,
    /// The body reads derived predicates of lower layers, and those of its own only in a cycle.
    pub(crate) layer: usize,
    /// Whether the predicate depends on itself.
    pub(crate) is_recursive: bool,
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

impl Step {
    /// Whether these are its action's name and its first arguments, as in `unlock front-door`.
    pub fn starts_with(&self, words: &str) -> bool {
        let mut own = self.words();
        !words.trim().is_empty()
            && words.split_whitespace().all(|word| own.next() == Some(&word.to_lowercase()))
    }

    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        let objects = self.arguments.iter().map(|(_, object)| object.as_str());
        [self.action.as_str()].into_iter().chain(objects)
    }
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
        format!("({})", self.words(&self.predicates, fact).join(" "))
    }

    /// The name of a predicate or a function among `symbols`, and those of its arguments.
    pub(crate) fn words(&self, symbols: &Map<String, usize>, fact: &Fact) -> Vec<String> {
        let objects = fact.arguments.iter().map(|&it| &self.objects[it as usize]);
        [&symbols.keys()[fact.symbol]].into_iter().chain(objects).cloned().collect()
    }

    pub(crate) fn value(&self, function: &Fact) -> f64 {
        self.values.get(function).map_or(UNKNOWN, |it| it.get())
    }

    pub(crate) fn is_derived(&self, predicate: usize) -> bool {
        self.rules.iter().any(|it| it.predicate == predicate)
    }

    /// What an action adds to the metric.
    pub(crate) fn cost(&self, action: &Action) -> Expression {
        match self.metric {
            Metric::Steps => Expression::constant(1.0),
            Metric::Cost => Expression::Combined(Operation::Add, action.costs.clone()),
            // A plain action takes the least time that counts, so that none is taken needlessly.
            Metric::Time => {
                action.duration.clone().unwrap_or(Expression::constant(1.0 / UNIT as f64))
            }
        }
    }
}
