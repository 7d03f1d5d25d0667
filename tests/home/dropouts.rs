//! Real processes that die or freeze in the middle of the table's work.
//!
//! To the others a frozen process is as silent as one whose network is cut.

use rustix::process::Signal;

use crate::delivery::STORY;
use crate::running::{Running, get, signal, wait_until};
use crate::support::Folder;

const TRACE: &str = "trace.jsonl";
const TABLE: [&str; 8] =
    ["sim", "base", "safety", "table", "localization", "mapping", "planner", "lights"];
const DEVICES: [&str; 5] = ["floorplan", "starlite", "camera", "fridge", "greeter"];

/// The example home under its supervisor, with a guest who likes juice.
fn running_home(speed: u32) -> (Folder, Running) {
    let home = Folder::with_home();
    home.simulate("guest = 'Ada'\nseat = 'sofa-left'");
    home.edit("ecology.toml", "speed = 1", &format!("speed = {speed}, trace = '{TRACE}'"));
    // The supervisor would restart what is frozen, but would not notice a cut beyond its own host.
    home.write(
        "ecology.toml",
        home.read("ecology.toml").replace("\nbuiltin", "\nwatchdog = false\nbuiltin"),
    );
    let init = Running::start(&home, "init ecology.toml");
    home.peis("get table:pose --wait 60").succeeded();
    (home, init)
}

fn wait_for_speed(home: &Folder, holds: fn(f64) -> bool) {
    wait_until("the table starts or stops", || holds(home.speed(TRACE)));
}

fn wait_until_gone(home: &Folder, names: &[&str]) {
    wait_until("they are missed", || {
        let peers = home.peis("peers --json").out;
        peers.contains("init")
            && names.iter().all(|it| !peers.contains(&format!(r#""name":"{it}""#)))
    });
}

fn assert_one_drink_arrived(home: &Folder) {
    let last = home.truth(TRACE).pop().unwrap();
    assert_eq!((last.contact.as_deref(), last.drink.as_deref()), (None, Some("juice")));
    assert!(last.pose.position().distance(last.disc(0).unwrap()) < 1.3);
    home.peis("get fridge:stock").succeeded().said(&[r#""juice":1"#]);
}

#[test]
fn the_drink_arrives_though_either_side_loses_the_other_in_mid_drive() {
    let (home, _init) = running_home(5);
    let mut script = Running::start(&home, "run drink.rhai --name script");

    // As the table sees it: the devices and the script are gone, so it stops.
    wait_for_speed(&home, |speed| speed > 0.2);
    script.signal(Signal::STOP);
    signal(&home, &DEVICES, Signal::STOP);
    wait_until_gone(&home, &[&DEVICES[..], &["script"]].concat());
    wait_until("the task ends", || get(&home, "table:state").contains("idle"));
    wait_for_speed(&home, |speed| speed == 0.0);
    signal(&home, &DEVICES, Signal::CONT);
    script.signal(Signal::CONT);

    // As the others see it: the table and the clock are gone.
    script.hear("closed its door");
    wait_for_speed(&home, |speed| speed > 0.2);
    signal(&home, &TABLE, Signal::STOP);
    wait_until_gone(&home, &TABLE);
    signal(&home, &TABLE, Signal::CONT);

    let told = ["table:dock", "Trying again", "table:navigate failed: table left. Trying again"];
    script.end().succeeded().said(&STORY).said(&told);
    assert_one_drink_arrived(&home);
}

#[test]
fn a_fridge_that_dies_while_it_serves_hands_over_one_drink() {
    let (home, _init) = running_home(5);
    let mut script = Running::start(&home, "run drink.rhai");
    script.hear("has docked");
    wait_until("the drink is on the table", || home.truth(TRACE).pop().unwrap().drink.is_some());
    signal(&home, &["fridge"], Signal::KILL);
    script.end().succeeded().said(&STORY);
    assert_one_drink_arrived(&home);
}

#[test]
fn time_without_a_clock_does_not_count_against_the_fridge() {
    let (home, _init) = running_home(1);
    let now = || get(&home, "sim:clock").parse::<f64>().unwrap();
    let mut opening = Running::start(&home, "call fridge:open");
    wait_until("the door moves", || get(&home, "fridge:door") != "closed");
    home.peis("link fridge:in.clock nobody:clock").succeeded();
    let lost_at = now();
    wait_until("a chore's time limit passes", || now() > lost_at + 15.0);
    home.peis("link fridge:in.clock sim:clock").succeeded();
    opening.end().succeeded();
    assert_eq!(get(&home, "fridge:door"), "open");
}

#[test]
fn the_table_brakes_when_any_of_its_commanders_is_killed_or_frozen() {
    for (commander, fate) in [
        ("table", Signal::KILL),
        ("table", Signal::STOP),
        ("safety", Signal::STOP),
        ("base", Signal::STOP),
    ] {
        let (home, _init) = running_home(1);
        let _drive = Running::start(&home, r#"call table:navigate {"place":"fridge"}"#);
        wait_for_speed(&home, |speed| speed > 0.2);
        signal(&home, &[commander], fate);
        let before = home.truth(TRACE).pop().unwrap();
        wait_for_speed(&home, |speed| speed == 0.0);

        // Whatever the load, the base and the motors each obey for 0.2 s of simulated time at most.
        // With their delay, the braking and the trace's lag, that is under a second at full speed.
        let after = home.truth(TRACE).pop().unwrap();
        let rolled = after.pose.position().distance(before.pose.position());
        assert!(rolled < 0.3, "{commander} {fate:?}: {rolled} m");
        assert_eq!(after.contact, None);
        if fate == Signal::STOP {
            signal(&home, &[commander], Signal::CONT);
        }
    }
}

#[test]
fn retry_is_bounded_and_only_for_dropouts() {
    let home = Folder::with_home();
    home.write("s.rhai", r#"retry(|| { say("try"); set("lamp:power", "on") })"#);
    let ran = home.peis("run s.rhai").failed(1, "lamp:power cannot be set: lamp is absent");
    assert_eq!(ran.out.matches("try\n").count(), 4);

    home.write("s.rhai", r#"retry(|| { say("try"); set(`s:kernel.pid`, 1) })"#);
    let ran = home.peis("run s.rhai --name s").failed(1, "refused");
    assert_eq!(ran.out.matches("try\n").count(), 1);
}
