//! Searches a grounded task for a plan, which is a list of operators by their numbers. [`greedy()`]
//! is quick, and [`cheapest`] is optimal.

mod astar;
mod greedy;
mod landmarks;
mod outline;
mod overlap;
mod polish;
mod relaxation;

pub(crate) use astar::cheapest;
pub(crate) use greedy::greedy;
pub(crate) use overlap::why_no_sequence;
pub(crate) use polish::with_first_values;

use crate::grounding::State;

/// About what a state takes besides its bits: its entry, its allocation and its place in a queue.
const STATE_BYTES: usize = 200;

/// The state and the operator by which a state was reached.
type Parent = Option<(u32, u32)>;

fn bytes_of(state: &State) -> usize {
    STATE_BYTES + size_of_val(&**state)
}

/// The operators that lead from the start to a state.
fn plan_to(state: usize, parent: impl Fn(usize) -> Parent) -> Vec<usize> {
    let links = std::iter::successors(parent(state), |(state, _)| parent(*state as usize));
    let mut plan = Vec::from_iter(links.map(|(_, operator)| operator as usize));
    plan.reverse();
    plan
}
