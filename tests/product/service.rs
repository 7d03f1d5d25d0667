//! `peis service`, and the supervisor as a service manager sees it.

use std::fs;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use rustix::process::Signal;

use crate::support::{Host, PEIS, eventually};

const ODD_FOLDER: &str = "my 100%h $HOME é";
const CHAIN: &str = "name = 'house'\n\
    [component.a]\ncommand = ['peis', 'serve']\ngrace = 100\n\
    [component.b]\ncommand = ['peis', 'serve']\ngrace = 20.5\nafter = ['a']\n\
    [component.c]\ncommand = ['peis', 'serve']\ngrace = 110\n";

/// The values of a unit's lines with this key.
fn values<'a>(unit: &'a str, key: &str) -> Vec<&'a str> {
    unit.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('=')).collect()
}

/// The unit of a program and a file whose paths need every kind of quoting.
fn odd_unit(host: &Host) -> String {
    fs::create_dir(host.path(ODD_FOLDER)).unwrap();
    symlink(PEIS, host.path(ODD_FOLDER).join("peis")).unwrap();
    host.write(&format!("{ODD_FOLDER}/\"a\\b\n.toml"), CHAIN);
    host.ok(&format!(
        "'./{ODD_FOLDER}/peis' service '{ODD_FOLDER}'/*.toml --runtime-dir '{ODD_FOLDER}'"
    ))
}

#[test]
fn a_unit_quotes_its_paths_and_allows_for_the_longest_chain_of_graces() {
    let host = Host::new();
    let unit = odd_unit(&host);
    let folder = host.path("my 100%%h").display().to_string();
    let program = format!(r#""{folder} $HOME é/peis""#);
    let start = format!(r#"{program} init "{folder} $$HOME é/\"a\\b\x0a.toml""#);
    assert_eq!(values(&unit, "ExecStart"), [start]);
    assert_eq!(values(&unit, "ExecReload"), [format!("{program} call house:reload")]);
    assert!(
        unit.contains(&format!("Environment=\"PEIS_RUNTIME_DIR={folder} $HOME é\"\n")),
        "{unit}"
    );
    assert_eq!(values(&unit, "TimeoutStopSec"), ["141"]);
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_finds_no_fault_in_a_unit() {
    let host = Host::new();
    host.write("peis.service", odd_unit(&host));
    let ran = host.run("env XDG_RUNTIME_DIR=\"$PWD\" systemd-analyze verify --user ./peis.service");
    assert_eq!((ran.status, ran.err.as_str()), (Some(0), ""));
}

#[test]
fn a_unit_joins_what_the_shell_does_and_copies_no_secret() {
    let host = Host::new();
    host.write("e.toml", CHAIN);
    host.ok("peis key new");
    let shell = "env -u PEIS_RUNTIME_DIR XDG_RUNTIME_DIR=\"$PWD\" PEIS_ECOLOGY=lab PEIS_MQTT_PASSWORD=swordfish";
    let joining = "--listen 127.0.0.1:0 --no-mdns";
    let ran = host.run(&format!("{shell} peis service e.toml --name attic {joining}"));
    assert!(ran.err.contains("enable-linger") && !ran.out.contains("swordfish"), "{ran:#?}");

    let variables = values(&ran.out, "Environment").join(" ");
    let as_systemd = |key| format!("env -i -C / {variables} {}", values(&ran.out, key)[0]);
    let mut service = host.start(&as_systemd("ExecStart"));
    service.expect("b is running");
    let state = host.ok(&format!("{shell} peis get attic:components.b.state {joining}"));
    assert_eq!(state, "running");
    host.ok(&as_systemd("ExecReload"));
}

#[test]
fn a_file_that_would_not_run_gets_no_unit() {
    let host = Host::new();
    host.write("e.toml", "[component.a]\ncommand = ['no-such-program']");
    let ran = host.run("peis service e.toml");
    assert!(
        ran.status == Some(2) && ran.out.is_empty() && ran.err.contains("e.toml:2"),
        "{ran:#?}"
    );
    host.write("e.toml", CHAIN);
    symlink(PEIS, host.path("it's")).unwrap();
    host.fails("\"./it's\" service e.toml", 2, "systemd runs no program with a quote");
}

/// Waits for a datagram with this line, and gives all that came up to it.
#[track_caller]
fn hear(socket: &UnixDatagram, line: &str) -> String {
    socket.set_read_timeout(Some(Duration::from_millis(10))).unwrap();
    let (mut heard, mut buffer) = (String::new(), [0; 4096]);
    eventually(line, || {
        while !heard.lines().any(|it| it == line) {
            let Ok(length) = socket.recv(&mut buffer) else { return false };
            heard += str::from_utf8(&buffer[..length]).unwrap();
        }
        true
    });
    heard
}

#[test]
fn the_supervisor_reports_each_phase_and_feeds_the_watchdog() {
    let host = Host::new();
    host.write(
        "e.toml",
        "[component.a]\ncommand = ['sh', '-c', 'env > seen; exec peis serve']\nready = 'a:go'",
    );
    let socket = UnixDatagram::bind(host.path("notify")).unwrap();
    let mut init = host.start(
        "env NOTIFY_SOCKET=\"$PWD/notify\" WATCHDOG_USEC=300000 WATCHDOG_PID=$$ peis init e.toml",
    );
    assert!(!hear(&socket, "STATUS=0 of 1 components running; a: starting").contains("READY"));
    host.ok("peis set a:go 1 --wait 60");
    assert!(hear(&socket, "READY=1").contains("STATUS=1 of 1 components running\n"));
    for _ in 0..3 {
        hear(&socket, "WATCHDOG=1");
    }
    let seen = host.read("seen");
    assert!(
        seen.contains("PEIS_NAME=a") && !seen.contains("NOTIFY_") && !seen.contains("WATCHDOG_")
    );

    host.write("e.toml", "broken");
    let _reload = host.start("peis call init:reload");
    assert!(hear(&socket, "RELOADING=1").contains("MONOTONIC_USEC="));
    hear(&socket, "READY=1");
    init.signal(Signal::TERM);
    assert!(hear(&socket, "STOPPING=1").contains("EXTEND_TIMEOUT_USEC="));
    assert_eq!(init.end(), Some(0));
}

#[test]
fn an_abstract_socket_is_reached_and_anothers_watchdog_is_left_alone() {
    let host = Host::new();
    host.write("e.toml", "[component.a]\ncommand = ['peis', 'serve']");
    let name = host.path("notify").display().to_string();
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    let _init = host.start(&format!(
        "env NOTIFY_SOCKET='@{name}' WATCHDOG_USEC=300000 WATCHDOG_PID=0 peis-init e.toml"
    ));
    assert!(!hear(&socket, "READY=1").contains("WATCHDOG"));
}

#[test]
fn components_get_the_supervisors_own_peis_even_after_an_upgrade() {
    for supervisor in ["peis init", "peis-init"] {
        let host = Host::new();
        let script = |name: &str, line: &str| {
            host.write(name, format!("#!/bin/sh\n{line}"));
            fs::set_permissions(host.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        };
        host.ok("mkdir installed other");
        host.ok(&format!("cp '{PEIS}' '{PEIS}-init' installed"));
        script("other/peis", "exit 9");
        script("installed/helper", "exit 9");
        script("other/helper", "exec peis serve");
        host.write(
            "e.toml",
            "[component.direct]\ncommand = ['peis', 'serve']\n\
             [component.wrapped]\ncommand = ['helper']\n\
             [component.own-path]\ncommand = ['peis', 'serve']\nenv = { PATH = '/absent' }\n\
             [component.safety]\nbuiltin = 'safety'",
        );
        let _init = host.start(&format!("env PATH=\"$PWD/other\" installed/{supervisor} e.toml"));
        let names = ["direct", "wrapped", "own-path", "safety"];
        let runs = names.map(|name| host.ok(&format!("peis get {name}:kernel.run --wait 60")));

        host.ok("rm installed/peis installed/peis-init");
        script("installed/peis", "exit 9");
        host.ok("peis call init:reload");
        for (name, earlier) in names.iter().zip(runs) {
            host.ok(&format!("peis set init:components.{name}.req-state restart"));
            eventually(&format!("{name} runs again"), || {
                let ran = host.run(&format!("peis get {name}:kernel.run"));
                ran.status == Some(0) && ran.out.trim_end() != earlier
            });
        }
    }
}
