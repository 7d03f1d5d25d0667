//! The home with every component in a process of its own.

use rustix::process::Signal;
use serde_json::Value;

use crate::delivery::STORY;
use crate::running::{Running, get, processes, signal, wait_until};
use crate::support::Folder;

#[test]
fn the_demo_delivers_while_a_second_terminal_looks_on_and_kills_the_planner() {
    let home = Folder::with_home();
    let mut demo = Running::start(&home, "demo --seed 1 --out out --speed 5");
    demo.hear("waits for a guest");
    assert!(processes(&home) > 9);
    home.peis("ls fridge:*").succeeded().said(&["fridge:door", "fridge:stock"]);
    home.peis("watch localization:pose --count 3 --json").succeeded().said(&["sigma", "sigma"]);
    home.peis("get fridge:stock").succeeded().said(&["lemonade"]);
    home.peis(r#"call table:dock {"dock":"moon"}"#).failed(1, "moon");
    home.peis("demo --out other").failed(1, "is running already");

    wait_until("the table drives", || home.speed("out/trace.jsonl") > 0.1);
    signal(&home, &["planner"], Signal::KILL);
    wait_until("a restart", || get(&home, "init:components.planner.restarts") == "1");
    home.peis("get planner:in.goal --wait 60").succeeded().said(&["table:goal"]);

    let ran = demo.end().succeeded().said(&STORY);
    assert!(ran.err.contains("planner ended"), "{}", ran.err);
    assert!(home.ended_safely().drink.is_some());
    assert!(home.read("out/run.html").contains("the drink arrived"));
    assert_eq!(processes(&home), 0);
}

#[test]
fn a_script_follows_a_moving_guest_in_a_home_that_is_already_running() {
    let home = Folder::with_home();
    home.simulate("seat = 'sofa-left'\nguest-moves = 1");
    home.edit("ecology.toml", "speed = 1", "speed = 8");
    let mut init = Running::start(&home, "init ecology.toml");
    home.peis("get camera:person --wait 60").succeeded();
    home.peis("run drink.rhai").succeeded().said(&["closed its door", "has moved", "Cheers"]);
    assert_eq!(get(&home, "planner:in.goal"), "table:goal");

    // A script that is interrupted takes back its tasks and its links.
    let script = r#"link("lights:in.hold", "fridge:door"); let drive = start("table:navigate", #{ place: "fridge" });
                    say("off"); sleep(900);"#;
    home.write("long.rhai", script);
    let mut long = Running::start(&home, "run long.rhai");
    long.hear("off");
    long.signal(Signal::INT);
    long.end().failed(1, "interrupted");
    assert_eq!(get(&home, "lights:in.hold"), "safety:hold");
    wait_until("the table rests", || get(&home, "table:state").contains("idle"));

    let arrival = home.peis(r#"call table:navigate {"place":"home"}"#).succeeded();
    let pose = &serde_json::from_str::<Value>(&arrival.out).unwrap()["pose"];
    assert!((pose["x"].as_f64().unwrap() - 0.7).abs() < 0.1, "{pose}");
    init.signal(Signal::INT);
    init.end().succeeded();
    assert_eq!(processes(&home), 0);
}

#[test]
fn a_demo_that_fails_names_the_cause_and_leaves_no_process() {
    let home = Folder::with_home();
    let demo = "demo --home . --seed 1 --out out --speed 8";
    home.simulate("seat = 'sofa-left'\nobstacles = [{ at = [3.65, 2.7], radius = 0.25 }]");
    home.peis(demo).failed(1, "blocked");
    assert_eq!(home.ended_safely().door, Some(0.0));
    home.edit("world.toml", "juice = 2, lemonade = 1, water = 4", "");
    home.peis(demo).failed(1, "the fridge has no ");
    let line = home.edit("ecology.toml", "{ blobs =", "{ blob =");
    home.peis(demo).failed(2, &format!("ecology.toml:{line}: "));
    assert_eq!(processes(&home), 0);
}

#[test]
fn a_demo_ends_when_it_is_interrupted_or_loses_its_simulator() {
    let home = Folder::with_home();
    for cause in ["interrupted", "the simulator sim has gone"] {
        let mut demo = Running::start(&home, "demo --seed 1 --out out");
        demo.hear("waits for a guest");
        match cause {
            "interrupted" => demo.signal(Signal::INT),
            _ => signal(&home, &["sim"], Signal::KILL),
        }
        demo.end().failed(1, cause);
        assert!(home.read("out/run.html").contains(cause));
        assert_eq!(processes(&home), 0);
    }
}

#[test]
fn a_script_runs_in_real_time_where_there_is_no_simulator() {
    let home = Folder::with_home();
    let mut lamp = Running::start(&home, "serve --name lamp clock=7 power=off");
    lamp.hear("ready");
    home.write("on.rhai", r#"sleep(0.2); set("lamp:power", "on"); say(now() >= 0.19)"#);
    home.peis("run on.rhai").succeeded().said(&["true"]);
    assert_eq!(get(&home, "lamp:power"), "on");
    home.write("on.rhai", "\nlet = 1");
    home.peis("run on.rhai").failed(2, "on.rhai:2: ");
}

#[test]
fn a_lingering_demo_keeps_its_home_running_and_its_verdict() {
    let home = Folder::with_home();
    home.write("drink.rhai", r#"throw "not thirsty""#);
    let mut demo = Running::start(&home, "demo --home . --out out --linger");
    wait_until("the run is judged", || home.path("out/run.html").exists());
    home.peis("call fridge:open").succeeded();
    demo.signal(Signal::INT);
    demo.end().failed(1, "not thirsty");
    assert_eq!(processes(&home), 0);
}

#[test]
fn a_script_that_never_waits_can_be_interrupted() {
    let home = Folder::with_home();
    home.write(
        "busy.rhai",
        r#"say("busy"); let text = ""; loop { text.pad(1000000, "x"); text.clear() }"#,
    );
    let mut busy = Running::start(&home, "run busy.rhai");
    busy.hear("busy");
    busy.signal(Signal::INT);
    busy.end().failed(1, "interrupted");
}
