//! Reads PDDL conditions, and checks every name that they use.

use peis_files::{FileError, suggestion};

use super::quantifiers::quantified;
use super::syntax::{Node, typed};
use super::types::Types;
use crate::model::{Atom, Formula, Junction, Object, Range, Term};
use crate::numbers::Expression;
use crate::{Map, Problem};

/// How many variables may be in scope.
const MAX_VARIABLES: usize = 64;

/// The names that a formula may use.
pub(super) struct Scope<'a> {
    pub(super) problem: &'a Problem,
    types: &'a Types,
    pub(super) variables: Vec<String>,
    /// Those of the `forall` and `when` around an effect.
    pub(super) effect_variables: Vec<Range>,
    pub(super) conditions: Vec<(usize, Formula)>,
    /// What `?duration` stands for, and whether it has been used.
    pub(super) duration: Option<Expression>,
    pub(super) has_read_duration: bool,
}

impl<'a> Scope<'a> {
    pub(super) fn new(problem: &'a Problem, types: &'a Types) -> Self {
        Self {
            problem,
            types,
            variables: Vec::new(),
            effect_variables: Vec::new(),
            conditions: Vec::new(),
            duration: None,
            has_read_duration: false,
        }
    }

    /// The formula if `sign` is true, and otherwise its negation.
    pub(super) fn formula(&mut self, node: &Node, sign: bool) -> Result<Formula, FileError> {
        // Negation is pushed inward by De Morgan's laws, which swap "all" and "any".
        let junction = |is_all: bool| if is_all == sign { Junction::All } else { Junction::Any };
        let (head, parts) = node.form()?;
        Ok(match head {
            "and" | "or" => {
                let parts =
                    parts.iter().map(|it| self.formula(it, sign)).collect::<Result<_, _>>()?;
                Formula::Join(junction(head == "and"), parts)
            }
            "not" => self.formula(&node.operands::<1>()?[0], !sign)?,
            "imply" => {
                let [premise, conclusion] = node.operands()?;
                Formula::Join(
                    junction(false),
                    vec![self.formula(premise, !sign)?, self.formula(conclusion, sign)?],
                )
            }
            "forall" | "exists" => {
                let [variables, body] = node.operands()?;
                let ranges = self.bind(variables.list()?)?;
                let body = self.formula(body, sign)?;
                self.variables.truncate(self.variables.len() - ranges.len());
                quantified(junction(head == "forall"), ranges, self.variables.len(), body)
            }
            "=" if !parts.iter().any(|it| self.is_numeric(it)) => {
                let [left, right] = node.operands()?;
                Formula::Equal(self.term(left)?, self.term(right)?, sign)
            }
            "=" | "<" | ">" | "<=" | ">=" => Formula::Compare(self.comparison(node, sign)?),
            "preference" => return Err(node.unsupported("preferences", head)),
            _ => Formula::Literal(self.predicate(node)?, sign),
        })
    }

    pub(super) fn predicate(&self, node: &Node) -> Result<Atom, FileError> {
        self.atom(node, "predicate", &self.problem.predicates)
    }

    /// One with no arguments may stand without brackets.
    pub(super) fn function(&self, node: &Node) -> Result<Atom, FileError> {
        self.atom(node, "function", &self.problem.functions)
    }

    fn atom(&self, node: &Node, what: &str, known: &Map<String, usize>) -> Result<Atom, FileError> {
        let bare = node.as_word().filter(|_| what == "function");
        let (name, arguments) = bare.map_or_else(|| node.form(), |name| Ok((name, &[])))?;
        Ok(Atom {
            symbol: self.symbol(node, name, arguments.len(), what, known)?,
            arguments: arguments.iter().map(|it| self.term(it)).collect::<Result<_, _>>()?,
        })
    }

    /// The position of a predicate or a function, if it takes so many arguments.
    pub(super) fn symbol(
        &self,
        node: &Node,
        name: &str,
        given: usize,
        what: &str,
        known: &Map<String, usize>,
    ) -> Result<usize, FileError> {
        let (symbol, _, &count) = known.get_full(name).ok_or_else(|| {
            let guess = suggestion(name, known.keys().map(String::as_str));
            node.error(format_args!("the {what} `{name}` is not declared{guess}"))
        })?;
        if given != count {
            return Err(node.error(format_args!("`{name}` takes {count} arguments, not {given}")));
        }
        Ok(symbol)
    }

    pub(super) fn term(&self, node: &Node) -> Result<Term, FileError> {
        let (name, objects) = (node.word()?, &self.problem.objects);
        let variable = self.variables.iter().rposition(|it| it == name).map(Term::Variable);
        variable.or_else(|| Some(Term::Object(objects.get_index_of(name)? as Object))).ok_or_else(
            || {
                let what = if name.starts_with('?') { "variable" } else { "object" };
                let guess =
                    suggestion(name, self.variables.iter().chain(objects).map(String::as_str));
                node.error(format_args!("the {what} `{name}` is not declared{guess}"))
            },
        )
    }

    /// Brings a list of variables into scope.
    pub(super) fn bind(&mut self, list: &[Node]) -> Result<Vec<Range>, FileError> {
        let bind = |(variable, kind): (&Node, _)| {
            let name = variable.word()?;
            if !name.starts_with('?') {
                return Err(
                    variable.error(format_args!("a variable starts with `?`, unlike `{name}`"))
                );
            }
            if self.variables.len() == MAX_VARIABLES {
                return Err(variable
                    .error(format_args!("more than {MAX_VARIABLES} variables are in scope")));
            }
            self.variables.push(name.into());
            self.types.range(kind)
        };
        typed(list)?.into_iter().map(bind).collect()
    }
}
