//! Tells a goal that no plan reaches from one that needs durative actions to overlap.
//!
//! A fuse can be mended only while a match burns, so no sequence of whole actions mends it. To find
//! that out, each phase becomes an operator of its own, and durations are ignored. That allows every
//! plan with overlaps, and some that are impossible. If even so there is none, the goal is unsolvable.

use super::greedy;
use crate::budget::Budget;
use crate::grounding::{Condition, Literal, Operator, Task, Transition};
use crate::{PlanError, Problem};

/// The search only chooses between two errors, so it gets no more bytes than this.
const MEMORY: usize = 16 << 20;

/// What an operator of the split task does to the durative one that it comes from.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Start,
    Between,
    End,
}

/// The error for a task that no sequence of its operators solves.
pub(crate) fn why_no_sequence(problem: &Problem, task: &Task, budget: Budget) -> PlanError {
    if task.operators.iter().all(|it| it.later.is_empty()) {
        return PlanError::Unsolvable;
    }
    let (split, parts) = split(task);
    let is_exact = task.operators.iter().all(|it| !problem.actions[it.action].assumes_sequence);
    match greedy(&split, &mut budget.reused(MEMORY)) {
        Err(PlanError::Unsolvable) if is_exact => PlanError::Unsolvable,
        Err(_) => PlanError::NeedsOverlap(None),
        Ok(plan) => {
            let name = |number: usize| {
                let Operator { action, binding, .. } = &split.operators[number];
                problem.step(*action, binding).to_string()
            };
            let steps = Vec::from_iter(plan.into_iter().filter(|&it| parts[it] != Part::Between));
            let overlap = steps
                .windows(2)
                .find(|pair| parts[pair[0]] == Part::Start && parts[pair[1]] != Part::End);
            PlanError::NeedsOverlap(overlap.map(|pair| (name(pair[0]), name(pair[1]))))
        }
    }
}

fn split(task: &Task) -> (Task, Vec<Part>) {
    let at_start = |fact| Literal { fact, value: true }.holds(&task.start);
    let mut truths = Vec::from_iter((0..task.facts as u32).map(at_start));
    let (mut goal, mut operators, mut parts) = (task.goal.clone(), Vec::new(), Vec::new());
    for operator in &task.operators {
        let mut add = |part, phase: &Transition, needs: &[Literal], effects: &[_]| {
            let mut first = phase.clone();
            first.condition.literals.extend(needs);
            first.effects.extend_from_slice(effects);
            let (action, binding) = (operator.action, operator.binding.clone());
            let later = Vec::new();
            operators.push(Operator { action, binding, cost: 0, varying_cost: None, first, later });
            parts.push(part);
        };
        let [between, end] = &operator.later[..] else {
            add(Part::Whole, &operator.first, &[], &[]);
            continue;
        };
        // An action may also overlap itself. Once it runs twice, it may end any number of times.
        let [runs, runs_twice, may_end] = [(); 3].map(|()| {
            truths.push(false);
            Literal { fact: truths.len() as u32 - 1, value: true }
        });
        let always = |literal| (Condition::default(), literal);
        add(Part::Start, &operator.first, &[], &[always(runs), (runs.into(), runs_twice)]);
        add(Part::Between, between, &[runs], &[always(may_end)]);
        add(
            Part::End,
            end,
            &[may_end],
            &[runs, runs_twice, may_end].map(|it| always(it.negated())),
        );
        add(Part::End, end, &[may_end, runs_twice], &[]);
        goal.literals.push(runs.negated());
    }
    (Task::new(&truths, task.values(&task.start), goal, operators, task.computed.clone()), parts)
}
