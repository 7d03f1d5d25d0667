//! The component `history` and `peis history`.

mod postgres;

use std::io::Write;
use std::process::Stdio;
use std::time::{SystemTime, UNIX_EPOCH};

use peis_kernel::Node;
use rustix::process::Signal;
use serde_json::{Value as Json, json};

use crate::support::{Host, Running, eventually};

const HISTORY: &str = r#"peis component history --param 'patterns=["room","*:celsius"]'"#;

fn start(host: &Host, line: &str) -> Running {
    let history = host.start(line);
    host.until("history:status", "running");
    history
}

fn lines(host: &Host, words: &str) -> Vec<Json> {
    let ran = host.run(&format!("peis history {words} --json"));
    ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each line's value, or its gap's reason, or `resumed`.
fn story(host: &Host, words: &str) -> String {
    let word = |line: &Json| match (line.get("value"), line["gap"].as_str()) {
        (Some(value), _) => value.to_string(),
        (_, gap) => gap.unwrap_or("resumed").into(),
    };
    Vec::from_iter(lines(host, &format!("{words} --gaps")).iter().map(word)).join(" ")
}

#[track_caller]
fn until_story(host: &Host, words: &str, expected: &str) {
    let mut last = String::new();
    eventually(expected, || {
        let story = story(host, words);
        if story != last {
            println!("{words}: {story}");
        }
        last = story;
        last == expected
    });
}

fn until_cause(host: &Host, part: &str) {
    eventually(part, || host.run("peis get history:cause").out.contains(part));
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

/// Runs a script of writes on the node `room`.
fn as_room(host: &Host, script: impl AsyncFnOnce(&Node)) {
    let joining = Node::builder().name("room").runtime_dir(host.path("run")).local_only();
    peis_kernel::runtime().unwrap().block_on(async {
        let node = joining.on_own_thread().join().await.unwrap();
        node.wait_for_listener("celsius").await.unwrap();
        script(&node).await;
    });
}

#[test]
fn changes_are_stored_once_with_their_own_times_and_every_absence_is_marked() {
    let host = Host::new();
    let room = host.serve("room celsius=20");
    let before_history = now();
    let mut history = start(&host, HISTORY);
    host.ok("peis set room:celsius -1.5");
    let mut expected = String::from("20 -1.5");
    let mut then = |more: &str| {
        expected += more;
        until_story(&host, "room:celsius", &expected);
    };
    then("");
    assert!(lines(&host, "room:celsius")[0]["time"].as_f64().unwrap() < before_history);

    for signal in [Signal::TERM, Signal::KILL] {
        history.signal(signal);
        history.end();
        history = start(&host, HISTORY);
        then(" history-stopped resumed");
    }
    room.signal(Signal::STOP);
    then(" owner-left");
    room.signal(Signal::CONT);
    then(" resumed");
    host.ok("peis rm room:celsius --wait 60");
    host.ok("peis set room:celsius 7");
    then(" deleted 7");

    let values = lines(&host, "room:celsius");
    assert_eq!(values, lines(&host, "room:celsius --store history.db"));
    let times = Vec::from_iter(values.iter().map(|line| line["time"].as_f64().unwrap()));
    assert_eq!(values[2], json!({ "time": times[2], "value": 7 }));
    assert_eq!(story(&host, &format!("room:celsius --until {}", times[1])), "20 -1.5");
    assert_eq!(story(&host, &format!("room:celsius --since {}", times[2])), "7");
    assert_eq!(story(&host, "room:celsius --since 7d --until 1d"), "");
    let [hour] = &lines(&host, "room:celsius --since 1h --step 1h")[..] else { panic!() };
    assert_eq!((&hour["min"], &hour["max"]), (&json!(-1.5), &json!(20.0)));
    let table = host.ok("peis history room:celsius");
    assert!(
        ["  -1.5\n", "-- gap: owner-left", "20 │"].iter().all(|it| table.contains(it)),
        "{table}"
    );

    history.signal(Signal::TERM);
    assert_eq!(history.end(), Some(0));
    host.fails("peis history room:celsius", 1, "--store");
    assert!(story(&host, "room:celsius --store history.db").ends_with("7 history-stopped"));
    // Only this last gap is sure to grow wider than a column of the chart.
    eventually("the chart shows the gap", || {
        host.ok("peis history room:celsius --store history.db").contains('·')
    });
    host.fails("peis history room:door --store history.db", 1, "no history of room:door");
    host.fails("peis history room:celsius --store other.db", 2, "other.db: cannot be opened");
    assert_eq!(host.ok("ls"), "history.db\nrun");
}

#[test]
fn a_kept_value_is_not_stored_again_when_its_owner_restarts() {
    let host = Host::new();
    let _history = start(&host, HISTORY);
    let room = || host.serve("room --keep target --state-dir state target=20 celsius=18");
    let first = room();
    until_story(&host, "room:target", "20");
    until_story(&host, "room:celsius", "18");
    drop(first);
    let _second = room();
    until_story(&host, "room:target", "20 owner-left resumed");
    until_story(&host, "room:celsius", "18 owner-left 18");
}

#[test]
fn every_kind_of_value_is_printed_harmlessly() {
    let host = Host::new();
    let _running = (host.serve("room"), start(&host, HISTORY));
    host.write("bytes", [0xff, 0]);
    host.write("large", vec![b'x'; (1 << 20) + 1]);
    for value in
        ["-4", "=1+1", "'\x1b[2J'", r#"'{"T":-2}'"#, "--file bytes --mime a/b", "--file large"]
    {
        host.ok(&format!("peis set room:k {value}"));
    }
    until_story(&host, "room:k", r#"-4 "=1+1" "\u001b[2J" {"T":-2} "/wA=" too-large"#);
    assert_eq!(lines(&host, "room:k")[4]["encoding"], "base64");
    let csv = host.ok("peis history room:k --csv");
    let cells = Vec::from_iter(csv.lines().map(|line| line.split_once(',').unwrap().1));
    assert_eq!(cells, ["value", "-4", "'=1+1", "\x1b[2J", r#""{""T"":-2}""#, "/wA="]);
    assert!(!host.ok("peis history room:k").contains('\x1b'));
    assert_eq!(story(&host, "room:k#T"), "unmatched -2 unmatched too-large");
    host.fails("peis history room:k#t", 1, "room:k#t does not exist");
    host.fails("peis history room:k --step 0", 2, "longer than 0");
    host.fails("peis history room:k --since 1h --until 2h", 2, "later than");
}

#[test]
fn its_parameters_are_live_even_while_the_simulators_clock_is_absent() {
    let host = Host::new();
    host.write("e.toml", "clock = 'sim:clock'\n[component.history]\nbuiltin = 'history'");
    let _running = (host.serve("room celsius=20"), host.start("peis init e.toml"));
    until_cause(&host, "`patterns` names no tuple");
    host.fails(r#"peis set history:param.patterns '["a b"]'"#, 1, "a b");
    host.ok(r#"peis set history:param.patterns '["*:**"]'"#);
    until_story(&host, "room:celsius", "20");
    host.fails("peis history room:kernel.name", 1, "no history");

    host.write("notes.txt", "not a database");
    host.ok("peis set history:param.store notes.txt");
    until_cause(&host, "notes.txt: is not a SQLite database");
    assert_eq!(host.read("notes.txt"), "not a database");
    host.ok("peis set history:param.store new/h.db");
    until_story(&host, "room:celsius --store new/h.db", "20");
    host.ok("mv new old");
    host.ok("peis set room:door shut");
    until_story(&host, "room:celsius", "20");

    host.ok("peis set history:param.days 0.00001");
    until_story(&host, "room:celsius", "");
}

#[test]
fn a_password_in_the_url_is_refused_and_never_repeated() {
    const URL: &str = "postgres://peis:hunter2@127.0.0.1:1/home";
    let host = Host::new();
    let _history = start(&host, HISTORY);
    host.write("e.toml", format!("[component.h]\nbuiltin = 'history'\nparams.store = '{URL}'"));
    for (line, status) in [
        (format!("peis set history:param.store {URL}"), 1),
        (format!("peis component history --param store={URL}"), 2),
        (format!("peis history a:b --store {URL}"), 2),
        ("peis init e.toml".into(), 2),
    ] {
        let ran = host.run(&line);
        assert!(ran.status == Some(status) && ran.err.contains(".pgpass"), "{ran:?}");
        assert!(!format!("{ran:?}").contains("hunter2"), "{ran:?}");
    }
}

#[test]
fn a_long_answer_comes_whole_and_a_lag_leaves_a_gap() {
    const COUNT: usize = 25_000;
    let host = Host::new();
    let history = start(&host, HISTORY);
    as_room(&host, async |room| {
        for count in 0..COUNT {
            room.set("k", count).wait_for_readers().await.unwrap();
        }
        until_story(
            &host,
            "room:k",
            &Vec::from_iter((0..COUNT).map(|it| it.to_string())).join(" "),
        );

        room.set("fast", "first").await.unwrap();
        until_story(&host, "room:fast", "\"first\"");
        history.signal(Signal::STOP);
        for count in 0..5 * COUNT {
            room.set("fast", count).await.unwrap();
        }
        history.signal(Signal::CONT);
        let last = format!(" {}", 5 * COUNT - 1);
        eventually("the last value", || story(&host, "room:fast").ends_with(&last));
    });
    let story = story(&host, "room:fast");
    let words = Vec::from_iter(story.split(' ').map(|word| word.parse::<usize>().ok()));
    let is_silent_loss =
        |pair: &[Option<usize>]| pair[0].zip(pair[1]).is_some_and(|(a, b)| b != a + 1);
    assert!(words.len() < 5 * COUNT && !words.windows(2).any(is_silent_loss));
}

#[test]
#[ignore = "needs sqlite3"]
fn a_locked_store_costs_bounded_memory_and_what_is_missed_leaves_a_gap() {
    let host = Host::new();
    let history = start(&host, HISTORY);
    let mut sqlite = host.command("sqlite3 -cmd '.timeout 60000' history.db");
    sqlite.stdin(Stdio::piped());
    let mut sqlite = Running::from(sqlite);
    let mut input = sqlite.child.stdin.take().unwrap();
    writeln!(input, "BEGIN IMMEDIATE; SELECT 'locked';").unwrap();
    sqlite.expect("locked");
    as_room(&host, async |room| {
        room.set("celsius", 1).await.unwrap();
        for _ in 0..1000 {
            room.set("bulk", peis_kernel::Value::text("x".repeat(250_000)))
                .wait_for_readers()
                .await
                .unwrap();
        }
        until_cause(&host, "changes are being missed");
        room.set("celsius", 2).await.unwrap();
        room.set("celsius", 3).await.unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", history.pid())).unwrap();
        let heap = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        assert!(heap.trim().trim_end_matches(" kB").parse::<u32>().unwrap() < 120_000, "{heap}");

        drop(input);
        until_story(&host, "room:celsius", "1 missed 3");
        host.until("history:status", "running");
        let sql =
            "SELECT event, value, writer FROM history WHERE address = 'room:celsius' ORDER BY time";
        assert_eq!(
            host.ok(&format!("sqlite3 history.db \"{sql}\"")),
            "set|1|room\nmissed||\nset|3|room"
        );
    });
}
