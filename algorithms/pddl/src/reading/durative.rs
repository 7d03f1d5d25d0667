//! Reads a durative action as three phases: its start, the time in between, and its end.
//!
//! Plans take one action at a time, so nothing but an action's own start changes the state while it
//! runs. That is why a condition `over all` need only be tested once.

use peis_files::FileError;

use super::actions::fields;
use super::arithmetic::DURATION;
use super::formulas::Scope;
use super::syntax::Node;
use crate::Set;
use crate::model::{Action, Formula, Junction};
use crate::numbers::{Comparison, Expression, Operation, Relation};
use crate::symbols::Symbol;

const START: usize = 0;
const BETWEEN: usize = 1;
const END: usize = 2;

/// A condition for each phase.
type Timed = [Formula; 3];

/// An action that is being read.
struct Draft {
    action: Action,
    /// What is read on one side of the start's effects, though it is meant for the other side.
    displaced: Set<Symbol>,
}

/// The phase and the body of `(at start ...)`, `(over all ...)` or `(at end ...)`.
fn timed<'n, 'a>(node: &'n Node<'a>) -> Result<(usize, &'n Node<'a>), FileError> {
    match node.form()? {
        ("at", [time, body]) if time.as_word() == Some("start") => Ok((START, body)),
        ("over", [time, body]) if time.as_word() == Some("all") => Ok((BETWEEN, body)),
        ("at", [time, body]) if time.as_word() == Some("end") => Ok((END, body)),
        (head @ ("increase" | "decrease"), _) => Err(node.unsupported("continuous effects", head)),
        ("preference", _) => Err(node.unsupported("preferences", "preference")),
        _ => Err(node.error("in a durative action this needs `at start`, `over all` or `at end`")),
    }
}

fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    Formula::Join(Junction::All, parts.into_iter().collect())
}

fn is_empty(condition: &Formula) -> bool {
    condition.conjuncts().is_empty()
}

impl Scope<'_> {
    /// Reads what follows a durative action's name.
    pub(super) fn durative(mut self, section: &Node, items: &[Node]) -> Result<Action, FileError> {
        let [parameters, duration, condition, effect] =
            fields(items, [":parameters", ":duration", ":condition", ":effect"])?;
        let action = self.blank_action(parameters, 3)?;
        let mut draft = Draft { action, displaced: Set::default() };
        let duration = duration.ok_or_else(|| section.error("this action has no `:duration`"))?;
        let fits = self.read_duration(duration, &mut draft.action)?;
        let condition = condition.map(|it| self.timed_condition(it, &mut draft)).transpose()?;
        let [start, between, end] = condition.unwrap_or_default();
        for (phase, it) in draft.action.phases.iter_mut().zip([all([start, fits]), between, end]) {
            phase.condition = it;
        }
        effect.map_or(Ok(()), |it| self.timed_effect(it, &mut draft, &[]))?;

        let Draft { mut action, displaced } = draft;
        let changed = &action.phases[START].effects;
        let is_changed = |symbol: &Symbol| match *symbol {
            Symbol::Predicate(it) if self.problem.is_derived(it) => !changed.is_empty(),
            _ => changed.iter().any(|it| it.target() == *symbol),
        };
        if displaced.iter().any(is_changed) {
            let feature = "actions whose end depends on something that their start overwrites";
            return Err(section.unsupported(feature, ":durative-action"));
        }
        action.assumes_sequence |= !displaced.is_empty();
        Ok(action)
    }

    /// Gives the action the shortest duration that is allowed. The result says that there is one.
    fn read_duration(&mut self, node: &Node, action: &mut Action) -> Result<Formula, FileError> {
        let (mut bounds, mut open) = (Vec::new(), vec![node]);
        while let Some(node) = open.pop() {
            let (relation, bound) = match node.form()? {
                ("and", parts) => {
                    open.extend(parts);
                    continue;
                }
                ("at", [time, part]) if time.as_word() == Some("start") => {
                    open.push(part);
                    continue;
                }
                ("=", [it, bound]) if it.as_word() == Some(DURATION) => (Relation::Equal, bound),
                ("<=", [it, bound]) if it.as_word() == Some(DURATION) => (Relation::AtMost, bound),
                (">=", [it, bound]) if it.as_word() == Some(DURATION) => (Relation::AtLeast, bound),
                _ => return Err(node.error("a duration is `(= ?duration ...)`, or has <= or >=")),
            };
            bounds.push((relation, self.expression(bound)?));
        }
        let lower = bounds.iter().filter(|it| it.0 != Relation::AtMost).map(|it| it.1.clone());
        let shortest = Expression::Combined(
            Operation::Max,
            lower.chain([Expression::constant(0.0)]).collect(),
        );
        self.duration = bounds.iter().find(|it| it.0 == Relation::Equal).map(|it| it.1.clone());
        action.duration = Some(shortest.clone());
        Ok(all(bounds.into_iter().map(|(relation, bound)| {
            Formula::Compare(Comparison { relation, sides: [shortest.clone(), bound] })
        })))
    }

    fn timed_condition(&mut self, node: &Node, draft: &mut Draft) -> Result<Timed, FileError> {
        let mut phases = [const { Vec::new() }; 3];
        match node.form()? {
            ("and", parts) => {
                for part in parts {
                    let part = self.timed_condition(part, draft)?;
                    phases.iter_mut().zip(part).for_each(|(phase, it)| phase.push(it));
                }
            }
            ("forall", [variables, body]) => {
                let ranges = self.bind(variables.list()?)?;
                let body = self.timed_condition(body, draft)?;
                self.variables.truncate(self.variables.len() - ranges.len());
                for (phase, it) in phases.iter_mut().zip(body).filter(|it| !is_empty(&it.1)) {
                    phase.push(Formula::Quantified(Junction::All, ranges.clone(), it.into()));
                }
            }
            _ => {
                let (phase, body) = timed(node)?;
                phases[phase].push(self.formula(body, true)?);
                self.note_use_of_duration(phase, draft);
            }
        }
        Ok(phases.map(all))
    }

    /// `around` holds the conditions of each `when` that the effect stands in.
    fn timed_effect(
        &mut self,
        node: &Node,
        draft: &mut Draft,
        around: &[&Timed],
    ) -> Result<(), FileError> {
        match node.form()? {
            ("and", parts) => parts.iter().try_for_each(|it| self.timed_effect(it, draft, around)),
            ("forall", _) => self.for_all(node, |it, body| it.timed_effect(body, draft, around)),
            ("when", [condition, body]) => {
                let condition = self.timed_condition(condition, draft)?;
                let around = [around, &[&condition]].concat();
                draft.action.assumes_sequence |= !is_empty(&condition[BETWEEN]);
                self.when(all(condition.clone()), |it| it.timed_effect(body, draft, &around))
            }
            _ => {
                let ((phase, body), costs) = (timed(node)?, draft.action.costs.len());
                let waits = around.iter().any(|it| !it[BETWEEN..].iter().all(is_empty));
                if phase == BETWEEN {
                    return Err(node.error("an effect takes place `at start` or `at end`"));
                } else if phase == START && waits {
                    return Err(node.error("an effect at the start cannot depend on what follows"));
                }
                self.effect(body, &mut draft.action, phase)?;
                self.note_use_of_duration(phase, draft);
                if phase == END {
                    let Draft { action, displaced } = draft;
                    around.iter().for_each(|it| it[START].add_symbols(displaced));
                    action.costs[costs..].iter().for_each(|it| it.add_symbols(displaced));
                }
                Ok(())
            }
        }
    }

    /// The duration is fixed before the start, but is worked out again wherever it is used.
    fn note_use_of_duration(&mut self, phase: usize, draft: &mut Draft) {
        if std::mem::take(&mut self.has_read_duration) && phase != START {
            self.duration.iter().for_each(|it| it.add_symbols(&mut draft.displaced));
        }
    }
}
