//! The emergency stop on disk. The table has no sensors here, as it only has to refuse.

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use crate::settings::{kept, kill_all};
use crate::supervisor::about;
use crate::support::{Host, Running};

const TABLE: &str = r#"
state = "state"

[component.table]
builtin = "behavior"
inputs = { hold = "safety:hold" }

[component.safety]
builtin = "safety"
watchdog = false
"#;

fn new_host() -> Host {
    let host = Host::new();
    host.write("ecology.toml", TABLE);
    host
}

/// The signal for a file that may not grow is ignored, so that it is like a full disk.
fn start(host: &Host) -> Running {
    let init = host.start(r#"sh -c "trap '' XFSZ; exec peis init ecology.toml""#);
    for name in ["table", "safety"] {
        host.ok(&format!("peis get {name}:status --wait 60"));
        host.until(&format!("init:components.{name}.state"), "running");
    }
    init
}

fn restart(host: &Host, init: Running) -> Running {
    kill_all(host, init);
    start(host)
}

#[track_caller]
fn assert_stopped(host: &Host, cause: &str) {
    host.fails(r#"peis call table:navigate '{"x": 1, "y": 1}'"#, 1, cause);
    host.until("safety:hold", "the emergency stop is on: call resume");
}

#[track_caller]
fn assert_free(host: &Host) {
    for name in ["table", "safety"] {
        assert_eq!(host.ok(&format!("peis get {name}:param.stopped")), "false");
    }
    assert_ne!(host.ok("peis get table:state#activity"), "stopped");
    assert_eq!(kept(host), json!({}));
}

#[test]
fn nothing_but_resume_lifts_the_stop_and_both_outlast_everything() {
    let host = new_host();
    let init = start(&host);
    assert_eq!(host.json("peis call table:stop")["stopped"], true);
    drop(init);
    let init = start(&host);
    assert_stopped(&host, "the emergency stop is on");

    for name in ["table", "safety"] {
        host.fails(&format!("peis set {name}:param.stopped false"), 1, "only the task resume");
        host.fails(&format!("peis rm {name}:param.stopped"), 1, "cannot be removed");
        host.fails(
            &format!("peis settings --reset {name}:param.stopped"),
            1,
            "only the task resume",
        );
    }
    host.fails("peis rm init:settings.table.param.stopped", 1, "refused");
    host.write("ecology.toml", "state = 'state'");
    host.ok("peis call init:reload");
    host.write(
        "ecology.toml",
        TABLE.replace("\nbuiltin", "\nparams = { stopped = false }\nbuiltin"),
    );
    host.ok("peis call init:reload");
    let init = restart(&host, init);
    assert_stopped(&host, "the emergency stop is on");

    assert_eq!(host.json("peis call table:resume").get("warning"), None);
    let _init = restart(&host, init);
    assert_free(&host);
}

#[test]
fn a_stop_that_the_safety_stage_missed_is_kept_and_is_not_lifted_without_it() {
    let host = new_host();
    let init = start(&host);
    host.ok("peis set init:components.safety.req-state off");
    host.until("init:components.safety.state", "off");
    assert_eq!(host.json("peis call table:stop")["confirmed"], false);
    host.fails("peis call table:resume", 1, "the stop stays on");
    host.ok("peis settings --reset init:components.safety.req-state");
    let _init = restart(&host, init);
    assert_stopped(&host, "the emergency stop is on");
}

#[test]
fn a_stop_that_cannot_reach_the_disk_says_so_and_holds() {
    let host = new_host();
    let mut init = start(&host);
    let pid = Pid::from_raw(init.pid() as i32);
    let limit = |current| prlimit(pid, Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    limit(Some(0));
    host.fails("peis call table:stop", 1, "the stop is on, but it is not on disk");
    assert_stopped(&host, "the emergency stop is on");
    assert!(host.run("peis settings").err.contains("cannot keep changes on disk"));
    limit(None);
    init.expect("changes are kept again");
    let init = restart(&host, init);
    assert_stopped(&host, "the emergency stop is on");

    host.ok("peis call table:resume");
    let table = about(&host, "table", "pid");
    init.signal(Signal::STOP);
    host.fails("peis call table:stop", 1, "the supervisor init does not answer");
    assert_stopped(&host, "the emergency stop is on");
    init.signal(Signal::CONT);
    host.until("init:settings.table.param.stopped#value.data", "true");
    assert_eq!(about(&host, "table", "pid"), table);
}

#[test]
fn with_a_damaged_store_the_table_starts_stopped_until_it_is_resumed() {
    let host = new_host();
    let init = start(&host);
    kill_all(&host, init);
    host.ok("find state -type f -exec sh -c 'echo garbage > $0' {} ';'");
    let mut init = start(&host);
    init.expect("it starts stopped");
    assert_stopped(&host, "It is on because the kept settings were damaged");
    assert!(host.ok("peis get safety:cause").contains("damaged"));

    host.ok(r#"peis call init:keep '{"address": "table:param.stopped", "value": true}'"#);
    host.ok("find state -name '*.damaged-*' -prune -exec rm -r {} +");
    let init = restart(&host, init);
    assert_stopped(&host, "were damaged");
    host.ok("peis call table:resume");
    let _init = restart(&host, init);
    assert_free(&host);
}

#[test]
fn with_a_store_that_cannot_be_opened_it_starts_stopped_and_can_be_resumed() {
    let host = new_host();
    host.write("state", "a file where the folder belongs");
    let _init = start(&host);
    assert_stopped(&host, "the kept settings could not be read");
    let resumed = host.json("peis call table:resume");
    assert!(resumed["warning"].as_str().unwrap().contains("may be back after a restart"));
    assert_free(&host);
    host.fails("peis call table:stop", 1, "it is not on disk");
}
