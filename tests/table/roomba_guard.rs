//! What stops a Roomba when its driver, a real process, is killed or frozen.
//!
//! With `--nocapture`, each case prints how long the wheels went on.

use std::sync::Arc;
use std::time::Duration;
use std::{fs, thread};

use peis_kernel::Node;
use peis_messages::Command;
use rustix::process::Signal;

use crate::bench::Live;
use crate::devices::Cable;
use crate::devices::roomba::{Mode, Roomba};
use crate::roomba::AHEAD;
use crate::support::{Host, eventually, is_alive, signal};

const DRIVER: &str = "peis component roomba --input velocity=pilot:velocity --param port=";

/// A robot, and the node `pilot`, which tells it to drive for as long as this lives.
struct Site {
    _pilot: Arc<()>,
    hardware: Live<(Roomba, Cable)>,
    host: Host,
}

impl Site {
    fn new(is_bridged: bool) -> Self {
        let host = Host::new();
        let cable = if is_bridged { Cable::bridge() } else { Cable::serial(host.path("roomba")) };
        let hardware = Live::start((Roomba::new(), cable), |(robot, cable), now| {
            cable.serve(robot, now, |_| {})
        });
        let pilot = Arc::new(());
        let (site, joining) =
            (Arc::downgrade(&pilot), Node::builder().runtime_dir(host.path("run")));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        thread::spawn(move || {
            runtime.block_on(async {
                let node = joining.name("pilot").local_only().join().await.unwrap();
                while site.strong_count() > 0 {
                    node.set("velocity", Command::new(AHEAD)).await.unwrap();
                    tokio::time::sleep(Duration::from_millis(40)).await;
                }
            });
        });
        Self { _pilot: pilot, hardware, host }
    }

    fn port(&self) -> String {
        self.hardware.get().1.port()
    }

    fn until_it_drives(&self) {
        eventually("it drives", || self.hardware.get().0.is_moving());
    }

    /// Signals a process while the robot drives. Only the guard or the driver can then change the
    /// mode: a stale command would leave it safe.
    fn assert_stops(&self, case: &str, pid: &str, which: Signal, mode: Mode) {
        self.until_it_drives();
        let began = self.hardware.now();
        signal(pid, which);
        eventually(case, || self.hardware.get().0.mode == mode);
        let robot = &self.hardware.get().0;
        assert!(!robot.is_moving());
        println!("{case}: {:.0} ms", 1000.0 * (robot.stopped_at - began));
    }
}

fn guard_of(driver: &str) -> Option<String> {
    let is_child = |pid: &String| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        status.contains(&format!("\nPPid:\t{driver}\n"))
    };
    let entries = fs::read_dir("/proc").unwrap().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok()).find(is_child)
}

#[test]
fn the_guard_stops_the_wheels_of_a_frozen_or_killed_driver() {
    for (is_bridged, line) in [(false, "serial"), (true, "TCP")] {
        let site = Site::new(is_bridged);
        let driver = site.host.start(&format!("{DRIVER}{}", site.port()));
        let pid = driver.pid().to_string();
        site.assert_stops(&format!("frozen, {line}"), &pid, Signal::STOP, Mode::Passive);
        driver.signal(Signal::CONT);
        let guard = guard_of(&pid).unwrap();
        site.assert_stops(&format!("killed, {line}"), &pid, Signal::KILL, Mode::Off);
        eventually("the guard has ended", || !is_alive(&guard));
    }
}

#[test]
fn a_lost_guard_is_replaced_and_a_driver_that_is_asked_to_end_leaves_nothing_running() {
    let site = Site::new(false);
    let mut driver = site.host.start(&format!("{DRIVER}{}", site.port()));
    let pid = driver.pid().to_string();
    site.until_it_drives();
    let first = guard_of(&pid).unwrap();
    signal(&first, Signal::KILL);
    eventually("there is a new guard", || guard_of(&pid).is_some_and(|guard| guard != first));
    site.until_it_drives();
    let guard = guard_of(&pid).unwrap();
    site.assert_stops("asked to end", &pid, Signal::TERM, Mode::Off);
    assert_eq!(driver.end(), Some(0));
    eventually("the guard has ended", || !is_alive(&guard));
}

#[test]
fn the_guard_outlives_a_supervised_driver_its_keeper_and_the_supervisor() {
    for victim in ["driver", "keeper", "supervisor"] {
        let site = Site::new(true);
        let table = "[component.base]\nbuiltin = 'roomba'\nrestart = 'never'";
        let wiring = format!("inputs.velocity = 'pilot:velocity'\nparams.port = '{}'", site.port());
        site.host.write("ecology.toml", format!("version = 1\nname = 'init'\n{table}\n{wiring}"));
        let supervisor = site.host.start("peis init ecology.toml");
        site.until_it_drives();
        let driver = site.host.ok("peis get base:kernel.pid");
        let status = fs::read_to_string(format!("/proc/{driver}/status")).unwrap();
        let pid = match victim {
            "driver" => driver.clone(),
            "keeper" => status.lines().find_map(|it| it.strip_prefix("PPid:\t")).unwrap().into(),
            _ => supervisor.pid().to_string(),
        };
        let guard = guard_of(&driver).unwrap();
        site.assert_stops(&format!("{victim} killed, supervised"), &pid, Signal::KILL, Mode::Off);
        eventually("the guard has ended", || !is_alive(&guard));
    }
}

#[test]
fn a_leftover_that_says_it_cleans_up_is_still_killed_in_the_end() {
    let host = Host::new();
    let script = "PEIS_CLEANS_UP=1 setsid sh -c \"echo \\$\\$ > pid; exec sleep 600\" & \
        until test -s pid; do sleep 0.01; done";
    let table = format!("[component.a]\ncommand = ['sh', '-c', '{script}']\nrestart = 'never'");
    host.write("ecology.toml", format!("version = 1\n{table}"));
    let _supervisor = host.start("peis init ecology.toml");
    eventually("it has started", || host.read("pid").ends_with('\n'));
    eventually("it has ended", || !is_alive(host.read("pid").trim()));
}
