//! `peis record` and `peis replay`.

use peis_navigation::FuzzyGrid;
use rustix::process::Signal;

use crate::support::{Host, Running, eventually};

pub(crate) fn record(host: &Host, words: &str) -> Running {
    let mut recorder = host.start(&format!("peis record {words}"));
    recorder.expect("recording");
    recorder
}

pub(crate) fn finish(mut recorder: Running) {
    recorder.signal(Signal::INT);
    assert_eq!(recorder.end(), Some(0), "{:?}", recorder.said);
}

/// Records a little of everything in `a.mcap`.
fn record_a_story(host: &Host) {
    let _lamp = host.serve("lamp power=off");
    let recorder = record(host, "a.mcap '*:**' lamp");
    host.write("photo.png", [0x89, 0, 255]);
    for line in [
        "set lamp:power on",
        "set lamp:level 0.5",
        r#"set lamp:pose '{"x":1}'"#,
        "set lamp:photo --file photo.png",
        "link lamp:in.x lamp:level",
        "rm lamp:level",
    ] {
        host.ok(&format!("peis {line}"));
    }
    // The recorder may hear a change later than its writer hears the answer.
    eventually("the last change is in the file", || {
        String::from_utf8_lossy(&std::fs::read(host.path("a.mcap")).unwrap()).contains("deleted")
    });
    finish(recorder);
}

#[test]
fn a_replay_repeats_each_change_in_the_ecology_replay_and_nowhere_else() {
    let host = Host::new();
    record_a_story(&host);
    let (_live, mut watch) =
        (host.serve("lamp power=live"), host.start("peis watch 'lamp:*' --every --ecology replay"));
    watch.expect("synced");
    let mut replay = host.start("env PEIS_ECOLOGY=default peis replay a.mcap --speed 10 --hold");
    watch.expect("removed");
    let story = [
        "lamp:power = off",
        "lamp:power = on",
        "lamp:level = 0.5",
        r#"lamp:pose = {"x":1}"#,
        "lamp:photo = <3 bytes of image/png>",
        "lamp:level removed (deleted)",
    ];
    assert_eq!(watch.said[1..], story);
    replay.expect("holding");
    assert_eq!(host.json("peis get lamp:in.x --json --ecology replay")["mime"], "x-peis/metatuple");
    assert_eq!(host.ok("peis get lamp:power"), "live");

    host.fails("peis replay a.mcap --ecology default", 1, "the name lamp is taken");
    assert_eq!(host.ok("peis replay a.mcap --ecology default 2>&1 | wc -l"), "1");
    host.fails("peis replay a.mcap oven", 1, "no tuple to play");
    host.fails("peis record a.mcap", 2, "a.mcap: exists already");
    host.fails("peis replay photo.png", 2, "photo.png: not a recording");
}

#[test]
fn a_recording_that_was_killed_plays_up_to_its_last_flush() {
    let host = Host::new();
    let (_lamp, recorder) = (host.serve("lamp"), record(&host, "a.mcap"));
    host.ok("peis set lamp:word swordfish");
    eventually("a flush", || {
        String::from_utf8_lossy(&std::fs::read(host.path("a.mcap")).unwrap()).contains("swordfish")
    });
    drop(recorder);
    let mut replay = host.start("peis replay a.mcap --hold");
    replay.expect("was cut off");
    host.until("lamp:word --ecology replay", "swordfish");
}

#[test]
#[ignore = "needs Python's mcap package"]
fn pythons_mcap_package_reads_a_recording() {
    let host = Host::new();
    record_a_story(&host);
    let listing = host.ok(concat!(
        "python3 ",
        env!("CARGO_MANIFEST_DIR"),
        "/tests/product/list_mcap.py a.mcap"
    ));
    let expected = [
        "/lamp/power json text/plain {'value': 'off'}",
        "/lamp/power json text/plain {'value': 'on'}",
        "/lamp/level json application/json {'value': 0.5}",
        "/lamp/pose json application/json {'x': 1}",
        r"/lamp/photo image/png image/png b'\x89\x00\xff'",
        "/lamp/in/x json x-peis/metatuple {'value': 'lamp:level'}",
        "peis.removed json None {'address': 'lamp:level', 'reason': 'deleted'}",
    ];
    assert_eq!(Vec::from_iter(listing.lines()), expected);
}

/// The cells that the sonars have marked, beyond the walls that the prior map has.
fn obstacles(host: &Host, flags: &str) -> Vec<usize> {
    let bytes =
        host.command(&format!("peis get mapping:occupied --raw {flags}")).output().unwrap().stdout;
    let grid: FuzzyGrid =
        peis_kernel::Value::raw("application/x-postcard", bytes).unwrap().decode().unwrap();
    grid.values()
        .iter()
        .enumerate()
        .filter(|(_, degree)| (100..u8::MAX).contains(degree))
        .map(|(cell, _)| cell)
        .collect()
}

#[test]
fn mapping_on_a_replayed_drive_rebuilds_the_map() {
    let host = Host::new();
    host.ok("peis new .");
    let world = host.read("world.toml");
    let unmapped =
        "[simulation]\nseat = 'sofa-left'\nobstacles = [{ at = [2.6, 1.3], radius = 0.15 }]\n";
    host.write("world.toml", format!("{}{unmapped}", world.split_once("[simulation]").unwrap().0));
    host.write("ecology.toml", host.read("ecology.toml").replace("speed = 1", "speed = 3"));
    let recorder = record(&host, "drive.mcap sim:clock floorplan base:sonar localization:pose");
    let _init = host.start("peis init ecology.toml");
    host.ok("peis get mapping:occupied --wait 60");
    host.ok(r#"peis call table:navigate '{"place":"fridge"}' --wait 60"#);
    let original = obstacles(&host, "");
    finish(recorder);

    let inputs =
        ["clock=sim:clock", "map=floorplan:map", "sonar=base:sonar", "pose=localization:pose"]
            .map(|it| format!(" --input {it}"));
    let _mapping =
        host.start(&format!("peis component mapping --ecology replay{}", inputs.concat()));
    host.until("mapping:status --ecology replay", "waiting");
    let mut replay = host.start("peis replay drive.mcap --hold");
    replay.expect("holding");
    let rebuilt = obstacles(&host, "--ecology replay");
    let common = rebuilt.iter().filter(|cell| original.contains(cell)).count();
    println!("{common} cells in common, of {} and {}", original.len(), rebuilt.len());
    assert!(
        original.len() >= 5 && 2 * common >= original.len().max(rebuilt.len()),
        "{original:?} became {rebuilt:?}"
    );
}
