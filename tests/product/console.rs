//! Stop signals, full pipes and the log, for every command that keeps running.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixStream;

use rustix::fs::OFlags;
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};

use crate::support::{Host, Running, eventually};

/// Whether a signal is in one of the masks of `/proc/PID/status`.
fn is_in(mask: &str, process: &Running, signal: Signal) -> bool {
    let status = fs::read_to_string(format!("/proc/{}/status", process.pid())).unwrap();
    let digits = status.lines().find_map(|line| line.strip_prefix(mask)).unwrap();
    u64::from_str_radix(digits.trim(), 16).unwrap() >> (signal.as_raw() - 1) & 1 == 1
}

/// The named pipe `name`, which stays open and is never read.
fn unread_pipe(host: &Host, name: &str) -> File {
    host.ok(&format!("mkfifo {name}"));
    let flags = OFlags::NONBLOCK.bits().cast_signed();
    File::options().read(true).write(true).custom_flags(flags).open(host.path(name)).unwrap()
}

/// Each joins as `it`, and goes on until it is stopped, with this exit status.
fn lasting_commands(host: &Host) -> (Running, [(&'static str, i32); 8]) {
    host.write("e.toml", "[component.a]\ncommand = ['sh', '-c', 'echo hello; exec sleep 600']");
    host.write("s.rhai", "say(\"hello\"); sleep(600.0);");
    let commands = [
        ("peis serve", 0),
        ("peis watch lamp:on", 0),
        ("peis set lamp:held 1 --lease", 0),
        ("peis record a.mcap", 0),
        ("peis init e.toml", 0),
        ("peis-init e.toml", 0),
        ("peis gateway tiny --serial absent", 0),
        ("peis run s.rhai", 1),
    ];
    (host.serve("lamp on=true"), commands)
}

#[test]
fn nohup_protects_every_command() {
    let host = Host::new();
    let (_lamp, commands) = lasting_commands(&host);
    for (command, status) in commands {
        let mut running = host.start(&format!("nohup {command} --name it"));
        host.until("it:kernel.pid", &running.pid().to_string());
        running.signal(Signal::HUP);
        assert!(is_in("SigIgn:", &running, Signal::HUP), "{command}");
        running.signal(Signal::TERM);
        assert_eq!(running.end(), Some(status), "{command}");
    }
}

#[test]
fn term_ends_every_command_though_its_output_is_full() {
    let host = Host::new();
    let (_lamp, commands) = lasting_commands(&host);
    let mut pipe = unread_pipe(&host, "full");
    while pipe.write(&[0; 4096]).is_ok() {}
    for (command, status) in commands.into_iter().chain([("peis call lamp:x --wait 600", 1)]) {
        let mut running =
            host.start(&format!("env RUST_LOG=peis=debug {command} --name it > full 2>&1"));
        eventually("it catches TERM", || is_in("SigCgt:", &running, Signal::HUP));
        running.signal(Signal::TERM);
        assert_eq!(running.end(), Some(status), "{command}");
    }
}

#[test]
fn term_ends_a_watch_in_the_middle_of_a_large_value() {
    let host = Host::new();
    let _node = host.serve("a");
    host.write("large.txt", "x".repeat(4 << 20));
    host.ok("peis set a:x --file large.txt");
    let mut pipe = unread_pipe(&host, "pipe");
    let mut watch = host.start("peis watch a:x > pipe");
    eventually("the value has begun", || pipe.read(&mut [0]).is_ok());
    watch.signal(Signal::TERM);
    assert_eq!(watch.end(), Some(0));
}

#[test]
fn a_recorder_does_not_wait_for_the_reader_of_a_pipe() {
    let host = Host::new();
    host.ok("mkfifo pipe");
    let mut recorder = host.start("peis record pipe");
    recorder.expect("pipe: is a pipe");
    assert_eq!(recorder.end(), Some(2));
}

/// Makes a node's kernel warn that it cannot accept a link.
fn connect_with_no_descriptor_left(host: &Host, name: &str) -> UnixStream {
    let pid = host.ok(&format!("peis get {name}:kernel.pid --wait 60"));
    let none = Rlimit { current: Some(3), maximum: Some(3) };
    prlimit(Pid::from_raw(pid.parse().unwrap()), Resource::Nofile, none).unwrap();
    let ecology = fs::read_dir(host.path("run")).unwrap().next().unwrap().unwrap().path();
    UnixStream::connect(ecology.join(format!("{name}.sock"))).unwrap()
}

#[test]
fn the_kernels_warnings_are_shown_by_default() {
    for program in ["peis serve", "peis-init e.toml"] {
        let host = Host::new();
        host.write("e.toml", "");
        let mut running = host.start(&format!("env -u RUST_LOG {program} --name a"));
        let _link = connect_with_no_descriptor_left(&host, "a");
        running.expect("warning: a cannot accept links");
    }
}

#[test]
fn the_flag_or_else_the_variable_says_how_much_is_logged() {
    let host = Host::new();
    let _node = host.serve("a x=1");
    for (variable, flag, expected) in [
        ("", "", ""),
        ("", "-v", "joined the ecology default"),
        ("peis_kernel=debug", "", "joined the ecology default"),
        ("quinn=debug", "", ""),
        ("off", "--verbose", "joined the ecology default"),
        ("peis=loud", "", "warning: RUST_LOG is ignored"),
    ] {
        let ran = host.run(&format!("env RUST_LOG={variable} peis get a:x {flag}"));
        let is_right = ran.err.contains(expected) && ran.err.is_empty() == expected.is_empty();
        assert!(is_right && ran.out == "1\n", "{variable} {flag}: {ran:?}");
    }
}
