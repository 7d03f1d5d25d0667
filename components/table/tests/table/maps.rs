//! Keep-out zones, and the map that outlives a restart.

use std::fs;

use peis_navigation::{FuzzyGrid, Point};
use serde_json::json;
use tempfile::TempDir;

use crate::rig::{Block, DOOR, Rig, START};

const BOX: Block = [1.8, 0.6, 2.1, 1.0];

fn forbid(rig: &mut Rig, [left, bottom, right, top]: Block) {
    let corners = [(left, bottom), (right, bottom), (right, top), (left, top)];
    rig.set(
        "mapping:in.places",
        &json!({"keep_out": {"rug": corners.map(|(x, y)| Point::new(x, y))}}),
    );
    rig.run_for(0.4);
}

fn knows_the_box(rig: &Rig) -> bool {
    let occupied: FuzzyGrid = rig.home.read("mapping:occupied").unwrap();
    let mut cells = occupied.frame().cells_near(Point::new(1.85, 0.8), 0.1);
    cells.any(|cell| occupied[cell] > 128)
}

#[test]
fn no_part_of_the_table_enters_a_keep_out_zone() {
    let mut rig = Rig::new();
    forbid(&mut rig, [0.0, 1.4, 1.3, 1.6]);
    let job = rig.call("navigate", json!({"x": 0.8, "y": 2.4}));
    while !rig.home.state(job).is_final() {
        rig.run_for(0.1);
        assert!(rig.distance_to(rig.pose.x.min(1.3), rig.pose.y.clamp(1.4, 1.6)) > 0.3);
    }
    assert_eq!(rig.outcome(job), Ok(()));
}

#[test]
fn a_sealed_room_is_unreachable_and_the_table_stands() {
    let mut rig = Rig::new();
    let job = rig.call("navigate", json!({"place": "window"}));
    rig.run_for(2.0);
    forbid(&mut rig, DOOR);
    rig.run_for(1.2);
    assert_eq!(rig.motors(), (0.0, 0.0));
    assert!(rig.outcome(job).unwrap_err().contains("unreachable"));
}

#[test]
fn a_table_inside_a_new_zone_may_leave_but_not_return() {
    let mut rig = Rig::new();
    forbid(&mut rig, [0.6, 0.4, 1.4, 1.2]);
    assert_eq!(rig.perform("navigate", json!({"place": "window"})), Ok(()));
    assert!(rig.perform("navigate", json!(START.position())).is_err());
}

#[test]
fn a_saved_obstacle_is_known_after_a_restart_and_forgotten_once_seen_gone() {
    let (mut rig, folder) = (Rig::new(), TempDir::new().unwrap());
    let file = folder.path().join("learned.yaml");
    assert!(rig.perform("mapping:save", json!({})).unwrap_err().contains("`file`"));
    rig.set("mapping:param.file", &file);
    rig.place(&[BOX]);
    rig.run_for(3.0);
    rig.perform("navigate", json!({"x": 1.0, "y": 2.2})).unwrap();
    rig.perform("mapping:save", json!({})).unwrap();

    rig.home.remove("mapping").unwrap();
    rig.start("mapping");
    rig.set("mapping:param.file", &file);
    rig.place(&[]);
    rig.run_for(120.0);
    assert!(knows_the_box(&rig));
    rig.perform("navigate", json!({"x": 1.0, "y": 0.8, "heading": 0})).unwrap();
    rig.run_for(3.0);
    assert!(!knows_the_box(&rig));
}

#[test]
fn a_file_that_cannot_be_read_is_reported_and_not_overwritten() {
    let (mut rig, folder) = (Rig::new(), TempDir::new().unwrap());
    let file = folder.path().join("learned.yaml");
    fs::write(&file, "peis_version: 99").unwrap();
    rig.set("mapping:param.file", &file);
    assert!(
        rig.perform("mapping:save", json!({}))
            .unwrap_err()
            .contains("learned.yaml:1: `peis_version` is newer")
    );
    assert_eq!(fs::read_to_string(file).unwrap(), "peis_version: 99");
}
