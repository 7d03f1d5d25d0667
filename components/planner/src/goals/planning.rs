//! Finds a plan that keeps to the devices' wishes: no refused action, and numbers near to theirs.

use std::time::Duration;

use peis_pddl::{PlanError, Planner, Problem, Step as Action};

use super::means;
use super::world::World;

/// Bytes for the search for the shortest plan, and the time for any plan.
const OPTIMAL_MEMORY: usize = 8 << 20;
const PLANNING_TIME: Duration = Duration::from_secs(10);

/// The problem, without the actions that the devices refuse.
pub(super) fn allowed(problem: &Problem, world: &World) -> Problem {
    let mut allowed = problem.clone();
    world.refusals().for_each(|(key, _)| allowed.forbid_all(key));
    allowed
}

/// A plan, or why there is none.
pub(super) fn plan(problem: &Problem, world: &World) -> Result<Vec<Action>, String> {
    let allowed = allowed(problem, world);
    match search(&allowed) {
        Ok(mut plan) => {
            (0..plan.len()).for_each(|index| choose_number(&mut plan, index, &allowed, world));
            Ok(plan)
        }
        Err(cause) => Err([cause.to_string()]
            .into_iter()
            .chain(refusals_in_the_way(problem, world))
            .collect::<Vec<_>>()
            .join("; ")),
    }
}

/// The shortest plan if that is cheap to find, and otherwise any plan.
fn search(problem: &Problem) -> Result<Vec<Action>, PlanError> {
    let planner = Planner::new().time_limit(PLANNING_TIME);
    let plan = match planner.optimal(true).memory_limit(OPTIMAL_MEMORY).plan(problem) {
        Err(PlanError::OutOfMemory(_) | PlanError::OutOfTime(_)) => planner.plan(problem),
        outcome => outcome,
    };
    Ok(plan?.steps)
}

/// Any setpoint from 21 to 30 makes a room warmer than 20 °C, and the search takes whichever it
/// meets first. So try each in its place, nearest to the device's own choice first.
fn choose_number(plan: &mut [Action], index: usize, problem: &Problem, world: &World) {
    let Some(nearest) = world.means(&plan[index]).and_then(means::nearest) else { return };
    let mut numbers = Vec::from_iter(world.numbers());
    numbers.sort_by(|(_, a), (_, b)| (a - nearest).abs().total_cmp(&(b - nearest).abs()));
    let found = plan[index].clone();
    for (name, _) in numbers {
        if let Some((_, object)) = plan[index].arguments.last_mut() {
            name.clone_into(object);
        }
        if problem.is_solved_by(plan) {
            return;
        }
    }
    plan[index] = found;
}

/// Of a home's many refusals, those that would give a plan if they were lifted.
fn refusals_in_the_way(problem: &Problem, world: &World) -> Vec<String> {
    let plan = world.refusals().next().and_then(|_| search(problem).ok()).unwrap_or_default();
    let needed = world.refusals().filter(|(key, _)| plan.iter().any(|it| it.starts_with(key)));
    needed.map(|(key, cause)| format!("({key}) is refused: {cause}")).collect()
}
