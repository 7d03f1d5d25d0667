//! Every process of the demo is killed and frozen in turn, with and without the emergency stop.

use rustix::process::Signal;
use serde_json::Value;

use crate::running::{Running, get, signal, wait_until};
use crate::support::Folder;

const TRACE: &str = "trace.jsonl";
/// Two places with the living room between them.
const PLACES: [&str; 2] = [r#"{"x":2.0,"y":2.6}"#, r#"{"place":"home"}"#];

/// The example home with nobody in it, and its components. The simulator comes last, since its
/// restart begins the trace anew.
fn running_home() -> (Folder, Running, Vec<String>) {
    let home = Folder::with_home();
    home.simulate("guest = 'Ada'\nseat = 'bed'");
    home.edit("world.toml", "entrance =", "# entrance =");
    home.edit("ecology.toml", "speed = 1", &format!("speed = 2, trace = '{TRACE}'"));
    home.edit("ecology.toml", r#"restart = "never""#, "");
    let file = home.read("ecology.toml");
    let tables =
        file.lines().filter_map(|line| line.strip_prefix("[component.")?.strip_suffix(']'));
    let components =
        Vec::from_iter(tables.filter(|name| !name.contains('.')).map(String::from).rev());
    assert_eq!((components.len(), components[12].as_str()), (13, "sim"));
    let init = Running::start(&home, "init ecology.toml");
    home.peis("get table:pose --wait 60").succeeded();
    (home, init, components)
}

/// Sends the signal, and waits until the supervisor has replaced the process and time runs again.
fn crash(home: &Folder, component: &str, fate: Signal) {
    let tuple = |key: &str| get(home, &format!("init:components.{component}.{key}"));
    let old = tuple("pid");
    signal(home, &[component], fate);
    wait_until("a new process runs", || {
        ![old.as_str(), ""].contains(&tuple("pid").as_str()) && tuple("state") == "running"
    });
    for name in [component, "table", "safety"] {
        home.peis(&format!("get {name}:status --wait 60")).succeeded();
    }
}

fn let_pass(home: &Folder, seconds: f64) {
    let now = || home.truth(TRACE).last().map_or(0.0, |moment| moment.t);
    let end = now() + seconds;
    wait_until("time passes", || now() >= end);
}

fn farther_place(home: &Folder) -> &'static str {
    PLACES[usize::from(home.truth(TRACE).last().is_some_and(|moment| moment.pose.y > 1.6))]
}

#[test]
fn the_emergency_stop_outlasts_the_death_and_the_freezing_of_every_component() {
    let (home, _init, components) = running_home();
    let report: Value =
        serde_json::from_str(&home.peis("call table:stop").succeeded().out).unwrap();
    assert_eq!([&report["stopped"], &report["confirmed"]], [true, true]);
    for component in &components {
        for fate in [Signal::KILL, Signal::STOP] {
            crash(&home, component, fate);
            home.peis(&format!("call table:navigate {} --wait 60", PLACES[0]))
                .failed(1, "the emergency stop is on");
            wait_until("the last stage holds", || get(&home, "safety:hold").contains("emergency"));
            let_pass(&home, 0.5);
            let truth = home.truth(TRACE);
            assert!(truth.iter().all(|it| it.pose == truth[0].pose), "{component} {fate:?}");
        }
    }
    home.peis("call table:resume").succeeded();
    home.peis(&format!("call table:navigate {}", PLACES[0])).succeeded();
}

#[test]
fn a_driving_table_touches_nothing_and_recovers_whichever_component_dies_or_freezes() {
    let (home, _init, components) = running_home();
    for component in &components {
        for fate in [Signal::KILL, Signal::STOP] {
            let _drive = Running::start(
                &home,
                &format!("call table:navigate {} --wait 60", farther_place(&home)),
            );
            wait_until("the table drives", || home.speed(TRACE) > 0.05);
            assert_eq!(
                home.truth(TRACE).pop().unwrap().contact,
                None,
                "before {component} {fate:?}"
            );
            crash(&home, component, fate);
            if component == "table" {
                // The task died with its server, and no restart may take it up again.
                let_pass(&home, 2.0);
                assert!(get(&home, "table:state").contains("idle") && home.speed(TRACE) == 0.0);
            }
        }
    }
    home.peis(&format!("call table:navigate {}", farther_place(&home))).succeeded();
    assert_eq!(home.truth(TRACE).pop().unwrap().contact, None);
}
