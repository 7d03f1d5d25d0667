//! `peis init` when a component, its keeper or the host fails.

use std::fs;
use std::net::TcpListener;

use rustix::process::Signal;

use crate::supervisor::{about, family, supervise};
use crate::support::{Host, eventually, is_alive, signal};

fn parent_of(pid: &str) -> String {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    status.lines().find_map(|line| line.strip_prefix("PPid:")).unwrap().trim().into()
}

#[test]
fn a_fault_of_the_host_exits_1_so_that_it_is_tried_again() {
    let host = Host::new();
    host.ok("peis key new --out k");
    host.write("e.toml", "extends = 'base.toml'");
    host.write("base.toml", "[component.safety]\nbuiltin = 'safety'");
    for command in ["serve --name a", "component safety", "init e.toml", "record a.mcap"] {
        let with_no_room = format!("sh -c \"trap '' XFSZ; ulimit -f 0; exec peis {command}\"");
        host.fails(&with_no_room, 1, "cannot use the runtime directory");
    }
    host.fails("peis record /dev/full", 1, "No space left");
    // Reading the start of a process's memory fails as a bad disk does.
    host.write("cut.toml", "extends = '/proc/self/mem'");
    for command in ["init /proc/self/mem", "init cut.toml", "peers --key-file /proc/self/mem"] {
        host.fails(&format!("peis {command}"), 1, "Input/output error");
    }
    let statuses = (4..40).map(|limit| {
        host.run(&format!("sh -c 'ulimit -n {limit}; exec peis init e.toml --check'")).status
    });
    let statuses = Vec::from_iter(statuses);
    assert!(statuses.ends_with(&[Some(0)]) && !statuses.contains(&Some(2)), "{statuses:?}");

    for command in ["init absent.toml", "peers --runtime-dir k", "record absent/a.mcap"] {
        host.fails(&format!("peis {command}"), 2, "error");
    }
}

#[test]
#[ignore = "needs root, for a tmpfs"]
fn a_component_outlasts_a_full_runtime_directory_whatever_its_max_restarts() {
    let host = Host::new();
    host.write(
        "e.toml",
        "[component.filler]\ncommand = ['sh', '-c', 'cat /dev/zero > run/fill; true']\n\
         [component.safety]\nbuiltin = 'safety'\nafter = ['filler']\nmax_restarts = 1",
    );
    let mut init = host.start(
        "unshare --mount sh -c 'mkdir run && mount -t tmpfs -o size=256k none run && exec peis init e.toml'",
    );
    for _ in 0..3 {
        init.expect("safety ended: cannot use the runtime directory");
    }
    fs::remove_file(format!("/proc/{}/cwd/run/fill", init.pid())).unwrap();
    init.expect("safety is running");
}

#[test]
fn the_clock_line_harms_no_component_that_takes_no_clock() {
    let silent_broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mqtt://{}", silent_broker.local_addr().unwrap());
    let bridge = format!("command = ['peis', 'gateway', 'mqtt', '--broker', '{url}']");
    let (host, _init) = supervise(&format!(
        "clock = 'sim:clock'\n[component.bridge]\n{bridge}\n\
         [component.next]\ncommand = ['peis', 'serve']\nafter = ['bridge']\n\
         [component.nodeless]\ncommand = ['sleep', '600']\n\
         [component.miswired]\n{bridge}\ninputs = {{ clock = 'a:b' }}\nrestart = 'never'"
    ));
    host.until("next:in.clock", "sim:clock");
    assert_eq!(about(&host, "bridge", "restarts"), "0");
    host.until("init:components.nodeless.state", "running");
    assert!(about(&host, "miswired", "failure").contains("in.clock was refused"));
}

#[test]
fn a_component_that_freezes_before_it_joins_is_restarted() {
    let (host, _init) = supervise(
        "[component.a]\njoin_timeout = 0.5\nmax_restarts = 20\n\
         command = ['sh', '-c', 'mkdir first && kill -STOP $$; exec peis serve']\nparams = { p = 1 }",
    );
    host.until("a:param.p", "1");
    assert!(about(&host, "a", "failure").starts_with("frozen: it did not join within"));
}

#[test]
fn a_frozen_keeper_hides_no_death_and_holds_up_no_stop() {
    let (host, mut init) = supervise(
        "[component.a]\ncommand = ['sh', '-c', 'trap \"touch saved; exit\" TERM; sleep 600 & echo $$ $! >> pids; wait']\ngrace = 60",
    );
    let first = family(&host, 0);
    signal(&parent_of(&first[0]), Signal::STOP);
    signal(&first[0], Signal::KILL);
    let second = family(&host, 1);
    signal(&parent_of(&second[0]), Signal::STOP);
    init.signal(Signal::TERM);
    assert_eq!(init.end(), Some(0));
    assert!(host.path("saved").exists() && ![first, second].concat().iter().any(|it| is_alive(it)));
}

#[test]
fn a_killed_keeper_leaves_no_process() {
    let (host, mut init) = supervise(
        "[component.a]\ncommand = ['sh', '-c', 'env -i sleep 600 & kin=$!; mkdir first && setsid sleep 600 & echo $$ $kin $! >> pids; wait']",
    );
    let first = family(&host, 0);
    host.until("init:components.a.pid", &first[0]);
    // The pid is in there three times once it is also that of the group and the session.
    let stat = || fs::read_to_string(format!("/proc/{}/stat", first[2])).unwrap();
    eventually("it has detached", || stat().matches(&first[2]).count() >= 3);
    signal(&parent_of(&first[0]), Signal::KILL);
    let second = family(&host, 1);
    assert!(!is_alive(&first[2]));
    assert_eq!(about(&host, "a", "failure"), "its keeper was killed");

    host.until("init:components.a.pid", &second[0]);
    init.signal(Signal::STOP);
    signal(&parent_of(&second[0]), Signal::KILL);
    init.child.kill().unwrap();
    eventually("all have ended", || !first.iter().chain(&second).any(|pid| is_alive(pid)));
}

#[test]
fn programs_behind_a_wrapper_have_their_grace_in_any_session() {
    let host = Host::new();
    host.write(
        "saver.sh",
        "trap 'echo $1 is saving; until [ -e go ]; do sleep 0.05; done; touch $1; exit' TERM\n\
         echo up; while :; do sleep 0.05; done",
    );
    host.write(
        "e.toml",
        "[component.a]\ncommand = ['sh', '-c', 'setsid sh saver.sh far & sh saver.sh near; true']\ngrace = 600",
    );
    let mut init = host.start("peis init e.toml");
    (0..2).for_each(|_| drop(init.expect("| up")));
    let wrapper = about(&host, "a", "pid");
    init.signal(Signal::TERM);
    (0..2).for_each(|_| drop(init.expect("is saving")));
    eventually("the wrapper has gone", || !is_alive(&wrapper));
    host.write("go", "");
    assert_eq!(init.end(), Some(0));
    assert!(host.path("near").exists() && host.path("far").exists());
}

#[test]
fn a_kill_at_the_end_of_the_grace_is_reported() {
    let (_host, mut init) = supervise(
        "[component.a]\ncommand = ['sh', '-c', \"(trap '' TERM; echo up; sleep 600); true\"]\ngrace = 0.2",
    );
    init.expect("| up");
    init.signal(Signal::TERM);
    init.expect("a ended: killed, as it did not stop within its `grace` of 0.2 s");
    assert_eq!(init.end(), Some(0));
}

#[test]
#[ignore = "needs Python"]
fn what_python_prints_is_in_the_log_while_it_runs() {
    let host = Host::new();
    let program = "import time; print('calibrated'); time.sleep(600)";
    host.write("e.toml", format!("[component.a]\ncommand = ['python3', '-c', {program:?}]"));
    let _init = host.start("env -u PYTHONUNBUFFERED peis init e.toml");
    host.until("init:components.a.log", "calibrated");
}

#[test]
fn a_supervised_recorder_takes_its_name() {
    let (host, _init) = supervise(
        "[component.log]\ncommand = ['peis', 'record', 'a.mcap']\n\
         [component.next]\ncommand = ['peis', 'serve']\nafter = ['log']",
    );
    host.until("init:components.next.state", "running");
    assert_eq!(host.ok("peis get log:kernel.pid"), about(&host, "log", "pid"));
}
