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
