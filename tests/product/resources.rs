//! A runtime directory that goes away, and too few open files.

use std::fs;

use crate::support::{Host, eventually};

/// Runs a command line with the default runtime directory of a login session.
fn in_session(host: &Host, line: &str) -> String {
    // The fallback in /tmp is shared, so the ecology's name is this test's own.
    let (session, ecology) = (host.path("session"), format!("test-{}", std::process::id()));
    let session = session.display();
    format!("env -u PEIS_RUNTIME_DIR XDG_RUNTIME_DIR={session} PEIS_ECOLOGY={ecology} {line}")
}

#[test]
fn an_ecology_outlives_a_logout_and_is_found_after_the_next_login() {
    let host = Host::new();
    fs::create_dir(host.path("session")).unwrap();
    host.write("ecology.toml", "[component.lamp]\ncommand = [\"peis\", \"serve\"]\n");
    let mut init = host.start(&in_session(&host, "peis init ecology.toml"));
    let get = |address: &str| host.ok(&in_session(&host, &format!("peis get {address} --wait 60")));
    let first = get("lamp:kernel.run");

    fs::rename(host.path("session"), host.path("gone")).unwrap();
    assert_eq!(get("lamp:kernel.run"), first);
    host.ok(&in_session(&host, "peis set init:components.lamp.req-state restart --wait 60"));
    eventually("the lamp has restarted", || get("lamp:kernel.run") != first);
    eventually("the supervisor sees it", || get("init:components.lamp.state") == "running");
    assert!(!host.path("session").exists(), "only a login makes that directory");

    let second = get("lamp:kernel.run");
    fs::create_dir(host.path("session")).unwrap();
    assert_eq!(get("lamp:kernel.run"), second);
    assert_eq!(get("init:components.lamp.restarts"), "0");
    init.signal(rustix::process::Signal::TERM);
    assert_eq!(init.end(), Some(0));
}

/// With fewer, the system cannot load the program.
const FEWEST_FILES: u32 = 4;

#[test]
fn at_every_limit_of_open_files_a_command_works_or_names_the_cause() {
    let host = Host::new();
    let _fridge = host.serve("fridge door=shut");
    // So large that it travels through shared memory, which takes files of its own.
    host.write("picture", "x".repeat(12 << 20));
    host.ok("peis set fridge:picture --file picture");
    host.write("empty.toml", "");
    let commands = [
        ("peis get fridge:door", "shut"),
        ("peis get fridge:picture", "xxx"),
        ("peis set fridge:light on", ""),
        ("peis ls fridge:door", "shut"),
        ("peis peers", "fridge"),
        ("peis graph", "fridge"),
        ("peis watch fridge:door --count 1", "shut"),
        ("peis doctor", "has fridge"),
        ("peis init empty.toml --check", ""),
        ("peis-init empty.toml --check", ""),
    ];
    for (line, answer) in commands {
        let works_with = |limit: &u32| {
            let ran = host.run(&format!("prlimit --nofile={limit} {line}"));
            let works = ran.status == Some(0) && ran.out.contains(answer);
            let said = format!("{:.200}{}", ran.out, ran.err);
            let names_cause = ran.status == Some(1) && said.contains("`ulimit -n`");
            assert!(works || names_cause, "{line}, with {limit} files: {:?}, {said}", ran.status);
            works
        };
        let enough = (FEWEST_FILES..64).find(works_with).expect("64 files are enough");
        assert!(works_with(&(enough + 1)));
    }
}
