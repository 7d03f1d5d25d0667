//! Durative actions, one at a time.

use peis_pddl::{PlanError, Planner};

use crate::{cheapest, failure, problem, refusal};

const ROBOT: &str =
    "(:objects a b c) (:predicates (at ?x) (moving)) (:functions (far ?x ?y) (charge))
    (:durative-action go :parameters (?x ?y) :duration (= ?duration (far ?x ?y))
        :condition (and (at start (at ?x)) (over all (moving)) (at end (>= (charge) 0)))
        :effect (and (at start (and (not (at ?x)) (moving) (decrease (charge) ?duration)))
            (at end (at ?y)) (at end (not (moving)))))
    (:durative-action charge :duration (= ?duration (/ (- 10 (charge)) 10))
        :effect (at end (increase (charge) (* ?duration 10))))
    (:init (at a) (= (far a b) 2) (= (far b c) 3) (= (far a c) 9))";

#[test]
fn the_end_of_an_action_sees_what_its_start_did() {
    let errand =
        |charge, more| format!("{ROBOT} (:init (= (charge) {charge})) (:goal (at c)) {more}");
    assert_eq!(cheapest(&errand(9, "")), "(go a c)");
    assert_eq!(cheapest(&errand(9, "(:metric minimize (total-time))")), "(go a b)(go b c)");
    assert_eq!(cheapest(&errand(1, "")), "(charge)(go a c)");

    let start = problem(&errand(9, ""));
    let changes = start.changes(&Planner::new().optimal(true).plan(&start).unwrap().steps[0]);
    let changes: String = changes.unwrap().iter().map(ToString::to_string).collect();
    assert_eq!(changes, "(not (at a))(at c)(= (charge) 0)");
}

#[test]
fn a_goal_that_needs_overlap_is_not_called_unsolvable() {
    let cellar = "(:predicates (match) (light) (mended) (tea) (wine)) (:init (match))
        (:durative-action strike :duration (= ?duration 8) :condition (at start (match))
            :effect (and (at start (not (match))) (at start (light)) (at end (not (light)))))
        (:durative-action brew :duration (and (>= ?duration 1) (<= ?duration 3))
            :condition (at start (match)) :effect (and (at start (not (match))) (at end (tea))))
        (:durative-action mend :duration (= ?duration 5) :condition (over all (light))
            :effect (at end (mended)))";
    let goal = |goal| failure(&format!("{cellar} (:goal {goal})"));
    assert!(matches!(goal("(mended)"), PlanError::NeedsOverlap(Some(_))));
    let said = goal("(mended)").to_string();
    assert!(
        said.contains("overlap") && said.contains("(strike)") && said.contains("(mend)"),
        "{said}"
    );
    assert_eq!(goal("(wine)"), PlanError::Unreachable("(wine)".into()));
    assert_eq!(goal("(and (tea) (match))"), PlanError::Unsolvable);
    assert_eq!(goal("(light)"), PlanError::Unsolvable);
}

#[test]
fn actions_that_must_start_together_need_overlap() {
    let lifting = "(:objects l r) (:predicates (holds ?x) (lifted)) (:goal (lifted))
        (:durative-action lift :parameters (?x) :duration (= ?duration 1)
            :condition (forall (?y) (over all (holds ?y)))
            :effect (and (at start (holds ?x)) (at end (not (holds ?x))) (at end (lifted))))";
    assert!(matches!(failure(lifting), PlanError::NeedsOverlap(_)));
}

#[test]
fn what_cannot_be_planned_rightly_is_refused() {
    for (fields, cause) in [
        (":effect (at end (p))", "has no `:duration`"),
        (":duration (< 1 2)", "a duration is"),
        (":duration () :condition (p)", "needs `at start`"),
        (":duration () :effect (increase (x) (* #t 2))", "continuous effects"),
        (":duration (<= ?duration 4) :effect (at end (assign (x) ?duration))", "only where"),
        (
            ":duration () :effect (when (at end (p)) (at start (p)))",
            "cannot depend on what follows",
        ),
        (
            ":duration () :effect (when (at start (p)) (and (at start (not (p))) (at end (p))))",
            "their start overwrites",
        ),
    ] {
        let error =
            refusal(&format!("(:predicates (p)) (:functions (x)) (:durative-action a {fields})"));
        assert!(error.contains(cause), "{error}");
    }
}
