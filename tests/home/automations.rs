//! Scripts that wait for events, for conditions that have held, and for a time of day.

use std::time::Duration;

use peis_kernel::Node;
use peis_messages::RETAINED;
use rustix::process::Signal;

use crate::running::Running;
use crate::support::{Folder, Ran};

const SHOW: &str = r#"
    fn show(triggers) {
        let all = [];
        loop { let it = next_event(triggers, 0); if it == () { break } all.push(it.value) }
        say(all)
    }
"#;

/// The demo would fail for want of a drink, so the script ends it with a cause of its own.
const END: &str = "the script's end";

fn play(script: &str) -> Ran {
    let home = Folder::with_home();
    home.write("drink.rhai", format!("{script}\n{SHOW} throw {END:?}"));
    home.demo(1)
}

/// Starts a script, and returns once it has said that it listens.
fn start(home: &Folder, script: &str) -> Running {
    home.write("s.rhai", script);
    let mut script = Running::start(home, "run s.rhai --name script");
    script.hear("listening");
    script
}

#[test]
fn each_write_is_an_event_and_only_another_value_is_a_change() {
    let script = r#"
        set("fridge:a", #{ key: "old" });
        let all = events("fridge:a#key"); let changed = changes("fridge:*#key");
        for key in ["old", "up", "up"] { set("fridge:a", #{ key: key }) }
        set("fridge:a", #{ other: 1 }); set("fridge:b", #{ key: "b" }); set("fridge:a", #{ key: "up" });
        sleep(1); show(all); show(changed);
        let door = changes("fridge:door"); let timer = every(600);
        run("fridge:open"); run("fridge:close"); sleep(1);
        let first = next_event([timer, door]);
        say(`${first.trigger == door} ${first.trigger != timer} ${first.address} ${first.value}`);
    "#;
    let lines = [r#"["old", "up", "up", "up"]"#, r#"["up", "b"]"#, "true true fridge:door ajar"];
    play(script).failed(1, END).said(&lines);
}

#[test]
fn an_overflow_is_counted_and_a_flood_starves_no_timer() {
    let script = r#"
        let counts = events("fridge:count");
        for count in 0..1030 { set("fridge:count", count) }
        let first = next_event(counts);
        say(`${first.value} ${first.missed} ${next_event(counts).missed}`);
        let timer = every(1);
        while next_event([counts, timer]).trigger != timer { set("fridge:count", 0) }
        let slow = every(2); sleep(7); say(`skipped ${next_event(slow).missed}`);
    "#;
    let lines = ["Up to 6 writes to fridge:count were missed", "6 6 0", "skipped 2"];
    play(script).failed(1, END).said(&lines);
}

#[test]
fn a_condition_is_broken_by_a_brief_change_and_by_absence_and_fires_once() {
    let script = r#"
        fn timed(name, trigger) {
            let began = now();
            say(`${name}: ${if next_event(trigger, 8) == () { "never" } else { (now() - began).round() }}`)
        }
        set("fridge:motion", false);
        let still = held(|| !get("fridge:motion"), 5);
        sleep(3); set("fridge:motion", true); set("fridge:motion", false); sleep(2);
        timed("after a blip", still); timed("again", still);
        set("fridge:motion", true); set("fridge:motion", false); timed("anew", still);
        timed("absent", held(|| get("fridge:nothing") != true, 1));
        timed("no field", held(|| get("fridge:nothing").state == "off", 1));
        link("fridge:gone", "a:b");
        let there = held(|| get("fridge:gone") != 1, 3);
        sleep(2); unlink("fridge:gone"); link("fridge:gone", "a:b"); timed("removed", there);
        let began = now(); wait_held(|| get("fridge:door") == "closed", 2); say((now() - began).round());
    "#;
    play(script).failed(1, END).said(&[
        "after a blip: 3.0",
        "again: never",
        "anew: 5.0",
        "absent: never",
        "no field: never",
        "removed: 3.0",
        "2.0\n",
    ]);
}

#[test]
fn virtual_time_has_a_time_of_day() {
    let script = r#"
        wait_until_time("07:00:02"); say(`${weekday()} ${time_of_day()}`);
        pretend_time("23:59:58");
        let midnight = daily("0:00"); sleep(4);
        next_event(midnight); say(`${weekday()} ${time_of_day()} ${next_event(midnight, 1) == ()}`);
    "#;
    play(script).failed(1, END).said(&["Monday 07:00:02", "Tuesday 00:00:02 true"]);
}

#[test]
fn an_added_goal_says_each_line_of_its_progress() {
    let home = Folder::with_home();
    home.write("goals/bedside.rhai", r#"achieve_too("(on kitchen-lamp)"); throw "lit""#);
    let ran = home.peis("demo bedside --virtual --home . --out out --seed 1");
    ran.failed(1, "lit").said(&["The plan: (switch-on kitchen-lamp)", "(switch-on kitchen-lamp)"]);
}

#[test]
fn a_bad_trigger_is_a_mistake_with_its_line() {
    for (line, cause) in [
        (r#"daily("7.30")"#, "a time of day is like"),
        ("every(0)", "at least 0.1 s"),
        (r#"next_event("fridge:door")"#, "takes a trigger"),
        ("next_event([])", "takes a trigger"),
        ("held(|| { sleep(1); true }, 1)", "cannot wait"),
        (r#"held(|| get("fridge:door"), 1)"#, "bool"),
        (r#"let all = []; loop { all.push(events("a:b")) }"#, "at most 1024 triggers"),
    ] {
        play(&format!("\n{line};")).failed(2, "drink.rhai:2: ").failed(2, cause);
    }
}

#[test]
fn a_script_forgets_the_jobs_and_triggers_that_it_has_dropped() {
    let script = r#"
        for round in 0..50 {
            for each in 0..100 { events("a:b"); start("fridge:serve", #{ drink: "none" }) }
            sleep(0.5);
        }
    "#;
    play(script).failed(1, END);
}

#[test]
fn a_busy_live_script_gets_each_press_but_no_old_or_replayed_one() {
    let home = Folder::with_home();
    let runtime = peis_kernel::runtime().unwrap();
    let joining = Node::builder().name("button").runtime_dir(home.path("run")).local_only();
    let button = runtime.block_on(joining.join()).unwrap();
    runtime.block_on(async {
        button.set("action", "old").await.unwrap();
        let mut ready = button.watch("ready").unwrap();
        let script = r#"let presses = events("button:action"); set("button:ready", true);
            wait_for("button:done", 100); for each in 0..3 { say(next_event(presses).value) }
            set("button:action", "last"); say(next_event(presses).value);"#;
        home.write("s.rhai", script);
        let mut script = Running::start(&home, "run s.rhai");
        while !matches!(ready.next().await, Some(peis_kernel::Event::Set(_))) {}
        button.set("action", "replayed").timestamp(RETAINED).await.unwrap();
        button.set("action", "single").await.unwrap();
        button.set("action", "single").await.unwrap();
        button.set("action", "brief").ttl(Duration::from_secs(2)).await.unwrap();
        let mut action = button.watch("action").unwrap();
        while !matches!(action.next().await, Some(peis_kernel::Event::Removed { .. })) {}
        button.set("done", true).await.unwrap();
        let ran = tokio::task::spawn_blocking(move || script.end()).await.unwrap().succeeded();
        let said = ran.out.lines().filter_map(|line| line.split_whitespace().last());
        assert_eq!(Vec::from_iter(said), ["single", "single", "brief", "last"]);
    });
}

#[test]
fn an_owner_that_returns_repeats_no_press_and_its_absence_breaks_a_condition() {
    let home = Folder::with_home();
    let mut button = Running::start(&home, "serve --name button action=old");
    button.hear("ready");
    let mut script = start(
        &home,
        r#"let presses = events("button:action"); let there = held(|| get("button:action") != 1, 0);
        next_event(there); set("button:action", "first"); say(next_event(presses).value);
        say("listening");
        while get("button:action") != () { sleep(0.1) }
        say("gone"); next_event(there); say("back");
        set("button:action", "second"); say(`then ${next_event(presses).value}`);"#,
    );
    button.signal(Signal::STOP);
    script.hear("gone");
    button.signal(Signal::CONT);
    script.end().succeeded().said(&["first", "back", "then second"]);
}

#[test]
fn a_live_script_keeps_the_local_time() {
    let home = Folder::with_home();
    let script = r#"say(time_of_day());
        pretend_time("06:59:59"); let alarm = daily("07:00");
        if time_of_day() < "07:00" { next_event(alarm) }
        say(time_of_day())"#;
    home.write("s.rhai", script);
    let run = |zone| Ran::from(home.command("run s.rhai").env("TZ", zone).output().unwrap());
    let minutes = |zone| {
        let ran = run(zone).succeeded().said(&["\n", " 07:0"]);
        let mut parts =
            ran.out.split_whitespace().nth(2).unwrap().split(':').map(str::parse::<i32>);
        60 * parts.next().unwrap().unwrap() + parts.next().unwrap().unwrap()
    };
    let (here, east) = (minutes("UTC0"), minutes("EAST-5"));
    assert!((300..305).contains(&(east - here).rem_euclid(1440)), "{here} {east}");
    run("Nowhere/Land").failed(1, "the time zone in TZ is not known");
}
