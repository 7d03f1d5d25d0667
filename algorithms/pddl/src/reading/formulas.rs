//! Reads PDDL actions, with their conditions and effects, and checks every name that they use.

use peis_files::{FileError, suggestion};

use super::syntax::{Node, typed};
use super::types::Types;
use crate::model::{Action, Atom, Cost, Effect, Formula, Junction, Object, Range, Term, UNIT};
use crate::{Map, Problem};

pub(super) const TOTAL_COST: &str = "total-cost";
/// How many variables may be in scope.
const MAX_VARIABLES: usize = 64;
const LARGEST_COST: f64 = 1e9;

/// The names that a formula may use.
pub(super) struct Scope<'a> {
    problem: &'a Problem,
    types: &'a Types,
    variables: Vec<String>,
    /// Those of the `forall` and `when` around an effect.
    effect_variables: Vec<Range>,
    conditions: Vec<(usize, Formula)>,
}

/// Reads a cost, in thousandths.
pub(super) fn amount(node: &Node) -> Result<u64, FileError> {
    let number = node.word()?.parse().ok().filter(|it| (0.0..=LARGEST_COST).contains(it));
    let number: f64 = number
        .ok_or_else(|| node.error(format_args!("a cost is a number from 0 to {LARGEST_COST}")))?;
    Ok((number * UNIT as f64).round() as u64)
}

impl<'a> Scope<'a> {
    pub(super) fn new(problem: &'a Problem, types: &'a Types) -> Self {
        Self {
            problem,
            types,
            variables: Vec::new(),
            effect_variables: Vec::new(),
            conditions: Vec::new(),
        }
    }

    /// Reads what follows an action's name.
    pub(super) fn action(mut self, fields: &[Node]) -> Result<Action, FileError> {
        let mut action = Action::default();
        for field in fields.chunks(2) {
            let [key, value] = field else {
                return Err(field[0].error("a value must follow this"));
            };
            match key.word()? {
                ":parameters" if self.variables.is_empty() && action == Action::default() => {
                    action.parameters = self.bind(value)?;
                    action.parameter_names.clone_from(&self.variables);
                }
                ":precondition" if action.precondition == Formula::default() => {
                    action.precondition = self.formula(value, true)?
                }
                ":effect" if action.effects.is_empty() => self.effect(value, &mut action)?,
                other => {
                    let cause = "an action has `:parameters` first, and `:precondition` and `:effect` once each";
                    return Err(key.error(format_args!("`{other}` is out of place: {cause}")));
                }
            }
        }
        Ok(action)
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
                let ranges = self.bind(variables)?;
                let body = self.formula(body, sign)?;
                self.variables.truncate(self.variables.len() - ranges.len());
                Formula::Quantified(junction(head == "forall"), ranges, body.into())
            }
            "=" if parts.iter().all(|it| it.as_word().is_some()) => {
                let [left, right] = node.operands()?;
                Formula::Equal(self.term(left)?, self.term(right)?, sign)
            }
            "=" | "<" | ">" | "<=" | ">=" => {
                return Err(node.unsupported("numeric fluents in conditions", head));
            }
            "preference" => return Err(node.unsupported("preferences", head)),
            _ => Formula::Literal(self.predicate(node)?, sign),
        })
    }

    fn effect(&mut self, node: &Node, action: &mut Action) -> Result<(), FileError> {
        let (head, parts) = node.form()?;
        match head {
            "and" => parts.iter().try_for_each(|it| self.effect(it, action))?,
            "forall" => {
                let [variables, body] = node.operands()?;
                let (ranges, outer) = (self.bind(variables)?, self.effect_variables.len());
                self.effect_variables.extend(ranges.iter().cloned());
                self.effect(body, action)?;
                self.effect_variables.truncate(outer);
                self.variables.truncate(self.variables.len() - ranges.len());
            }
            "when" => {
                let [condition, body] = node.operands()?;
                let condition = self.formula(condition, true)?;
                self.conditions.push((self.variables.len(), condition));
                self.effect(body, action)?;
                self.conditions.pop();
            }
            "increase" => action.costs.push(self.cost(node)?),
            "decrease" | "assign" | "scale-up" | "scale-down" => {
                return Err(node.unsupported("numeric fluents", head));
            }
            "oneof" | "probabilistic" => return Err(node.unsupported("uncertain effects", head)),
            _ => {
                let value = head != "not";
                let atom = self.predicate(if value { node } else { &node.operands::<1>()?[0] })?;
                let variables = self.effect_variables.clone();
                let conditions = self.conditions.clone();
                action.effects.push(Effect { variables, conditions, atom, value });
            }
        }
        Ok(())
    }

    fn cost(&self, node: &Node) -> Result<Cost, FileError> {
        let [target, by] = node.operands()?;
        if target.as_word().map_or_else(|| target.form().map(|it| it.0), Ok)? != TOTAL_COST {
            return Err(node.unsupported("numeric fluents other than total-cost", "increase"));
        }
        if !self.conditions.is_empty() || !self.effect_variables.is_empty() {
            return Err(node.unsupported("costs under `when` or `forall`", "increase"));
        }
        match by.form() {
            Ok((head @ ("+" | "-" | "*" | "/" | TOTAL_COST), _)) => {
                Err(by.unsupported("numeric expressions", head))
            }
            Ok(_) => self.function(by).map(Cost::Function),
            Err(_) => amount(by).map(Cost::Fixed),
        }
    }

    pub(super) fn predicate(&self, node: &Node) -> Result<Atom, FileError> {
        self.atom(node, "predicate", &self.problem.predicates)
    }

    pub(super) fn function(&self, node: &Node) -> Result<Atom, FileError> {
        self.atom(node, "function", &self.problem.functions)
    }

    fn atom(&self, node: &Node, what: &str, known: &Map<String, usize>) -> Result<Atom, FileError> {
        let (name, arguments) = node.form()?;
        let (symbol, _, &count) = known.get_full(name).ok_or_else(|| {
            let guess = suggestion(name, known.keys().map(String::as_str));
            node.error(format_args!("the {what} `{name}` is not declared{guess}"))
        })?;
        if arguments.len() != count {
            return Err(node
                .error(format_args!("`{name}` takes {count} arguments, not {}", arguments.len())));
        }
        Ok(Atom {
            symbol,
            arguments: arguments.iter().map(|it| self.term(it)).collect::<Result<_, _>>()?,
        })
    }

    fn term(&self, node: &Node) -> Result<Term, FileError> {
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
    fn bind(&mut self, list: &Node) -> Result<Vec<Range>, FileError> {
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
        typed(list.list()?)?.into_iter().map(bind).collect()
    }
}
