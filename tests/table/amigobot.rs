//! The whole table on the AmigoBot driver, against an emulated robot at the far end of a pty.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;

use peis_navigation::Point;
use peis_scenario::Rig;
use peis_schema::{Job, TaskState};
use peis_sim::Trial;
use peis_table::messages::{Sonar, Velocity};
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};
use tempfile::TempDir;

use crate::emulator::Firmware;

struct Bench {
    rig: Rig,
    goal: Point,
    robot: Firmware,
    /// The robot's end of the cable, while it is plugged in.
    cable: Option<File>,
    folder: TempDir,
    /// Every so many status packets, one is spoiled and followed by noise.
    noisy: Option<usize>,
    sent: usize,
}

impl Bench {
    fn new(subclass: &'static str) -> Self {
        let trial = Trial::doorway(1);
        let mut rig = Rig::new(trial.world, trial.scene).unwrap();
        rig.ensemble.remove("base").unwrap();
        let (robot, folder) = (Firmware::new(subclass), TempDir::new().unwrap());
        let mut bench =
            Self { rig, goal: trial.goal, robot, cable: None, folder, noisy: None, sent: 0 };
        bench.plug_in();
        bench.start_driver();
        bench
    }

    fn start_driver(&mut self) {
        let driver =
            peis_table::components().into_iter().find(|it| it.name() == "amigobot").unwrap();
        let home = &mut self.rig.ensemble;
        home.add("base", &driver).unwrap();
        home.link("base:in.velocity", "safety:velocity").unwrap();
        home.set("base:param.port", self.folder.path().join("robot")).unwrap();
    }

    fn plug_in(&mut self) {
        let master =
            pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::unlockpt(&master).unwrap();
        let mut settings = termios::tcgetattr(&master).unwrap();
        settings.make_raw();
        termios::tcsetattr(&master, OptionalActions::Now, &settings).unwrap();
        let device = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
        symlink(device, self.folder.path().join("robot")).unwrap();
        self.attach(master);
    }

    fn attach(&mut self, cable: OwnedFd) {
        fcntl_setfl(&cable, OFlags::NONBLOCK).unwrap();
        self.cable = Some(cable.into());
    }

    fn unplug(&mut self) {
        fs::remove_file(self.folder.path().join("robot")).unwrap();
        self.cable = None;
    }

    fn tick(&mut self) {
        let mut bytes = [0; 4096];
        let count = self.cable.as_mut().and_then(|cable| cable.read(&mut bytes).ok()).unwrap_or(0);
        let home = &mut self.rig.ensemble;
        let mut answer = self.robot.run(&bytes[..count], home);
        self.sent += usize::from(answer.len() > 40);
        if answer.len() > 40 && self.noisy.is_some_and(|every| self.sent.is_multiple_of(every)) {
            answer[self.sent % 40] ^= 0x10;
            answer.extend([0xFA, 0xFB, self.sent as u8, 0x33, 0xFA]);
        }
        if let Some(cable) = &mut self.cable {
            cable.write_all(&answer).unwrap();
        }
        if let Some(scan) = home.read::<Sonar>("sim:echoes") {
            home.set("base:in.proximity", scan.proximity).ok();
        }
        home.advance();
    }

    /// Runs until the condition holds, and returns the seconds that took.
    fn run_until(&mut self, holds: impl Fn(&Self) -> bool) -> f64 {
        let began = self.rig.ensemble.now();
        while !holds(self) {
            assert!(self.rig.ensemble.now() < began + 120.0, "{}", self.cause());
            self.tick();
        }
        self.rig.ensemble.now() - began
    }

    fn velocity(&self) -> Velocity {
        self.robot.velocity(self.rig.ensemble.now())
    }

    fn cause(&self) -> String {
        self.rig.ensemble.trouble("base").map(ToString::to_string).unwrap_or_default()
    }

    fn set_off(&mut self) -> Job {
        let job = self.rig.ensemble.call("table:navigate", self.goal).unwrap();
        self.run_until(|it| it.velocity().forward > 0.1);
        job
    }

    fn assert_arrives(&mut self, job: Job) {
        self.run_until(|it| it.rig.ensemble.state(job).is_final());
        let state = self.rig.ensemble.state(job);
        assert!(matches!(state, TaskState::Done { .. }), "{state:?}");
        assert_eq!(self.rig.trace.contact(), None);
        assert!(self.rig.trace.moments().last().unwrap().pose.position().distance(self.goal) < 0.1);
    }
}

#[test]
fn either_model_drives_through_a_door_on_a_noisy_line() {
    for subclass in ["Amigo", "Amigo-SH"] {
        let mut bench = Bench::new(subclass);
        bench.noisy = Some(7);
        let job = bench.set_off();
        bench.assert_arrives(job);
        assert_eq!(bench.rig.ensemble.read("base:battery"), Some(12.4));
    }
}

#[test]
fn after_an_unplug_it_reconnects_replays_nothing_and_arrives() {
    let mut bench = Bench::new("Amigo");
    let job = bench.set_off();
    bench.unplug();
    bench.run_until(|it| it.velocity() == Velocity::STOP);
    assert!(bench.cause().contains("robot: No such file"), "{}", bench.cause());
    bench.plug_in();
    bench.assert_arrives(job);
}

#[test]
fn the_robot_is_told_to_stop_within_300_ms_of_its_commanders_death() {
    for commander in ["table", "safety", "base"] {
        let mut bench = Bench::new("Amigo");
        bench.set_off();
        bench.rig.ensemble.remove(commander).unwrap();
        assert!(bench.run_until(|it| it.velocity() == Velocity::STOP) < 0.3, "{commander}");
    }
}

#[test]
fn another_kind_of_robot_is_named_and_never_enabled() {
    let mut bench = Bench::new("p3dx");
    bench.run_until(|it| it.cause().contains("\"p3dx\", not an AmigoBot"));
    assert!(!bench.robot.is_enabled);
}

#[test]
fn it_connects_over_tcp() {
    let mut bench = Bench::new("Amigo-SH");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", listener.local_addr().unwrap());
    bench.rig.ensemble.set("base:param.port", port).unwrap();
    bench.rig.ensemble.advance();
    let (stream, _) = listener.accept().unwrap();
    stream.set_nodelay(true).unwrap();
    bench.attach(stream.into());
    let job = bench.set_off();
    bench.assert_arrives(job);
}
