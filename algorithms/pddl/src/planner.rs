//! The entry to the task planner: its options, and the plans that it gives.

use std::time::Duration;

use crate::budget::Budget;
use crate::model::UNIT;
use crate::{PlanError, Problem, Step, grounding, search};

/// Steps that lead to the goal.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// In order. There are none if the goal holds already.
    pub steps: Vec<Step>,
    /// The total cost or time if the problem minimizes that, and otherwise the number of steps.
    pub cost: f64,
}

/// Finds plans. One problem always gives one plan.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Planner {
    is_optimal: bool,
    time: Duration,
    memory: usize,
}

impl Default for Planner {
    fn default() -> Self {
        Self { is_optimal: false, time: Duration::from_secs(300), memory: 2 << 30 }
    }
}

impl Planner {
    /// A greedy search, for at most 300 s and 2 GiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the plan must be the cheapest, which can take far longer.
    pub fn optimal(self, is_optimal: bool) -> Self {
        Self { is_optimal, ..self }
    }

    /// Gives up after so long.
    pub fn time_limit(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// Gives up when it holds about so many bytes.
    pub fn memory_limit(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// Plans from the problem's state to its goal.
    pub fn plan(&self, problem: &Problem) -> Result<Plan, PlanError> {
        let mut budget = Budget::new(self.time, self.memory);
        let task = grounding::ground(problem, &mut budget)?;
        let search = if self.is_optimal { search::cheapest } else { search::greedy };
        let plan = match search(&task, &mut budget) {
            Err(PlanError::Unsolvable) => {
                return Err(search::why_no_sequence(problem, &task, budget));
            }
            found => search::with_first_values(&task, found?, &mut budget),
        };
        let operators = plan.iter().map(|&it| &task.operators[it]);
        Ok(Plan {
            steps: operators.map(|it| problem.step(it.action, &it.binding)).collect(),
            cost: task.cost_of_plan(&plan).expect("the search gives a plan") as f64 / UNIT as f64,
        })
    }
}
