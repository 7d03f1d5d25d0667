//! What a task's caller is told while the table cannot move.

use peis_messages::{Activity, Progress};
use peis_schema::{Job, TaskState};
use serde_json::{Value as Json, json};

use crate::rig::Rig;

fn progress(rig: &Rig, job: Job) -> Json {
    match rig.home.state(job) {
        TaskState::Running { progress } => progress.clone(),
        ended => panic!("the task has ended: {ended:?}"),
    }
}

/// A drive that has run for two seconds, with this input linked to nothing.
fn navigate_without(input: &str) -> (Rig, Job) {
    let mut rig = Rig::new();
    rig.home.link(input, "nobody:nothing").unwrap();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(2.0);
    (rig, job)
}

#[test]
fn a_waiting_task_reports_the_cause_with_which_it_would_fail() {
    for (input, cause) in [
        ("table:in.sonar", "no value on input sonar"),
        ("planner:in.pose", "planner does not answer"),
        ("safety:in.sonar", "safety stop: "),
    ] {
        let (mut rig, job) = navigate_without(input);
        let report = progress(&rig, job);
        let reported = report["cause"].as_str().unwrap_or_default();
        assert!(reported.contains(cause), "{input}: {report}");
        let failure = rig.outcome(job).unwrap_err();
        assert!(failure.contains(reported), "{input}: {failure}");
    }
}

#[test]
fn the_cause_goes_when_the_link_is_mended_and_the_report_stays_a_progress() {
    let (mut rig, job) = navigate_without("table:in.sonar");
    let waiting: Progress = serde_json::from_value(progress(&rig, job)).unwrap();
    assert_eq!(waiting.activity, Activity::Waiting);

    rig.home.link("table:in.sonar", "base:sonar").unwrap();
    rig.run_for(2.0);
    let driving = progress(&rig, job);
    assert_eq!((&driving["activity"], driving.get("cause")), (&json!("driving"), None));
}

#[test]
fn a_task_that_waits_for_the_places_says_so() {
    let mut rig = Rig::new();
    rig.home.remove("table").unwrap();
    rig.start("table");
    rig.home.link("table:in.places", "nobody:nothing").unwrap();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(1.0);
    assert_eq!(progress(&rig, job)["cause"], "no value on input places");
}
