//! The home with every component in a process of its own.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::delivery::STORY;
use crate::support::{Folder, Ran};

/// A command in the background. It is stopped if the test fails.
struct Running {
    child: Option<Child>,
    lines: Lines<BufReader<ChildStdout>>,
    heard: String,
}

impl Running {
    fn start(home: &Folder, words: &str) -> Self {
        let mut child =
            home.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child: Some(child), lines, heard: String::new() }
    }

    fn hear(&mut self, words: &str) {
        while !self.heard.contains(words) {
            let Some(line) = self.lines.next() else { panic!("no {words:?}: {:#?}", self.end()) };
            self.heard += &(line.unwrap() + "\n");
        }
    }

    fn signal(&self, signal: Signal) {
        self.child.iter().for_each(|child| kill_process(Pid::from_child(child), signal).unwrap());
    }

    fn end(&mut self) -> Ran {
        self.heard.extend(self.lines.by_ref().map(|line| line.unwrap() + "\n"));
        Ran {
            out: self.heard.clone(),
            ..self.child.take().unwrap().wait_with_output().unwrap().into()
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        self.child.take().map(Child::wait_with_output);
    }
}

fn get(home: &Folder, address: &str) -> String {
    home.peis(&format!("get {address}")).out.trim().into()
}

fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "never: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn pid_of(home: &Folder, component: &str) -> Pid {
    Pid::from_raw(get(home, &format!("init:components.{component}.pid")).parse().unwrap()).unwrap()
}

/// How many processes have this folder's runtime directory in their environment.
fn processes(home: &Folder) -> usize {
    let mark = format!("PEIS_RUNTIME_DIR={}\0", home.path("run").display());
    let all = std::fs::read_dir("/proc").unwrap().flatten();
    let environments = all.filter_map(|process| std::fs::read(process.path().join("environ")).ok());
    environments.filter(|environment| String::from_utf8_lossy(environment).contains(&mark)).count()
}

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

    wait_until("the table drives", || get(&home, "table:state").contains("driving"));
    kill_process(pid_of(&home, "planner"), Signal::KILL).unwrap();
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
            _ => kill_process(pid_of(&home, "sim"), Signal::KILL).unwrap(),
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
