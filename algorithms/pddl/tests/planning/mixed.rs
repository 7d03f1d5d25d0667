//! Random problems with numbers, rules and durative actions at once. The planner grounds them and
//! prunes by heuristics; the search here tries every sequence of the actions as they were written.

use fastrand::Rng;
use peis_pddl::{PlanError, Planner, Problem, Step};

use crate::problem;

const ACTIONS: usize = 4;
const LONGEST: usize = 4;

fn pick(dice: &mut Rng, words: &[&'static str]) -> &'static str {
    words[dice.usize(..words.len())]
}

fn value(dice: &mut Rng) -> &'static str {
    pick(
        dice,
        &["(x)", "(y)", "(z)", "0", "1", "2", "-1", "(- (x) (y))", "(* -2 (y))", "(/ 2 (x))"],
    )
}

/// It reads the first few derived predicates only.
fn condition(dice: &mut Rng, derived: usize, depth: u32) -> String {
    let part = |dice: &mut Rng| condition(dice, derived, depth - 1);
    match dice.u32(..if depth == 0 { 2 } else { 5 }) {
        0 => pick(dice, &["(p)", "(q)", "(r)", "(d)", "(e)"][..3 + derived]).into(),
        1 => format!("({} {} {})", pick(dice, &["<", "<=", "=", ">"]), value(dice), value(dice)),
        2 => format!("(not {})", part(dice)),
        _ => format!("({} {} {})", pick(dice, &["and", "or"]), part(dice), part(dice)),
    }
}

fn effect(dice: &mut Rng) -> String {
    let fact = pick(dice, &["(p)", "(q)", "(r)"]);
    match dice.u32(..6) {
        0 | 1 => fact.into(),
        2 => format!("(not {fact})"),
        3 => format!("(when {} {})", condition(dice, 2, 0), effect(dice)),
        _ => {
            let update = pick(dice, &["assign", "increase", "decrease", "scale-up"]);
            format!("({update} {} {})", pick(dice, &["(x)", "(y)", "(z)"]), value(dice))
        }
    }
}

fn action(dice: &mut Rng, name: usize) -> String {
    let [a, b, c] = [(); 3].map(|()| if dice.bool() { condition(dice, 2, 1) } else { "()".into() });
    let [d, e, f] = [(); 3].map(|()| effect(dice));
    if dice.bool() {
        return format!("(:action a{name} :precondition {a} :effect (and {d} {e} {f}))");
    }
    format!(
        "(:durative-action a{name} :duration (= ?duration 1)
            :condition (and (at start {a}) (over all {b}) (at end {c}))
            :effect (and (at start {d}) (at end (and {e} {f}))))"
    )
}

fn shortest(start: &Problem, steps: &[Step]) -> Option<usize> {
    let mut states = vec![start.clone()];
    for length in 0..=LONGEST {
        if states.iter().any(Problem::is_solved) {
            return Some(length);
        }
        let after = |state: &Problem, step| {
            let (changes, mut next) = (state.changes(step)?, state.clone());
            changes.iter().for_each(|it| next.apply(it));
            (!changes.is_empty() && length < LONGEST).then_some(next)
        };
        states = states.iter().flat_map(|it| steps.iter().filter_map(|by| after(it, by))).collect();
    }
    None
}

#[test]
fn plans_are_valid_and_as_short_as_any() {
    let steps = Vec::from_iter((0..ACTIONS).flat_map(|name| {
        let text = format!("(:predicates (p)) (:action a{name} :effect (p)) (:goal (p))");
        Planner::new().plan(&problem(&text)).unwrap().steps
    }));
    let (mut long_plans, mut refusals) = (0, 0);
    for seed in 0..500 {
        let dice = &mut Rng::with_seed(seed);
        let [d, e, goal, more] = [0, 1, 2, 2].map(|derived| condition(dice, derived, 1));
        let actions: String = (0..ACTIONS).map(|name| action(dice, name)).collect();
        let text = format!(
            "(:predicates (p) (q) (r) (d) (e)) (:functions (x) (y) (z)) {actions}
            (:derived (d) {d}) (:derived (e) {e}) (:derived (e) (and (e) (p)))
            (:init (= (x) 1) (= (y) 0)) (:goal (and {goal} {more} (r)))"
        );
        let problem = problem(&text);
        let least = shortest(&problem, &steps);
        for is_optimal in [false, true] {
            match Planner::new().optimal(is_optimal).memory_limit(1 << 17).plan(&problem) {
                Ok(plan) => {
                    assert!(problem.is_solved_by(&plan.steps), "{text}");
                    let length = Some(plan.steps.len()).filter(|it| *it <= LONGEST);
                    assert!(!is_optimal || length == least, "{text}");
                }
                // Numbers can grow for ever, and lead a greedy search astray.
                Err(PlanError::OutOfMemory(_)) if !is_optimal => {}
                Err(cause) => {
                    assert_eq!(least, None, "{cause}: {text}");
                    refusals += usize::from(matches!(cause, PlanError::NeedsOverlap(_)));
                }
            }
        }
        long_plans += usize::from(least > Some(1));
    }
    assert!(long_plans > 15 && refusals > 0, "{long_plans} long plans, {refusals} refusals");
}
