//! Exploring together, and learning who does what.

use rustix::process::Signal;
use serde_json::Value;

use crate::running::{Running, get, processes, wait_until};
use crate::support::{Folder, test_data};

fn suite(words: &str) -> Value {
    serde_json::from_str(
        &Folder::with_home().peis(&format!("sim eval {words} --json")).succeeded().out,
    )
    .unwrap()
}

#[test]
fn floors_are_mapped_in_spite_of_a_breakdown_or_a_split() {
    let score = suite("explore --runs 4");
    assert!(score["succeeded"] == 4 && score["contacts"] == 0, "{score}");
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn a_real_homes_ragged_walls_and_chair_legs_cost_little_floor() {
    let folder = Folder::with_home();
    let mut explore = folder.command("sim explore --robots 2 --map");
    let ended = explore.arg(test_data("maps/aws_small_house/map.yaml")).output().unwrap();
    let told = String::from_utf8_lossy(&ended.stdout);
    let percent: f64 = told.split('%').next().unwrap().parse().unwrap();
    assert!(ended.status.success() && percent >= 98.0, "{ended:?}");
}

#[test]
fn a_team_learns_its_roles_and_has_something_to_relearn() {
    let score = suite("roles --runs 2 --seed 10");
    let figure = |name: &str| score["figures"][name]["max"].as_f64().unwrap();
    assert!(
        score["succeeded"] == 2
            && figure("gain_of_old_best_after") < 0.8
            && figure("standard_error") < 0.03,
        "{score}"
    );
}

#[test]
fn explorers_in_processes_outlive_their_coordinator_and_the_table_drives_on_their_map() {
    let home = Folder::with_home();
    let mut demo = Running::start(&home, "demo explore --seed 2 --speed 10 --out out");
    demo.hear("robot-1 coordinates");
    home.peis("get robot-1:regions --wait 60").succeeded();
    home.peis("set init:components.robot-1.req-state off").succeeded();
    demo.hear("robot-2 coordinates");
    wait_until("it gives out regions", || get(&home, "robot-2:regions").contains("robot-4"));
    home.peis("set init:components.robot-1.req-state on").succeeded();
    demo.end().succeeded().said(&["No frontier is left"]);
    assert!(home.read("out/run.html").contains("of the floor was mapped"));
    assert_eq!(processes(&home), 0);
    home.peis("sim drive --map out/map.yaml --from 2,6,0 --to 20,6").succeeded();
}

#[test]
fn the_homes_robots_share_their_chores_anew_when_one_slows_down() {
    let home = Folder::with_home();
    let mut init = Running::start(&home, "init teams/chores.toml");
    let told = home.peis("run teams/chores.rhai").succeeded();
    told.said(&[
        "table prefers to fetch",
        "greeter prefers to greet",
        "vacuum prefers to clean",
        "falls",
        "greeter prefers to fetch",
    ]);
    init.signal(Signal::INT);
    init.end().succeeded();
}
