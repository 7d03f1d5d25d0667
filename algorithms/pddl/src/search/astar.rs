//! Finds the cheapest plan, by two A* searches that take turns.
//!
//! One is guided by the landmark-cut heuristic, which prunes most tasks to a few states but is slow
//! to compute. Where it prunes little, as when many objects are alike, a *blind* search with no
//! heuristic finishes long before. The blind one is dropped when memory runs short.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::landmarks::LandmarkCut;
use super::relaxation::NEVER;
use super::{Parent, bytes_of, plan_to};
use crate::budget::Budget;
use crate::grounding::{State, Task};
use crate::{Map, PlanError};

/// The work of making a state, in visits to a rule. It gives the blind search about a third of the time.
const STATE_WORK: usize = 100;

pub(crate) fn cheapest(task: &Task, budget: &mut Budget) -> Result<Vec<usize>, PlanError> {
    let mut informed = Search::new(task, Some(LandmarkCut::new(task)));
    let mut blind = Some(Search::new(task, None));
    loop {
        if let Some(dropped) = blind.take_if(|_| budget.is_half_full()) {
            budget.release(dropped.held);
        }
        let search = blind.as_mut().filter(|it| it.work < informed.work).unwrap_or(&mut informed);
        if let Some(plan) = search.expand(budget)? {
            return Ok(plan);
        }
    }
}

struct Entry {
    cost: u64,
    estimate: u64,
    parent: Parent,
}

struct Search<'a> {
    task: &'a Task,
    heuristic: Option<LandmarkCut>,
    states: Map<State, Entry>,
    /// The cost with the estimate, the estimate, and the state.
    open: BinaryHeap<Reverse<(u64, u64, usize)>>,
    work: usize,
    held: usize,
}

impl<'a> Search<'a> {
    fn new(task: &'a Task, heuristic: Option<LandmarkCut>) -> Self {
        let states =
            Map::from_iter([(task.start.clone(), Entry { cost: 0, estimate: 0, parent: None })]);
        Self { task, heuristic, states, open: [Reverse((0, 0, 0))].into(), work: 0, held: 0 }
    }

    /// Takes the most promising state and queues its successors. Gives the plan if that state is a
    /// goal.
    fn expand(&mut self, budget: &mut Budget) -> Result<Option<Vec<usize>>, PlanError> {
        let Reverse((total, estimate, index)) = self.open.pop().ok_or(PlanError::Unsolvable)?;
        let (state, entry) = self.states.get_index(index).expect("the number of a state");
        let (state, cost) = (state.clone(), entry.cost);
        // A cheaper way to this state was found after this entry was queued.
        if total - estimate > cost {
            return Ok(None);
        }
        if self.task.goal.holds(&state) {
            return Ok(Some(plan_to(index, |it| self.states[it].parent)));
        }
        for number in self.task.applicable(&state) {
            budget.spend(self.task.work_per_state())?;
            let Some(next) = self.task.successor(number, &state) else { continue };
            let cost = cost + self.task.cost(number, &state);
            self.reach(next, cost, Some((index as u32, number as u32)), budget)?;
        }
        Ok(None)
    }

    /// Notes a way to a state, and queues the state if no way so far was as cheap.
    fn reach(
        &mut self,
        state: State,
        cost: u64,
        parent: Parent,
        budget: &mut Budget,
    ) -> Result<(), PlanError> {
        let (slot, mut work) = (self.states.entry(state), STATE_WORK);
        let index = slot.index();
        let mut bytes = 0;
        let entry = slot.or_insert_with_key(|state| {
            let (estimate, effort) =
                self.heuristic.as_mut().map_or((0, 0), |it| it.estimate(state));
            (work, bytes) = (work + effort, bytes_of(state));
            Entry { cost: NEVER, estimate, parent }
        });
        if cost < entry.cost && entry.estimate != NEVER {
            (entry.cost, entry.parent) = (cost, parent);
            self.open.push(Reverse((cost + entry.estimate, entry.estimate, index)));
        }
        (self.work, self.held) = (self.work + work, self.held + bytes);
        budget.spend(work).and(budget.hold(bytes))
    }
}
