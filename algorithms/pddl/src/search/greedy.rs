//! Finds some plan quickly, though perhaps not the cheapest.
//!
//! This is greedy best-first search as in Hoffmann's FF. A state's distance from the goal is
//! estimated by its *relaxed plan*, which would reach the goal if nothing were ever undone. The
//! operators of that plan are called *helpful*. They also go into a second queue, which gets extra
//! turns while the search makes progress.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::polish::shortened;
use super::relaxation::{Combine, GOAL, NEVER, Relaxation};
use super::{Parent, bytes_of, plan_to};
use crate::budget::Budget;
use crate::grounding::{State, Task};
use crate::model::UNIT;
use crate::{Map, PlanError, Set};

/// After progress, the queue of helpful moves gets so many extra turns.
const BOOST: i64 = 1000;

/// The parent's estimate, the order of arrival, and the move.
type Move = Reverse<(u64, usize, Parent)>;

#[derive(Default)]
struct Queue {
    moves: BinaryHeap<Move>,
    turns: i64,
}

/// A state is estimated only when its turn comes; until then it has its parent's estimate.
pub(crate) fn greedy(task: &Task, budget: &mut Budget) -> Result<Vec<usize>, PlanError> {
    let mut relaxation = Relaxation::new(task);
    // Each step counts for something, or free ones would leave the search without direction.
    let prices = Vec::from_iter(task.operators.iter().map(|it| it.cost + UNIT).chain([0]));
    let (mut states, mut best, mut arrivals) = (Map::<State, Parent>::default(), NEVER, 0);
    // All moves, and the helpful ones. The queue that has had fewer turns goes next.
    let mut queues = [Queue::default(), Queue::default()];
    queues[0].moves.push(Reverse((0, 0, None)));
    loop {
        let queue = queues.iter_mut().filter(|it| !it.moves.is_empty()).min_by_key(|it| it.turns);
        let queue = queue.ok_or(PlanError::Unsolvable)?;
        queue.turns += 1;
        let parent = queue.moves.pop().and_then(|it| it.0.2);
        let state = match parent {
            Some((from, by)) => task.successor(by as usize, &states.keys()[from as usize]),
            None => Some(task.start.clone()),
        };
        budget.spend(task.work_per_state())?;
        let Some(state) = state.filter(|it| !states.contains_key(it)) else { continue };
        let (index, _) = states.insert_full(state.clone(), parent);
        if task.goal.holds(&state) {
            return Ok(shortened(task, plan_to(index, |it| states[it])));
        }
        budget.spend(relaxation.rules.len()).and(budget.hold(bytes_of(&state)))?;
        let Some(helpful) = relaxed_plan(&mut relaxation, &state, &prices) else { continue };
        let estimate = helpful.iter().map(|&it| prices[it]).sum();
        if estimate < best {
            (best, queues[1].turns) = (estimate, queues[1].turns - BOOST);
        }
        for operator in task.applicable(&state) {
            arrivals += 1;
            for queue in &mut queues[..1 + usize::from(helpful.contains(&operator))] {
                queue.moves.push(Reverse((
                    estimate,
                    arrivals,
                    Some((index as u32, operator as u32)),
                )));
                budget.hold(2 * size_of::<Move>())?;
            }
        }
    }
}

/// The operators that would reach the goal if nothing were ever undone.
fn relaxed_plan(relaxation: &mut Relaxation, state: &[u64], prices: &[u64]) -> Option<Set<usize>> {
    relaxation.explore(state, prices, Combine::Sum);
    (relaxation.costs[GOAL] != NEVER).then_some(())?;
    let (mut wanted, mut operators, mut next) = (Set::from_iter([GOAL]), Set::default(), 0);
    while let Some(&proposition) = wanted.get_index(next) {
        if let Some(rule) = relaxation.givers[proposition].map(|it| &relaxation.rules[it]) {
            operators.insert(rule.operator);
            wanted.extend(&rule.needs);
        }
        next += 1;
    }
    Some(operators)
}
