//! The planner's options, its plans, and why there may be none.

use std::time::Duration;

use crate::budget::Budget;
use crate::model::UNIT;
use crate::{Problem, Step, grounding, search};

/// Why no plan was found.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// This part of the goal is out of reach, even if no action ever undid anything.
    #[error("the goal is unsolvable: no plan reaches {0}")]
    Unreachable(String),
    /// Every state that can be reached was tried.
    #[error("the goal is unsolvable: no plan reaches all of it at once")]
    Unsolvable,
    /// The time was up.
    #[error("no plan was found within the time limit of {} s", .0.as_secs_f64())]
    OutOfTime(Duration),
    /// So many bytes were not enough.
    #[error("no plan was found within the memory limit of {} MiB", .0 >> 20)]
    OutOfMemory(usize),
}

/// Steps that lead to the goal.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// In order. There are none if the goal holds already.
    pub steps: Vec<Step>,
    /// The total cost if the problem minimizes that, and otherwise the number of steps.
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
        let operators =
            Vec::from_iter(search(&task, &mut budget)?.into_iter().map(|it| &task.operators[it]));
        Ok(Plan {
            steps: operators.iter().map(|it| problem.step(it.action, &it.binding)).collect(),
            cost: operators.iter().map(|it| it.cost).sum::<u64>() as f64 / UNIT as f64,
        })
    }
}
