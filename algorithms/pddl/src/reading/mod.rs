//! Reads PDDL files into a [`Problem`], section by section. What the task planner does not support
//! is refused with an error that names the feature and its line.

mod actions;
mod arithmetic;
mod durative;
mod formulas;
mod quantifiers;
mod rules;
mod syntax;
mod types;

use arithmetic::{TOTAL_COST, cost, number};
use formulas::Scope;
use peis_files::{FileError, TextFile, suggestion};
use syntax::{Node, typed};
use types::Types;

use crate::model::{Formula, Junction, Metric, Object};
use crate::numbers::{Expression, Number};
use crate::symbols::Symbol;
use crate::{Map, Problem};

/// In the order in which they are read, so that each finds the names that it needs.
const SECTIONS: [&str; 14] = [
    ":requirements",
    ":domain",
    ":length",
    ":types",
    ":constants",
    ":objects",
    ":predicates",
    ":functions",
    ":action",
    ":init",
    ":derived",
    ":durative-action",
    ":goal",
    ":metric",
];

impl Problem {
    /// Reads a domain file and a problem file.
    pub fn parse(domain: &TextFile, problem: &TextFile) -> Result<Self, FileError> {
        let (domain_nodes, problem_nodes) = (syntax::parse(domain)?, syntax::parse(problem)?);
        let (name, rules) = definition(domain, &domain_nodes, "domain")?;
        let (_, situation) = definition(problem, &problem_nodes, "problem")?;
        let section =
            |wanted: &str| situation.iter().find(|node| node.form().is_ok_and(|it| it.0 == wanted));
        if let Some(section) = section(":domain") {
            let meant = section.operands::<1>()?[0].word()?;
            if meant != name {
                return Err(section
                    .error(format_args!("the problem is for the domain `{meant}`, not `{name}`")));
            }
        }
        let read = read(rules.iter().chain(situation))?;
        section(":goal")
            .map(|_| read)
            .ok_or_else(|| problem.error("has no `(:goal ...)`").at_line(1))
    }

    /// Joins parts that are bare sections, such as `(:action ...)` and `(:init ...)`, in any order.
    ///
    /// Parts may repeat each other's declarations and actions. All their goals must hold.
    pub fn assemble(parts: &[TextFile]) -> Result<Self, FileError> {
        let parts = parts.iter().map(syntax::parse).collect::<Result<Vec<_>, _>>()?;
        read(parts.iter().flatten())
    }
}

/// The name and the sections of a file's `(define (KIND name) ...)`.
fn definition<'n, 'a>(
    file: &TextFile,
    nodes: &'n [Node<'a>],
    kind: &str,
) -> Result<(&'n str, &'n [Node<'a>]), FileError> {
    let expected = format!("expected `(define ({kind} NAME) ...)`");
    let mut nodes = nodes.iter().filter(|node| !node.form().is_ok_and(|it| it.0 == "in-package"));
    let first = nodes.next().ok_or_else(|| file.error(&expected).at_line(1))?;
    let Ok(("define", [header, sections @ ..])) = first.form() else {
        return Err(first.error(expected));
    };
    let (name, extra) = match header.form()? {
        (found, [name]) if found == kind => (name.word()?, nodes.next()),
        _ => return Err(header.error(expected + "; the domain's file comes first")),
    };
    extra.map_or(Ok((name, sections)), |extra| {
        Err(extra.error("this stands after the end of `define`"))
    })
}

fn read<'n, 'a: 'n>(sections: impl Iterator<Item = &'n Node<'a>>) -> Result<Problem, FileError> {
    let mut sections = Vec::from_iter(sections.map(|section| (rank(section), section)));
    // An unknown section is reported before what it would have declared is missed.
    sections.sort_by_key(|(rank, _)| rank.as_ref().map_or(1, |rank| 2 * rank));
    let (mut problem, mut types) = (Problem::default(), Types::new());
    for (rank, section) in sections {
        let items = section.form()?.1;
        match SECTIONS[rank?] {
            ":requirements" => items.iter().try_for_each(check_requirement)?,
            ":types" => typed(items)?
                .into_iter()
                .try_for_each(|(name, parent)| types.declare(name.word()?, parent))?,
            ":constants" | ":objects" => {
                for (name, kind) in typed(items)? {
                    types.add_object(
                        problem.objects.insert_full(name.word()?.into()).0 as Object,
                        kind,
                    )?;
                }
            }
            ":predicates" => items
                .iter()
                .try_for_each(|predicate| declare(&mut problem.predicates, predicate, &types))?,
            ":functions" => {
                for (function, kind) in typed(items)? {
                    if let Some(kind) = kind.filter(|it| it.as_word() != Some("number")) {
                        return Err(kind.unsupported("object fluents", ":functions"));
                    }
                    declare(&mut problem.functions, function, &types)?;
                }
            }
            ":action" | ":durative-action" => add_action(&mut problem, section, &types)?,
            ":derived" => rules::add(&mut problem, section, &types)?,
            ":init" => items.iter().try_for_each(|it| add_fact(&mut problem, it, &types))?,
            ":goal" => {
                let goal =
                    Scope::new(&problem, &types).formula(&section.operands::<1>()?[0], true)?;
                problem.goal =
                    Formula::Join(Junction::All, vec![std::mem::take(&mut problem.goal), goal]);
            }
            ":metric" => problem.metric = metric(&problem, section)?,
            _ => {}
        }
    }
    Ok(problem)
}

/// A section's position in [`SECTIONS`].
fn rank(section: &Node) -> Result<usize, FileError> {
    let name = section.form()?.0;
    SECTIONS.iter().position(|it| *it == name).ok_or_else(|| match name {
        ":axiom" => section.unsupported("axioms in this form, rather than as `:derived`,", name),
        ":constraints" => section.unsupported("constraints", name),
        ":process" | ":event" => section.unsupported("processes and events", name),
        _ => section
            .error(format_args!("there is no section `{name}`{}", suggestion(name, SECTIONS))),
    })
}

/// Domains often declare more than they use, so a feature is refused only where it is used.
fn check_requirement(node: &Node) -> Result<(), FileError> {
    match node.word()? {
        name if name.starts_with(':') => Ok(()),
        name => Err(node.error(format_args!("a requirement starts with `:`, unlike `{name}`"))),
    }
}

fn declare(known: &mut Map<String, usize>, node: &Node, types: &Types) -> Result<(), FileError> {
    let (name, parameters) = node.form()?;
    let parameters = typed(parameters)?;
    parameters.iter().try_for_each(|(_, kind)| types.range(*kind).map(drop))?;
    match known.insert(name.into(), parameters.len()) {
        Some(count) if count != parameters.len() => {
            Err(node.error(format_args!("`{name}` was declared with {count} arguments before")))
        }
        _ => Ok(()),
    }
}

fn add_action(problem: &mut Problem, section: &Node, types: &Types) -> Result<(), FileError> {
    let (kind, items) = section.form()?;
    let (name, fields) =
        items.split_first().ok_or_else(|| section.error("an action needs a name"))?;
    let (name, scope) = (name.word()?, Scope::new(problem, types));
    let action =
        if kind == ":action" { scope.action(fields)? } else { scope.durative(section, fields)? };
    if problem.actions.get(name).is_some_and(|earlier| *earlier != action) {
        return Err(section.error(format_args!("there is another action named `{name}`")));
    }
    problem.actions.insert(name.into(), action);
    Ok(())
}

fn add_fact(problem: &mut Problem, node: &Node, types: &Types) -> Result<(), FileError> {
    let scope = Scope::new(problem, types);
    match node.form()? {
        ("=", [function, _]) if function.head()? == TOTAL_COST => {}
        ("=", [function, value]) => {
            let function = scope.function(function)?;
            let value =
                if is_fixed_cost(problem, function.symbol) { cost(value)? } else { number(value)? };
            problem.values.insert(function.under(&[]), Number::new(value));
        }
        ("not", [fact]) => _ = scope.predicate(fact)?,
        ("at", [_, fact]) if fact.as_word().is_none() => {
            return Err(node.unsupported("timed initial literals", "at"));
        }
        _ => _ = problem.facts.insert(scope.predicate(node)?.under(&[])),
    }
    Ok(())
}

/// Whether a function is some action's cost, and no action changes it.
fn is_fixed_cost(problem: &Problem, function: usize) -> bool {
    let actions = || problem.actions.values();
    let is_it =
        |cost: &Expression| matches!(cost, Expression::Variable(it) if it.symbol == function);
    actions().flat_map(|it| &it.costs).any(is_it)
        && actions().flat_map(|it| it.effects()).all(|it| it.target() != Symbol::Function(function))
}

fn metric(problem: &Problem, section: &Node) -> Result<Metric, FileError> {
    let [direction, measure] = section.operands()?;
    let has_durations = problem.actions.values().any(|it| it.duration.is_some());
    match (direction.word()?, measure.head()?) {
        ("minimize", TOTAL_COST) => Ok(Metric::Cost),
        ("minimize", "total-time") => Ok(if has_durations { Metric::Time } else { Metric::Steps }),
        _ => {
            Err(section
                .unsupported("metrics other than the least total-cost or total-time", ":metric"))
        }
    }
}
