//! Nests a quantifier of several variables, so that each part is tested as early as it can be.
//!
//! Over 50 objects, `(exists (?a ?b ?c) (and (robot ?a) (holds ?a ?b) (in ?b ?c)))` has 125,000
//! cases. As `(exists (?a) (and (robot ?a) (exists (?b) ...)))` it has a few hundred.

use crate::model::{Atom, Formula, Junction, Range, Term};

/// `outer` is the number of variables in scope around the quantifier.
pub(super) fn quantified(
    junction: Junction,
    ranges: Vec<Range>,
    outer: usize,
    body: Formula,
) -> Formula {
    if ranges.len() < 2 {
        return Formula::Quantified(junction, ranges, body.into());
    }
    // Parts can move out of `exists` if they are joined by "and", and out of `forall` if by "or".
    let inner = if junction == Junction::Any { Junction::All } else { Junction::Any };
    let mut levels = vec![Vec::new(); ranges.len() + 1];
    let mut open = vec![body];
    while let Some(part) = open.pop() {
        match part {
            Formula::Join(it, parts) if it == inner => open.extend(parts.into_iter().rev()),
            _ => {
                let level = variables_needed(&part).saturating_sub(outer).min(ranges.len());
                levels[level].push(part);
            }
        }
    }
    let innermost = Formula::Join(inner, levels.pop().unwrap_or_default());
    levels.into_iter().zip(ranges).rfold(innermost, |body, (mut parts, range)| {
        parts.push(Formula::Quantified(junction, vec![range], body.into()));
        Formula::Join(inner, parts)
    })
}

/// How many variables must be in scope. A quantifier needs all, as its own are numbered after them.
fn variables_needed(formula: &Formula) -> usize {
    let of_term = |term: &Term| if let Term::Variable(index) = term { index + 1 } else { 0 };
    let of_atom = |atom: &Atom| atom.arguments.iter().map(of_term).max().unwrap_or(0);
    match formula {
        Formula::Literal(atom, _) => of_atom(atom),
        Formula::Equal(left, right, _) => of_term(left).max(of_term(right)),
        Formula::Compare(comparison) => {
            let mut needed = 0;
            comparison.each_variable(&mut |atom| needed = needed.max(of_atom(atom)));
            needed
        }
        Formula::Join(_, parts) => parts.iter().map(variables_needed).max().unwrap_or(0),
        Formula::Quantified(..) => usize::MAX,
    }
}
