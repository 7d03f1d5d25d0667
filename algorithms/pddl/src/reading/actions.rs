//! Reads PDDL actions and their effects.

use peis_files::FileError;

use super::arithmetic::{TOTAL_COST, cost, number};
use super::formulas::Scope;
use super::syntax::Node;
use crate::model::{Action, Effect, Formula, Outcome, Phase};
use crate::numbers::{Expression, Operation, Update};

const UPDATES: [(&str, Option<Operation>); 5] = [
    ("assign", None),
    ("increase", Some(Operation::Add)),
    ("decrease", Some(Operation::Subtract)),
    ("scale-up", Some(Operation::Multiply)),
    ("scale-down", Some(Operation::Divide)),
];

/// The value of each of an action's `keys`.
pub(super) fn fields<'n, 'a, const N: usize>(
    items: &'n [Node<'a>],
    keys: [&str; N],
) -> Result<[Option<&'n Node<'a>>; N], FileError> {
    let mut values = [None; N];
    for field in items.chunks(2) {
        let [key, value] = field else { return Err(field[0].error("a value must follow this")) };
        let word = key.word()?;
        let place = keys.iter().position(|it| *it == word).filter(|&it| values[it].is_none());
        values[place.ok_or_else(|| {
            let keys = keys.join("`, `");
            key.error(format_args!("`{word}` is out of place: this action has `{keys}`, once each"))
        })?] = Some(value);
    }
    Ok(values)
}

impl Scope<'_> {
    /// Reads what follows an action's name.
    pub(super) fn action(mut self, items: &[Node]) -> Result<Action, FileError> {
        let [parameters, precondition, effect] =
            fields(items, [":parameters", ":precondition", ":effect"])?;
        let mut action = self.blank_action(parameters, 1)?;
        if let Some(precondition) = precondition {
            action.phases[0].condition = self.formula(precondition, true)?;
        }
        effect.map_or(Ok(()), |it| self.effect(it, &mut action, 0))?;
        Ok(action)
    }

    /// An action with empty phases, whose parameters are brought into scope.
    pub(super) fn blank_action(
        &mut self,
        parameters: Option<&Node>,
        phases: usize,
    ) -> Result<Action, FileError> {
        Ok(Action {
            parameters: self.bind(parameters.map_or(Ok(&[][..]), Node::list)?)?,
            parameter_names: self.variables.clone(),
            phases: vec![Phase::default(); phases],
            ..Action::default()
        })
    }

    /// Adds an effect to one phase of an action.
    pub(super) fn effect(
        &mut self,
        node: &Node,
        action: &mut Action,
        phase: usize,
    ) -> Result<(), FileError> {
        let (head, parts) = node.form()?;
        let update = UPDATES.iter().find(|it| it.0 == head);
        let (atom, outcome) = match (head, update) {
            ("and", _) => return parts.iter().try_for_each(|it| self.effect(it, action, phase)),
            ("forall", _) => return self.for_all(node, |it, body| it.effect(body, action, phase)),
            ("when", _) => {
                let [condition, body] = node.operands()?;
                let condition = self.formula(condition, true)?;
                return self.when(condition, |it| it.effect(body, action, phase));
            }
            ("oneof" | "probabilistic", _) => {
                return Err(node.unsupported("uncertain effects", head));
            }
            (_, Some(&(_, operation))) => {
                let [target, operand] = node.operands()?;
                if target.head()? == TOTAL_COST {
                    action.costs.push(self.cost(node, operand)?);
                    return Ok(());
                }
                let atom = self.function(target)?;
                (atom, Outcome::Value(Update { operation, operand: self.expression(operand)? }))
            }
            _ => {
                let value = head != "not";
                let atom = self.predicate(if value { node } else { &node.operands::<1>()?[0] })?;
                if self.problem.is_derived(atom.symbol) {
                    return Err(node.error("this predicate is derived, so no action may change it"));
                }
                (atom, Outcome::Truth(value))
            }
        };
        let (variables, conditions) = (self.effect_variables.clone(), self.conditions.clone());
        action.phases[phase].effects.push(Effect { variables, conditions, atom, outcome });
        Ok(())
    }

    /// Reads the body of an effect's `forall`, with its variables in scope.
    pub(super) fn for_all(
        &mut self,
        node: &Node,
        read: impl FnOnce(&mut Self, &Node) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        let [variables, body] = node.operands()?;
        let (ranges, outer) = (self.bind(variables.list()?)?, self.effect_variables.len());
        self.effect_variables.extend(ranges.iter().cloned());
        read(self, body)?;
        self.effect_variables.truncate(outer);
        self.variables.truncate(self.variables.len() - ranges.len());
        Ok(())
    }

    /// Reads effects that take place only under a condition.
    pub(super) fn when(
        &mut self,
        condition: Formula,
        read: impl FnOnce(&mut Self) -> Result<(), FileError>,
    ) -> Result<(), FileError> {
        self.conditions.push((self.variables.len(), condition));
        read(self)?;
        self.conditions.pop();
        Ok(())
    }

    fn cost(&mut self, effect: &Node, amount: &Node) -> Result<Expression, FileError> {
        let head = effect.head()?;
        if head != "increase" {
            Err(effect.error("the total cost can only increase"))
        } else if !self.conditions.is_empty() || !self.effect_variables.is_empty() {
            Err(effect.unsupported("costs under `when` or `forall`", head))
        } else if number(amount).is_ok() {
            cost(amount).map(Expression::constant)
        } else {
            self.expression(amount)
        }
    }
}
