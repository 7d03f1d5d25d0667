//! The home of `peis new` comes back from `kill -9` of everything as it was left, standing still.

use rustix::process::Signal;

use crate::running::{Running, get, processes, wait_until};
use crate::support::Folder;

const TRACE: &str = "trace.jsonl";

fn start(home: &Folder) -> Running {
    let init = Running::start(home, "init ecology.toml");
    home.peis("get table:pose --wait 60").succeeded();
    let states = || home.peis("ls init:components.*.state").out;
    wait_until("all have started", || !states().contains("starting"));
    init
}

/// Cuts the power and starts again. The table must then stand for six simulated seconds.
fn cut_power(home: &Folder, mut init: Running) -> Running {
    init.signal(Signal::KILL);
    init.end();
    wait_until("no process is left", || processes(home) == 0);
    let init = start(home);
    let now = || home.truth(TRACE).last().map_or(0.0, |moment| moment.t);
    let end = now() + 6.0;
    wait_until("time passes", || now() >= end);
    let truth = home.truth(TRACE);
    assert!(truth.iter().all(|moment| moment.pose == truth[0].pose));
    init
}

#[test]
fn the_example_home_comes_back_as_it_was_left_and_stands_still() {
    let home = Folder::with_home();
    home.simulate("guest = 'Ada'\nseat = 'bed'");
    home.edit("world.toml", "entrance =", "# entrance =");
    home.edit("ecology.toml", "speed = 1", &format!("speed = 3, trace = '{TRACE}'"));
    let init = start(&home);
    assert_eq!(home.peis("settings --json").succeeded().out.trim(), "[]");
    for change in [
        "set table:param.side left",
        r#"set floorplan:param.places {"piano":{"x":2.0,"y":2.6}}"#,
        r#"set mapping:param.learned [{"x":5.21,"y":1.41}]"#,
        "rm table:in.people",
        "set init:components.greeter.req-state off",
        r#"set table:in.manual {"forward":0.1,"turn":0}"#,
        r#"set table:param.awake ["wander"]"#,
    ] {
        home.peis(change).succeeded();
    }
    wait_until("the table wanders", || home.speed(TRACE) > 0.05);
    let left = home.peis("settings --json").succeeded().out;
    assert_eq!(left.matches("address").count(), 4, "{left}");
    home.peis(r#"call init:keep {"address":"init:components.greeter.req-state","value":"off"}"#)
        .succeeded();

    let init = cut_power(&home, init);
    assert_eq!(home.peis("settings --json").out, left);
    let tuples = ["table:param.side", "table:param.awake", "table:in.people", "table:in.manual"];
    assert_eq!(tuples.map(|address| get(&home, address)), ["left", "[]", "", ""]);
    assert_eq!(get(&home, "init:components.greeter.state"), "off");
    // `mapping` has taken the obstacle up, and writes it back as the middle of its cell.
    wait_until("it is in the map", || {
        get(&home, "mapping:param.learned").contains(r#"{"x":5.225,"y":1.425}"#)
    });

    let mut drive = Running::start(&home, r#"call table:navigate {"place":"piano"}"#);
    wait_until("the table drives", || home.speed(TRACE) > 0.05);
    home.peis("call table:stop").succeeded();
    drive.end().failed(1, "emergency stop");
    let _init = cut_power(&home, init);
    home.peis(r#"call table:navigate {"place":"piano"}"#).failed(1, "the emergency stop is on");
    home.peis("call table:resume").succeeded();
    let _drive = Running::start(&home, r#"call table:navigate {"place":"piano"}"#);
    wait_until("the table drives again", || home.speed(TRACE) > 0.05);
}
