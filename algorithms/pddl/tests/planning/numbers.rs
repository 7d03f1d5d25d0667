//! Functions, comparisons and numeric effects.

use peis_files::TextFile;
use peis_pddl::{PlanError, Planner, Problem};

use crate::{cheapest, failure, problem};

const HEATING: &str = "(:types thermostat room setpoint)
    (:predicates (in ?t ?r) (offers ?t ?s))
    (:functions (temperature ?r) (degrees ?s) (effort ?t ?s))
    (:action heat-to :parameters (?t - thermostat ?r - room ?s - setpoint)
        :precondition (and (in ?t ?r) (offers ?t ?s))
        :effect (and (assign (temperature ?r) (degrees ?s)) (increase (total-cost) (effort ?t ?s))))";

/// A thermostat from 5 to 30 °C, whose facts come in the opposite order to its objects.
fn thermostat(room: &str, temperature: f64) -> String {
    let objects: String = (10..=60).map(|it| format!(" s{it}")).collect();
    let facts = (10..=60).rev().map(|it| {
        let degrees = f64::from(it) / 2.0;
        let effort = (degrees - temperature).abs();
        format!("(offers t-{room} s{it}) (= (degrees s{it}) {degrees}) (= (effort t-{room} s{it}) {effort})")
    });
    format!(
        "{HEATING} (:objects t-{room} - thermostat {room} - room {objects} - setpoint)
        (:init (in t-{room} {room}) (= (temperature {room}) {temperature}) {})",
        facts.collect::<String>()
    )
}

#[test]
fn the_cheapest_setpoint_that_suffices_is_taken_and_then_the_first_declared() {
    let metric = "(:metric minimize (total-cost))";
    for (goal, metric, expected) in [
        ("(> (temperature den) 20)", "", "s41"),
        ("(>= (temperature den) 20)", metric, "s40"),
        ("(not (>= (temperature den) 15))", "", "s10"),
        ("(< (temperature den) 15)", metric, "s29"),
        ("(= (+ (* (temperature den) 1.8) 32) 77)", "", "s50"),
    ] {
        let home = problem(&format!("{} (:goal {goal}) {metric}", thermostat("den", 17.0)));
        for is_optimal in [false, true] {
            let plan = Planner::new().optimal(is_optimal).plan(&home).unwrap();
            let steps = Vec::from_iter(plan.steps.iter().map(ToString::to_string));
            assert_eq!(steps, [format!("(heat-to t-den den {expected})")], "{goal}");
        }
    }
    let too_hot = format!("{} (:goal (> (temperature den) 30))", thermostat("den", 17.0));
    assert_eq!(failure(&too_hot), PlanError::Unreachable("(> (temperature den) 30)".into()));
}

#[test]
fn devices_that_the_goal_does_not_concern_take_no_room_in_the_search() {
    let lamp = |it| {
        format!(
            "(:types lamp) (:predicates (on ?l)) (:objects lamp{it} - lamp)
            (:action on :parameters (?l - lamp) :effect (on ?l))
            (:action off :parameters (?l - lamp) :effect (not (on ?l)))"
        )
    };
    let goal =
        "(:goal (and (on lamp7) (> (temperature r3) 20) (> (temperature r9) (temperature r3))))";
    let devices = (0..40).map(|it| thermostat(&format!("r{it}"), 17.0)).chain((0..260).map(lamp));
    let parts = Vec::from_iter(devices.chain([goal.into()]).map(|it| TextFile::new("part", &it)));
    let home = Problem::assemble(&parts).unwrap();
    let plan = Planner::new().optimal(true).memory_limit(8 << 20).plan(&home).unwrap();
    assert!(plan.steps.len() == 3 && home.is_solved_by(&plan.steps));
}

#[test]
fn an_unknown_value_compares_as_false_until_it_is_assigned() {
    let rules = "(:functions (x) (y)) (:predicates (done))
        (:action bump :effect (and (done) (increase (x) 1)))";
    for goal in ["(> (x) 0)", "(not (> (x) 0))", "(not (= (x) 0))", "(< (y) 1)", "(done)"] {
        let text = format!("{rules} (:goal {goal})");
        assert!(!problem(&text).is_solved(), "{goal}");
        assert!(matches!(failure(&text), PlanError::Unreachable(_) | PlanError::Unsolvable));
    }
    let reset = "(:action reset :effect (assign (x) 0))";
    assert_eq!(cheapest(&format!("{rules} {reset} (:goal (done))")), "(reset)(bump)");
    assert!(!problem("(:goal (not (> (/ 1 0) 0)))").is_solved());
}

#[test]
fn effects_read_the_old_values_and_decimals_add_up() {
    let start = "(:functions (x) (y)) (:init (= (x) 0.1) (= y -2))";
    for (effect, goal, steps) in [
        ("(increase (x) 0.1)", "(= (x) 0.8)", 7),
        ("(and (decrease (x) 1) (decrease (x) 2))", "(= (x) -2.9)", 1),
        ("(and (assign (x) (y)) (assign (y) (x)))", "(and (= x -2) (= (y) 0.1))", 1),
        ("(and (scale-up (x) 10) (scale-down (y) 2))", "(= (* (x) (- (y))) 5)", 2),
        ("(when (< (y) 0) (increase (y) 1.5))", "(> (y) 0)", 2),
    ] {
        let plan = cheapest(&format!("{start} (:action a :effect {effect}) (:goal {goal})"));
        assert_eq!(plan, "(a)".repeat(steps), "{effect}");
    }
}

#[test]
fn a_cost_may_depend_on_the_state() {
    let text = "(:functions (load)) (:predicates (there)) (:init (= (load) 5))
        (:action unload :precondition (> (load) 0)
            :effect (and (decrease (load) 2.5) (increase (total-cost) 1)))
        (:action go :effect (and (there) (increase (total-cost) (* 2 (load)))))
        (:goal (there)) (:metric minimize (total-cost))";
    assert_eq!(cheapest(text), "(unload)(unload)(go)");
}

#[test]
fn a_change_of_a_value_shows_and_can_be_undone() {
    let at = |den, hall| {
        problem(&format!(
            "(:functions (den) (hall)) (:predicates (baked)) (:init (= (den) {den}) (= (hall) {hall}))
            (:action heat :effect (assign (den) 25))
            (:action bake :precondition (> (den) 22) :effect (baked))
            (:goal (and (baked) (> (den) 20) (> (hall) 10)))"
        ))
    };
    let before = at(17.0, 15.0);
    let steps = Planner::new().plan(&before).unwrap().steps;

    let (mut warm, change) = (at(25.0, 15.0), &before.changes(&steps[0]).unwrap()[0]);
    assert!(warm.shows(change));
    warm.apply(&change.reversed());
    assert!(!warm.is_solved_by(&steps[1..]));
}
