//! The tasks `dock` and `undock`.

use peis_messages::{Dock, State};
use peis_navigation::Pose;
use serde_json::json;

use crate::rig::{CORNER, Rig, START};

fn docked(rig: &Rig) -> Option<String> {
    rig.home.read::<State>("table:state").unwrap().docked
}

#[test]
fn the_sonars_find_a_dock_that_is_not_quite_where_it_is_believed() {
    for error in [Pose::default(), Pose::new(0.04, -0.04, 0.08), Pose::new(-0.04, -0.03, -0.08)] {
        let mut rig = Rig::new();
        let mut believed = CORNER;
        believed.pose = CORNER.pose.compose(error);
        rig.believe_dock(believed);
        assert_eq!(rig.perform("dock", json!({"dock": "corner"})), Ok(()), "{error:?}");
        let miss = CORNER.pose.relative(rig.pose);
        assert!(miss.x.abs().max(miss.y.abs()) < 0.03 && miss.theta.abs() < 0.06, "{miss:?}");
        assert_eq!(docked(&rig).as_deref(), Some("corner"));
    }
}

#[test]
fn docking_when_docked_and_undocking_when_free_move_nothing() {
    let mut rig = Rig::new();
    assert_eq!(rig.perform("undock", json!({})), Ok(()));
    assert_eq!(rig.pose, START);
    rig.perform("dock", json!({"dock": "corner"})).unwrap();
    let pose = rig.pose;
    assert_eq!(rig.perform("dock", json!({"dock": "corner"})), Ok(()));
    assert_eq!(rig.pose, pose);
}

#[test]
fn a_restarted_table_knows_that_it_is_docked_and_backs_out_before_it_drives() {
    let mut rig = Rig::new();
    rig.perform("dock", json!({"dock": "corner"})).unwrap();
    rig.home.remove("table").unwrap();
    rig.start("table");
    rig.run_for(0.2);
    assert_eq!(docked(&rig).as_deref(), Some("corner"));
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(2.0);
    assert!(rig.pose.x < CORNER.pose.x - 0.15 && rig.pose.theta.abs() < 0.05, "{:?}", rig.pose);
    assert_eq!(rig.outcome(job), Ok(()));
    assert_eq!(docked(&rig), None);
}

#[test]
fn a_dock_that_is_not_there_fails_back_at_the_approach() {
    let mut rig = Rig::new();
    let phantom = Dock::new(Pose::new(1.5, 2.2, 0.0), CORNER.approach, CORNER.front);
    rig.believe_dock(phantom);
    let cause = rig.perform("dock", json!({"dock": "corner"})).unwrap_err();
    assert!(cause.starts_with("entering the dock: the front left sonar does not find"), "{cause}");
    assert!(rig.pose.position().distance(phantom.approach_pose().position()) < 0.05);
}
