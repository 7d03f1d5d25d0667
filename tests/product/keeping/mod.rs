//! Kept tuples, through `peis serve --keep`.

mod crashes;
mod disk;
mod faults;

use std::fs;

use crate::support::{Host, Running};

/// It keeps the keys that have one part.
const KEEPER: &str = "peis serve --name keeper --keep '*' --state-dir state";

#[track_caller]
fn ready(mut running: Running) -> Running {
    running.expect("ready");
    running
}

fn set(key: &str, value: &str) -> String {
    format!("peis set keeper:{key} {value} --deadline 60")
}

#[test]
fn a_kept_value_beats_the_first_one_and_the_rest_starts_afresh() {
    let host = Host::new();
    let line =
        "peis serve --name keeper --keep target --keep 'param.**' target=19 target=20 mode=eco";
    let keeper = ready(host.start(&format!("env PEIS_STATE_DIR=state {line}")));
    assert_eq!(host.ok("peis get keeper:target"), "20");
    for key in ["target", "param.a.b", "mode"] {
        host.ok(&format!("{} --name anna", set(key, "23")));
    }
    let before = host.json("peis get keeper:target --json");
    drop(keeper);

    let _keeper = ready(host.start(&format!("env PEIS_STATE_DIR=other {line} --state-dir state")));
    let after = host.json("peis get keeper:target --json");
    assert_eq!((&after["value"], &after["writer"]), (&23.into(), &"anna".into()));
    assert!(
        after["version"] != before["version"] && after["age"].as_f64() > before["age"].as_f64()
    );
    assert_eq!(
        [host.ok("peis get keeper:param.a.b"), host.ok("peis get keeper:mode")],
        ["23", "eco"]
    );
}

#[test]
fn the_store_is_in_the_users_state_directory_by_default() {
    let host = Host::new();
    let home = host.path("home").display().to_string();
    for (variables, folder) in [
        (format!("-u XDG_STATE_HOME HOME={home}"), "home/.local/state"),
        (format!("XDG_STATE_HOME={home}/x"), "home/x"),
    ] {
        drop(ready(host.start(&format!("env {variables} peis serve --name keeper --keep k"))));
        assert!(host.path(&format!("{folder}/peis/default/keeper/kept.db")).exists());
    }
    host.fails("peis serve --name keeper --keep 'a b'", 2, "pattern to keep");
}

#[test]
fn a_damaged_log_is_reported_and_the_older_values_stay() {
    let host = Host::new();
    let keeper = ready(host.start(KEEPER));
    ["old", "new"].into_iter().for_each(|value| _ = host.ok(&set("k", value)));
    drop(keeper);
    let log = host.path("state/default/keeper/kept.db-wal");
    let mut bytes = fs::read(&log).unwrap();
    bytes.truncate(bytes.len() - 100);
    fs::write(log, &bytes).unwrap();

    let keeper = ready(host.start(KEEPER));
    assert!(keeper.said[0].contains("is damaged: the disk has lost its last"), "{:?}", keeper.said);
    assert_eq!(host.ok("peis get keeper:k"), "old");
    assert!(fs::read(host.path("state/default/keeper.damaged-1/kept.db-wal")).unwrap() == bytes);
    let doctor = host.run("peis doctor");
    assert!(doctor.status == Some(1) && doctor.out.contains("keeper.damaged-1"), "{doctor:#?}");
}

#[test]
#[ignore = "needs sqlite3"]
fn the_manuals_backup_of_a_running_node_restores() {
    let manual = include_str!("../../../docs/remembering.md");
    let script = manual.split("```sh\n").find(|block| block.contains("VACUUM INTO")).unwrap();
    let host = Host::new();
    host.write("backup.sh", script.split("```").next().unwrap());
    host.fails("sh backup.sh backup", 1, "no folder");
    let keeper = ready(host.start(KEEPER));
    host.ok(&set("k", "saved"));
    host.write("state/places.yaml", "a plain file");
    host.ok("sh backup.sh backup");
    host.ok(&set("k", "later"));
    drop(keeper);

    host.ok("sh -c 'mv state state.old && cp -a backup state'");
    let _keeper = ready(host.start(KEEPER));
    assert_eq!(
        [host.ok("peis get keeper:k"), host.read("state/places.yaml")],
        ["saved", "a plain file"]
    );
    host.fails("peis get keeper:kernel.damaged-store", 1, "does not exist");
}
