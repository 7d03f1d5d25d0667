//! Derived predicates.

use peis_pddl::PlanError;

use crate::{cheapest, failure, problem, refusal};

const WIRES: &str = "(:objects a b c d) (:predicates (wire ?x ?y) (closed ?x ?y) (live ?x) (safe))
    (:derived (safe) (not (live d)))
    (:derived (live ?x) (= ?x a))
    (:derived (live ?y) (exists (?x) (and (live ?x) (or (closed ?x ?y) (closed ?y ?x)))))
    (:action close :parameters (?x ?y) :precondition (wire ?x ?y) :effect (closed ?x ?y))
    (:action open :parameters (?x ?y) :precondition (= ?x a) :effect (not (closed ?x ?y)))
    (:init (wire a b) (wire b c) (wire c d) (closed b c) (closed c d))";

#[test]
fn rules_may_be_recursive_negated_and_repeated() {
    assert!(problem(&format!("{WIRES} (:goal (safe))")).is_solved());
    assert_eq!(cheapest(&format!("{WIRES} {WIRES} (:goal (live d))")), "(close a b)");
    // The others, which feed each other, go dead together.
    assert_eq!(cheapest(&format!("{WIRES} (:init (closed a b)) (:goal (safe))")), "(open a b)");
    assert_eq!(failure(&format!("{WIRES} (:goal (and (safe) (live b)))")), PlanError::Unsolvable);
}

#[test]
fn a_rule_may_compare_numbers() {
    let text = "(:functions (t)) (:predicates (cold) (fine)) (:init (= (t) 17))
        (:derived (fine) (not (cold))) (:derived (cold) (< (t) 19))
        (:action up :effect (increase (t) 1)) (:goal (fine))";
    assert_eq!(cheapest(text), "(up)(up)");
}

#[test]
fn a_rule_without_a_meaning_is_refused() {
    for (more, cause) in [
        ("(:derived (live ?x) (safe))", "`live` depends on its own negation"),
        ("(:derived (closed ?x ?y) (safe))", "an action changes it"),
        ("(:init (safe))", "`:init` states it"),
        ("(:derived (live) (safe))", "`live` takes 1 arguments, not 0"),
        ("(:durative-action x :duration () :effect (at end (safe)))", "no action may change it"),
    ] {
        let error = refusal(&format!("{WIRES} {more}"));
        assert!(error.ends_with(cause), "{error}");
    }
}

#[test]
fn a_quantifier_of_many_variables_does_not_try_every_combination() {
    let objects: String = (0..60).map(|it| format!(" o{it}")).collect();
    let text = format!(
        "(:objects {objects}) (:predicates (road ?x ?y) (plan ?x ?y) (far ?x))
        (:derived (far ?a) (exists (?b ?c ?d ?e ?f ?unused)
            (and (road ?e ?f) (road ?a ?b) (road ?b ?c) (road ?c ?d) (road ?d ?e)
                (forall (?g) (not (road ?f ?g))))))
        (:action build :parameters (?x ?y) :precondition (plan ?x ?y) :effect (road ?x ?y))
        (:init (road o1 o2) (road o2 o3) (plan o3 o4) (road o4 o5) (road o5 o6))
        (:goal (and (far o1) (forall (?x ?y ?z) (imply (and (road ?x ?y) (road ?x ?z)) (= ?y ?z)))))"
    );
    assert_eq!(cheapest(&text), "(build o3 o4)");
}
