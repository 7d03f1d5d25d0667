//! Recordings that are rotated, compressed, or rewritten by other tools.

use std::fs;

use rustix::process::Signal;

use crate::recording::{finish, record};
use crate::support::{Host, eventually};

fn files_in(host: &Host, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(host.path(folder)).into_iter().flatten().flatten();
    let mut files = Vec::from_iter(entries.map(|it| it.path().display().to_string()));
    files.sort();
    files
}

fn until_recorded(host: &Host, folder: &str, text: &str) {
    let has_it =
        |file: &String| String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).contains(text);
    eventually(&format!("{text} is recorded"), || files_in(host, folder).iter().any(has_it));
}

/// What a replay shows of the node `lamp`, up to the line with `last`.
fn replayed(host: &Host, files: &str, last: &str) -> Vec<String> {
    let mut watch = host.start("peis watch 'lamp:*' --every --ecology replay");
    watch.expect("synced");
    let _replay = host.start(&format!("peis replay {files} --hold"));
    watch.expect(last);
    watch.said.split_off(1)
}

#[tokio::test]
async fn a_stream_of_changes_crosses_compressed_files_with_none_lost_or_doubled() {
    let host = Host::new();
    let joining = peis_kernel::Node::builder().name("lamp").runtime_dir(host.path("run"));
    let lamp = joining.local_only().on_own_thread().join().await.unwrap();
    lamp.set("button", 1).await.unwrap();
    let recorder = record(&host, "log/home.mcap --rotate 100ms --compress zstd");
    let mut expected = vec!["lamp:button = 1".to_owned()];
    while files_in(&host, "log").len() < 5 {
        lamp.set("count", expected.len()).wait_for_readers().await.unwrap();
        expected.push(format!("lamp:count = {}", expected.len()));
    }
    lamp.set("end", 1).await.unwrap();
    expected.push("lamp:end = 1".into());
    eventually("a file holds the end", || {
        host.run("peis replay log/home.mcap lamp:end --speed 1e9").status == Some(0)
    });
    finish(recorder);
    assert!(replayed(&host, "log/*.mcap --speed 100", "lamp:end") == expected);
    assert_eq!(replayed(&host, &files_in(&host, "log")[3], "lamp:count")[0], "lamp:button = 1");
}

#[test]
fn a_supervised_recorder_goes_on_after_everything_was_killed() {
    let host = Host::new();
    let _lamp = host.serve("lamp");
    let command =
        "['peis', 'record', 'log/home.mcap', 'lamp', '--rotate', '100000h', '--max-files', '2']";
    host.write("e.toml", format!("[component.recorder]\ncommand = {command}"));
    for word in ["first", "second", "third"] {
        host.ok(&format!("peis set lamp:word {word}"));
        let supervisor = host.start("peis init e.toml");
        until_recorded(&host, "log", word);
        drop(supervisor);
        eventually("the recorder is gone", || !host.ok("peis peers").contains("recorder"));
    }
    assert_eq!(
        replayed(&host, "log/home.mcap", "third"),
        ["lamp:word = second", "lamp:word = third"]
    );
}

#[test]
#[ignore = "needs faketime"]
fn a_recorder_that_starts_in_1970_begins_a_new_file_when_its_clock_is_set() {
    let host = Host::new();
    host.write("date", "@1970-01-02 00:00:00");
    let preload = host.ok("faketime now printenv LD_PRELOAD");
    let clock = format!(
        "LD_PRELOAD='{preload}' FAKETIME_TIMESTAMP_FILE=date FAKETIME_NO_CACHE=1 DONT_FAKE_MONOTONIC=1 TZ=UTC"
    );
    let mut recorder = host.start(&format!("env {clock} peis record log/home.mcap --rotate 24h"));
    recorder.expect("recording");
    host.write("later", "@2040-01-01 12:00:00");
    host.ok("mv later date");
    eventually("a second file", || files_in(&host, "log").len() > 1);
    finish(recorder);
    let files = files_in(&host, "log");
    assert!(files[0].contains("home-000001-1970-01-02T"), "{files:?}");
    assert!(files[1].contains("home-000002-2040-01-01T"), "{files:?}");
}

#[test]
fn limits_that_could_not_work_are_refused() {
    let host = Host::new();
    for (flags, cause) in [
        ("--rotate 0", "at least 100ms"),
        ("--max-files 3", "--rotate"),
        ("--rotate 1h --max-files 0", "not in 1.."),
        ("--rotate 1h --max-size 500", "at least 1M"),
        ("--compress gzip", "zstd, lz4 or none"),
    ] {
        host.fails(&format!("peis record a.mcap {flags}"), 2, cause);
    }
}

#[test]
#[ignore = "needs root, for a tmpfs"]
fn a_rotating_recorder_outlasts_a_full_disk() {
    let host = Host::new();
    let _lamp = host.serve("lamp word=before");
    host.ok("mkdir disk");
    let mount = "mount -t tmpfs -o size=256k none disk";
    let mut recorder = host.start(&format!(
        "unshare --mount sh -c '{mount} && exec peis record disk/log/home.mcap --rotate 100000h'"
    ));
    recorder.expect("recording");
    let disk = format!("/proc/{}/cwd/disk", recorder.pid());
    assert!(fs::write(format!("{disk}/filler"), vec![1; 256 << 10]).is_err());
    host.ok(&format!("peis set lamp:long {}", "x".repeat(10_000)));
    recorder.expect("No space left");
    host.ok("peis rm lamp:long");
    host.ok("peis set lamp:word meanwhile");
    fs::remove_file(format!("{disk}/filler")).unwrap();
    recorder.expect("recording again");
    until_recorded(&host, &format!("{disk}/log"), "meanwhile");
    host.ok(&format!("cp -r {disk}/log ."));
    recorder.signal(Signal::INT);
    recorder.expect("were missed");
    assert_eq!(
        replayed(&host, "log/home.mcap", "meanwhile"),
        ["lamp:word = before", "lamp:word = meanwhile"]
    );
}

#[test]
#[ignore = "needs Python's mcap package"]
fn python_reads_each_compression_and_its_copies_play() {
    let host = Host::new();
    let (_lamp, _oven) = (host.serve("lamp"), host.serve("oven heat=1"));
    let recorders =
        ["zstd", "lz4"].map(|it| record(&host, &format!("our-{it}.mcap --compress {it}")));
    for line in [
        "rm oven:heat",
        "set lamp:power on",
        "set lamp:order go --ttl 1h",
        "set lamp:level 1",
        "rm lamp:power",
        "set lamp:end 1",
    ] {
        host.ok(&format!("peis {line}"));
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/rewrite_mcap.py");
    for (recorder, kind) in recorders.into_iter().zip(["zstd", "lz4"]) {
        let play_end = format!("peis replay our-{kind}.mcap lamp:end");
        eventually("the file holds the end", || host.run(&play_end).status == Some(0));
        finish(recorder);
        assert_eq!(host.ok(&format!("python3 {script} our-{kind}.mcap")), kind);
    }
    let story = ["power = on", "order = go", "level = 1", "power removed (deleted)", "end = 1"];
    let story = story.map(|line| format!("lamp:{line}"));
    for way in ["zstd", "lz4", "plain", "no-summary", "by-topic"] {
        assert_eq!(replayed(&host, &format!("{way}.mcap --speed 10"), "lamp:end"), story, "{way}");
    }
    // At this speed, the hour of `order` is over at once.
    let at_once = |way: &str| format!("peis replay {way}.mcap --speed 1e9 --hold --ecology {way}");
    let mut sorted = host.start(&at_once("by-topic"));
    sorted.expect("holding");
    host.until_gone("lamp:order --ecology by-topic");
    // A copy without `oven` and `order` still has the removal of one and the expiry of the other.
    let mut filtered = host.start(&at_once("filtered"));
    filtered.expect("playing lamp for");
    filtered.expect("holding");
    assert_eq!(host.ok("peis get lamp:level --ecology filtered"), "1");
    host.fails("peis replay bare.mcap", 2, "no channel has the metadata");
}
