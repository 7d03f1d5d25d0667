//! The planner on small problems whose answers are known, or found by plain search.

mod derived;
mod durative;
mod mixed;
mod numbers;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use peis_files::TextFile;
use peis_pddl::{PlanError, Planner, Problem};

fn problem(text: &str) -> Problem {
    Problem::assemble(&[TextFile::new("p", text)]).unwrap()
}

fn cheapest(text: &str) -> String {
    let problem = problem(text);
    assert!(problem.is_solved_by(&Planner::new().plan(&problem).unwrap().steps));
    let plan = Planner::new().optimal(true).plan(&problem).unwrap();
    assert!(problem.is_solved_by(&plan.steps));
    plan.steps.iter().map(ToString::to_string).collect()
}

/// Why neither search finds a plan.
fn failure(text: &str) -> PlanError {
    let [any, best] = [false, true].map(|it| Planner::new().optimal(it).plan(&problem(text)));
    assert_eq!(any, best);
    any.unwrap_err()
}

fn refusal(text: &str) -> String {
    Problem::assemble(&[TextFile::new("p", text)]).unwrap_err().to_string()
}

#[test]
fn costs_count_only_under_a_metric() {
    let roads =
        "(:predicates (at ?x)) (:functions (length ?a ?b) (total-cost) - number) (:objects a b c)
        (:action GO :parameters (?a ?b) :precondition (and (AT ?a) (not (= ?a ?b)))
            :effect (and (not (at ?a)) (at ?b) (increase (total-cost) (length ?a ?b))))
        (:init (at a) (= (length a c) 5) (= (length a b) 1.5) (= (length b c) 0)) (:goal (at C))";
    assert_eq!(cheapest(roads), "(go a c)");
    assert_eq!(cheapest(&format!("{roads} (:metric minimize (total-cost))")), "(go a b)(go b c)");
}

#[test]
fn types_quantifiers_and_conditional_effects_work_together() {
    let case = "(:types pen book - thing place) (:constants home work - place) (:objects p - pen b c - book)
        (:predicates (case ?l - place) (in ?x - (either pen book)) (at ?x -thing ?l))
        (:action put :parameters (?x - thing) :precondition (exists (?l) (and (case ?l) (at ?x ?l))) :effect (in ?x))
        (:action take :parameters (?x - thing) :effect (not (in ?x)))
        (:action move :parameters (?a ?b - place) :precondition (case ?a)
            :effect (and (case ?b) (not (case ?a))
                (when (exists (?y - pen) (in ?y)) (forall (?x - thing) (when (in ?x) (and (at ?x ?b) (not (at ?x ?a))))))))
        (:init (case home) (at p home) (at b home) (at c home) (in c))
        (:goal (forall (?x - book) (and (imply (= ?x b) (at ?x work)) (or (= ?x b) (at ?x home)))))";
    let plan = cheapest(case);
    assert!(
        plan.ends_with("(move home work)")
            && plan.contains("(take c)")
            && plan.matches('(').count() == 4,
        "{plan}"
    );
}

#[test]
fn no_plan_has_a_cause() {
    let coin = "(:predicates (coin) (tea) (cake) (wine)) (:init (coin))
        (:action tea :precondition (coin) :effect (and (tea) (not (coin))))
        (:action cake :precondition (coin) :effect (and (cake) (not (coin))))";
    for planner in [Planner::new(), Planner::new().optimal(true)] {
        let plan = |goal| planner.plan(&problem(&format!("{coin} (:goal {goal})")));
        assert_eq!(plan("(and (tea) (wine))"), Err(PlanError::Unreachable("(wine)".into())));
        assert_eq!(plan("(and (tea) (cake))"), Err(PlanError::Unsolvable));
        assert_eq!(plan("(coin)").unwrap().steps, []);
    }
}

#[test]
fn grounding_and_search_are_capped() {
    let objects: String = (0..40).map(|it| format!(" o{it}")).collect();
    let wide = format!(
        "(:objects {objects}) (:predicates (p ?a ?b ?c ?d ?e ?f)) (:goal (p o1 o1 o1 o1 o1 o1))
        (:action a :parameters (?a ?b ?c ?d ?e ?f) :effect (p ?a ?b ?c ?d ?e ?f))"
    );
    let endless = format!("(:objects {objects}) (:predicates (on ?a)) (:goal (and (forall (?a) (on ?a)) (not (on o1))))
        (:action on :parameters (?a) :effect (on ?a))");
    for problem in [problem(&wide), problem(&endless)] {
        for planner in [Planner::new(), Planner::new().optimal(true)] {
            assert_eq!(
                planner.memory_limit(1 << 20).plan(&problem),
                Err(PlanError::OutOfMemory(1 << 20))
            );
            assert_eq!(
                planner.time_limit(Duration::ZERO).plan(&problem),
                Err(PlanError::OutOfTime(Duration::ZERO))
            );
        }
    }
}

const DOMAIN: &str = "(define (domain d) (:requirements :strips)\n(:predicates (p ?x))\n(:action a :parameters (?x)\n:precondition (p ?x)\n:effect (not (p ?x))))";
const PROBLEM: &str =
    "(define (problem q) (:domain d)\n(:objects o)\n(:init (p o))\n(:goal (not (p o))))";

fn parse(domain: &str, problem: &str) -> Result<Problem, peis_files::FileError> {
    Problem::parse(&TextFile::new("d", domain), &TextFile::new("q", problem))
}

#[test]
fn a_mistake_or_an_unsupported_feature_is_named_with_its_line() {
    for (old, new, expected) in [
        (":strips", "strips", "d:1: a requirement starts with `:`"),
        ("(:action a", "(:process b) (:action a", "d:3: processes and events (`:process`) are not"),
        (":precondition (p ?x)", ":precondition (> (fuel) 1)", "d:4: the function `fuel` is not"),
        (":precondition (p ?x)", ":precondition (> (/ 1) 1)", "d:4: `/` takes 2"),
        (":precondition (p ?x)", ":precondition (> nan 1)", "d:4: expected a number, not `nan`"),
        ("(not (p ?x))", "(decrease (total-cost) 1)", "d:5: the total cost can only increase"),
        ("(not (p ?x))", "(increase (total-cost) -1)", "d:5: a cost is a number from 0"),
        (":precondition (p ?x)", ":precondition (p ?y)", "d:4: the variable `?y` is not declared"),
        ("(?x)", "(?x - box)", "d:3: the type `box` is not declared"),
        ("(:init (p o))", "(:init (p o o))", "q:3: `p` takes 1 arguments, not 2"),
        ("(:init (p o))", "(:init (at 5 (p o)))", "q:3: timed initial literals"),
        ("(:objects o)", "(:objects o", "q:1: this `(` is never closed"),
        ("(:domain d)", "(:domain e)", "q:1: the problem is for the domain `e`"),
        ("(:goal (not (p o)))", "", "q:1: has no `(:goal"),
        ("(:objects o)", &"(".repeat(200), "q:2: lists nest more than 100 deep"),
    ] {
        let error =
            parse(&DOMAIN.replace(old, new), &PROBLEM.replace(old, new)).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_requirement_that_is_only_declared_is_no_obstacle() {
    let unused = ":durative-actions :timed-initial-literals :preferences :constraints";
    let problem = parse(&DOMAIN.replace(":strips", unused), PROBLEM).unwrap();
    assert_eq!(Planner::new().plan(&problem).unwrap().steps.len(), 1);
}

#[test]
fn no_mutation_of_a_file_panics() {
    let mut dice = fastrand::Rng::with_seed(1);
    let mut plans = 0;
    for _ in 0..5000 {
        let mut texts =
            [DOMAIN, PROBLEM].map(|it| Vec::from_iter(it.split_inclusive([' ', '(', ')'])));
        let words = &mut texts[dice.usize(..2)];
        let (at, other) = (dice.usize(..words.len()), words[dice.usize(..words.len())]);
        words[at] = dice.choice([other, "", "forall ", "when ", "= ", "- ", "() "]).unwrap();
        plans += usize::from(
            parse(&texts[0].concat(), &texts[1].concat())
                .is_ok_and(|it| Planner::new().plan(&it).is_ok()),
        );
    }
    assert!(plans > 100);
}

/// A formula over six facts, and whether it holds in each of the 64 states.
fn formula(dice: &mut fastrand::Rng, depth: u32) -> (String, u64) {
    if depth == 0 {
        let fact = dice.u32(..6);
        return (format!("(f{fact})"), (0..64u64).map(|state| (state >> fact & 1) << state).sum());
    }
    let [(a, left), (b, right)] = [(); 2].map(|()| {
        let depth = dice.u32(..depth);
        formula(dice, depth)
    });
    match dice.u32(..5) {
        0 => (format!("(not {a})"), !left),
        1 => (format!("(or {a} {b})"), left | right),
        2 => (format!("(imply {a} {b})"), !left | right),
        _ => (format!("(and {a} {b})"), left & right),
    }
}

#[test]
fn random_problems_cost_what_an_exhaustive_search_finds() {
    let mut solved = 0;
    for seed in 0..3000 {
        let dice = &mut fastrand::Rng::with_seed(seed);
        let ((goal, goals), (more, also)) = (formula(dice, 3), formula(dice, 2));
        let mut text = format!(
            "(:predicates (f0) (f1) (f2) (f3) (f4) (f5)) (:init (f0)) (:goal (and {goal} {more} (f5))) (:metric minimize (total-cost))"
        );
        let mut actions = Vec::new();
        for name in 0..7 {
            let ((condition, applies), cost) = (formula(dice, 2), dice.u32(..4));
            let effects = [(); 3].map(|()| {
                (
                    if dice.bool() { formula(dice, 1) } else { ("()".into(), !0) },
                    dice.u32(..6),
                    dice.u32(..3) > 0,
                )
            });
            text += &format!(
                "(:action a{name} :precondition {condition} :effect (and (increase (total-cost) {cost})"
            );
            for ((when, _), fact, adds) in &effects {
                text += &if *adds {
                    format!("(when {when} (f{fact}))")
                } else {
                    format!("(when {when} (not (f{fact})))")
                };
            }
            text += "))";
            actions.push((applies, cost, effects));
        }
        let (mut open, mut costs) = (BTreeSet::from([(0, 1u64)]), BTreeMap::new());
        while let Some((so_far, state)) = open.pop_first() {
            if *costs.entry(state).or_insert(so_far) < so_far {
                continue;
            }
            for (_, cost, effects) in actions.iter().filter(|it| it.0 >> state & 1 == 1) {
                let bits = |value| {
                    effects
                        .iter()
                        .filter(|it| it.2 == value && it.0.1 >> state & 1 == 1)
                        .fold(0, |all, it| all | 1 << it.1)
                };
                let next = state & !bits(false) | bits(true);
                open.extend((!costs.contains_key(&next)).then_some((so_far + cost, next)));
            }
        }
        let least = costs
            .iter()
            .filter(|(state, _)| (goals & also) >> **state & 1 == 1 && **state >= 32)
            .map(|it| f64::from(*it.1))
            .reduce(f64::min);
        let problem = problem(&text);
        let [any, best] = [false, true].map(|it| Planner::new().optimal(it).plan(&problem).ok());
        assert_eq!(
            (any.is_some(), best.as_ref().map(|it| it.cost)),
            (least.is_some(), least),
            "seed {seed}"
        );
        assert!(
            any.iter().chain(&best).all(|plan| problem.is_solved_by(&plan.steps)),
            "seed {seed}"
        );
        solved += usize::from(least.is_some());
    }
    assert!((300..2700).contains(&solved), "{solved} problems have a plan");
}
