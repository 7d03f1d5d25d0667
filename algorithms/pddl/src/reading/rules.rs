//! Reads the rules of derived predicates, and sorts them into layers.
//!
//! If `dark` is derived from `(not (bright))`, then `bright` must be complete before `dark` is
//! worked out. So a predicate's layer is above those of the ones that it reads, unless they also
//! read it. In such a cycle a negation has no meaning, and is refused.

use peis_files::FileError;

use super::formulas::Scope;
use super::syntax::Node;
use super::types::Types;
use crate::model::{Formula, Rule};
use crate::symbols::Symbol;
use crate::{Map, Problem, Set};

/// How many different rules a problem may have.
const MAX_RULES: usize = 256;

pub(super) fn add(problem: &mut Problem, section: &Node, types: &Types) -> Result<(), FileError> {
    let [head, body] = section.operands()?;
    let (name, parameters) = head.form()?;
    let mut scope = Scope::new(problem, types);
    let parameters = scope.bind(parameters)?;
    let predicate = scope.symbol(head, name, parameters.len(), "predicate", &problem.predicates)?;
    let body = scope.formula(body, true)?;

    let mut effects = problem.actions.values().flat_map(|it| it.effects());
    if effects.any(|it| it.target() == Symbol::Predicate(predicate)) {
        return Err(head.error(format_args!("`{name}` cannot be derived: an action changes it")));
    } else if problem.facts.iter().any(|it| it.symbol == predicate) {
        return Err(head.error(format_args!("`{name}` cannot be derived: `:init` states it")));
    }
    let rules = &mut problem.rules;
    let is_same =
        |it: &Rule| it.predicate == predicate && it.parameters == parameters && it.body == body;
    if rules.iter().any(is_same) {
        return Ok(());
    } else if rules.len() == MAX_RULES {
        return Err(section.error(format_args!("there are more than {MAX_RULES} rules")));
    }
    rules.push(Rule { predicate, parameters, body, layer: 0, is_recursive: false });
    sort_into_layers(rules)
        .ok_or_else(|| head.error(format_args!("`{name}` depends on its own negation")))
}

/// None if a cycle has a negation.
fn sort_into_layers(rules: &mut [Rule]) -> Option<()> {
    // The derived predicates that each one reads, with the value that it asks of them.
    let mut reads: Map<usize, Set<(usize, bool)>> =
        rules.iter().map(|it| (it.predicate, Set::default())).collect();
    for rule in &*rules {
        rule.body.each_leaf(&mut |leaf| match leaf {
            Formula::Literal(atom, value) if reads.contains_key(&atom.symbol) => {
                reads[&rule.predicate].insert((atom.symbol, *value));
            }
            _ => {}
        });
    }
    let closure = |&predicate: &usize| {
        let (mut all, mut next) = (Set::from_iter([predicate]), 0);
        while let Some(it) = all.get_index(next) {
            all.extend(reads[it].iter().map(|it| it.0));
            next += 1;
        }
        (predicate, all)
    };
    let depends_on: Map<usize, Set<usize>> = reads.keys().map(closure).collect();
    for rule in &mut *rules {
        let read = reads[&rule.predicate].iter();
        let cyclic = Vec::from_iter(read.filter(|it| depends_on[&it.0].contains(&rule.predicate)));
        cyclic.iter().all(|(_, value)| *value).then_some(())?;
        // A predicate depends on more than one that it reads does, unless both are in one cycle.
        (rule.layer, rule.is_recursive) = (depends_on[&rule.predicate].len(), !cyclic.is_empty());
    }
    rules.sort_by_key(|it| it.layer);
    Some(())
}
