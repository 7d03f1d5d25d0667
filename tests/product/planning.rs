//! `peis plan` on competition problems, judged by an independent validator.

use std::process::Command;

use crate::support::PEIS;

#[test]
#[ignore = "needs PEIS_TEST_DATA, and Python with unified-planning"]
fn competition_plans_are_valid_and_optimal_on_request() {
    let data = std::env::var("PEIS_TEST_DATA").expect("PEIS_TEST_DATA is set");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/validate_plans.py");
    let ran =
        Command::new("python3").args([script, PEIS, &format!("{data}/pddl")]).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    assert_eq!(String::from_utf8_lossy(&ran.stdout).trim(), "40 plans are valid");
}

#[test]
#[ignore = "needs Python with unified-planning"]
fn plans_with_numbers_and_durative_actions_are_valid() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/validate_features.py");
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pddl");
    let ran = Command::new("python3").args([script, PEIS, example, "counters"]).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    assert_eq!(String::from_utf8_lossy(&ran.stdout).trim(), "4 plans are valid");
}

#[test]
fn a_goal_that_needs_overlap_is_refused_as_an_unsupported_feature() {
    let folder = tempfile::tempdir().unwrap();
    let domain = "(define (domain door) (:predicates (open) (through))
        (:durative-action hold :duration (= ?duration 9)
            :effect (and (at start (open)) (at end (not (open)))))
        (:durative-action pass :duration (= ?duration 2)
            :condition (over all (open)) :effect (at end (through))))";
    std::fs::write(folder.path().join("d"), domain).unwrap();
    std::fs::write(folder.path().join("p"), "(define (problem p) (:goal (through)))").unwrap();
    let ran = Command::new(PEIS).args(["plan", "d", "p"]).current_dir(&folder).output().unwrap();
    let said = String::from_utf8_lossy(&ran.stderr);
    assert!(ran.status.code() == Some(2) && ran.stdout.is_empty(), "{ran:?}");
    assert!(said.contains("d: actions that overlap are not supported"), "{said}");
}
