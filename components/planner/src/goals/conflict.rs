//! Decides whether two goals can run side by side.
//!
//! Switching on a lamp does not disturb the table's errand, but switching off the lamp that lights
//! its way does, and so does a second errand. No spec has to say so, since the actions' conditions
//! and effects already do: two plans conflict unless every way to interleave them works, and ends
//! with both goals true.

use peis_pddl::{Change, Problem, Step as Action};

use super::execution::Execution;

/// Why two goals cannot run together. None if they can, or if one has no plan yet.
pub(super) fn between(one: &Execution, other: &Execution) -> Option<String> {
    let both = [one, other];
    // The two problems differ only in their goals.
    let [mut start, mut other_start] =
        [one.planned_problem()?, other.planned_problem()?].map(Clone::clone);
    for started in both.iter().flat_map(|it| it.started().iter().rev()) {
        started.undo(&mut start);
        started.undo(&mut other_start);
    }
    let [first, second] = both.map(|it| workable(&start, it.actions()));

    // If each pair of actions can be swapped wherever they meet, all interleavings end alike.
    let mut row = start.clone();
    for action in &first {
        let mut state = row.clone();
        for rival in &second {
            if !can_swap(&state, action, rival) {
                return Some(format!("{action} and {rival} get in each other's way"));
            }
            take(&mut state, rival);
        }
        take(&mut row, action);
    }
    let all = [first.as_slice(), &second].concat();
    let is_spoiled =
        |problem: &Problem, own| problem.is_solved_by(own) && !problem.is_solved_by(&all);
    (is_spoiled(&start, &first) || is_spoiled(&other_start, &second))
        .then(|| "the plan for one undoes the other".into())
}

/// The actions up to the first that the world no longer allows. From there it will be planned anew.
fn workable<'a>(start: &Problem, plan: impl Iterator<Item = &'a Action>) -> Vec<Action> {
    let mut state = start.clone();
    plan.take_while(|action| take(&mut state, action).is_some()).cloned().collect()
}

/// Whether two actions can be taken in either order, with the same result.
fn can_swap(state: &Problem, one: &Action, other: &Action) -> bool {
    let in_turn = |actions: [&Action; 2]| {
        let mut after = state.clone();
        let changes = [take(&mut after, actions[0])?, take(&mut after, actions[1])?].concat();
        Some((after, changes))
    };
    match (in_turn([one, other]), in_turn([other, one])) {
        (Some((first, changes)), Some((second, others))) => {
            changes.iter().chain(&others).all(|it| first.shows(it) == second.shows(it))
        }
        _ => false,
    }
}

fn take(state: &mut Problem, action: &Action) -> Option<Vec<Change>> {
    state.changes(action).inspect(|changes| changes.iter().for_each(|it| state.apply(it)))
}
