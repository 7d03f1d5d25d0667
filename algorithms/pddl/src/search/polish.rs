//! Improves a plan that a search has found.

use crate::budget::Budget;
use crate::grounding::Task;

/// Longer plans are not searched for needless steps.
const SHORTENED_STEPS: usize = 2000;
/// How many steps may be replayed in the search for better values.
const REPLAYED_STEPS: usize = 1_000_000;

/// Leaves out each step, with those that depend on it, that the goal does not need.
pub(super) fn shortened(task: &Task, mut plan: Vec<usize>) -> Vec<usize> {
    let take = |step: usize, state: &[u64]| {
        task.operators[step].first.condition.holds(state).then(|| task.successor(step, state))?
    };
    let (mut before, mut index) = (task.start.clone(), 0);
    while index < plan.len() && plan.len() <= SHORTENED_STEPS {
        let (mut state, mut rest) = (before.clone(), plan[index + 1..].to_vec());
        rest.retain(|&step| take(step, &state).map(|next| state = next).is_some());
        if task.goal.holds(&state) {
            plan.splice(index.., rest);
        } else {
            before = take(plan[index], &before).expect("each step of a plan applies");
            index += 1;
        }
    }
    plan
}

/// Of the many setpoints that make a room warm enough, a search takes any. So each step that changes
/// a number gets the cheapest arguments that still reach the goal, and of those the first declared.
pub(crate) fn with_first_values(
    task: &Task,
    mut plan: Vec<usize>,
    budget: &mut Budget,
) -> Vec<usize> {
    let mut replayed = 0;
    for index in 0..plan.len() {
        let found = &task.operators[plan[index]];
        if found.phases().all(|it| it.updates.is_empty()) {
            continue;
        }
        let mut best = (task.cost_of_plan(&plan), &found.binding, plan[index]);
        let others = task.operators.iter().enumerate().filter(|it| it.1.action == found.action);
        for (number, other) in others {
            replayed += plan.len();
            plan[index] = number;
            if let Some(cost) = task.cost_of_plan(&plan) {
                best = best.min((Some(cost), &other.binding, number));
            }
            plan[index] = best.2;
            if replayed > REPLAYED_STEPS || budget.spend(plan.len()).is_err() {
                return plan;
            }
        }
    }
    plan
}
