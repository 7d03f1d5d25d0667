//! The whole table on the AmigoBot driver, against an emulated robot at the far end of a pty.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::fd::OwnedFd;

use peis_home::world::World;
use peis_messages::body::Body;
use peis_messages::{Command, Sonar, Velocity};
use peis_navigation::{Frame, Map, Occupancy, Point, Pose};
use peis_scenario::Rig;
use peis_schema::{Job, TaskState};
use peis_sim::{Scene, Trial};
use rustix::fs::{OFlags, fcntl_setfl};
use tempfile::TempDir;

use crate::devices::amigobot::{Firmware, sonar_mounts};
use crate::devices::pty_at;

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
    /// Whether short-range sonars have been added to the stock robot.
    has_proximity: bool,
    /// What the safety stage is asked for, in place of the behaviour's wish.
    forced: Option<Velocity>,
}

impl Bench {
    fn new(subclass: &'static str) -> Self {
        let Trial { world, scene, goal, .. } = Trial::doorway(1);
        Self { has_proximity: true, ..Self::of(subclass, world, scene, goal) }
    }

    /// A stock robot that heads along a hall of 12 by 4 m, `y` metres from its right wall.
    fn in_a_hall(y: f64, seed: u64, change: impl Fn(Scene) -> Scene) -> Self {
        let frame = Frame::new(Pose::new(-0.1, -0.1, 0.0), 0.05, 244, 84).unwrap();
        let walls = Map::from_fn(frame, |cell| {
            let Point { x, y } = frame.centre(cell);
            let is_inside = (0.0..12.0).contains(&x) && (0.0..4.0).contains(&y);
            if is_inside { Occupancy::Free } else { Occupancy::Occupied }
        });
        let start = Pose::new(1.0, y, 0.0);
        let scene = change(Scene::new(&walls, Body::default(), start, seed).unwrap());
        Self::of("Amigo", World::bare(walls, start), scene, Point::new(9.0, y))
    }

    fn of(subclass: &'static str, world: World, scene: Scene, goal: Point) -> Self {
        let mut rig = Rig::new(world, scene.with_sonars_in_turn(sonar_mounts(subclass))).unwrap();
        rig.ensemble.remove("base").unwrap();
        // It has heard the simulated base's proximity sonars, and would miss them.
        rig.ensemble.set("init:components.safety.req-state", "restart").unwrap();
        let mut bench = Self {
            rig,
            goal,
            robot: Firmware::new(subclass),
            cable: None,
            folder: TempDir::new().unwrap(),
            noisy: None,
            sent: 0,
            has_proximity: false,
            forced: None,
        };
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
        self.attach(pty_at(&self.folder.path().join("robot")));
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
        self.sent += usize::from(answer.len() > 30);
        if answer.len() > 30 && self.noisy.is_some_and(|every| self.sent.is_multiple_of(every)) {
            answer[self.sent % 30] ^= 0x10;
            answer.extend([0xFA, 0xFB, self.sent as u8, 0x33, 0xFA]);
        }
        if let Some(cable) = &mut self.cable {
            cable.write_all(&answer).unwrap();
        }
        let has_just_fired = |scan: &Sonar| self.has_proximity && scan.ages.unwrap()[8] == 0.0;
        if let Some(scan) = home.read::<Sonar>("sim:echoes").filter(has_just_fired) {
            home.set("base:in.proximity", scan.proximity).ok();
        }
        if let Some(velocity) = self.forced {
            home.set("safety:in.velocity", Command::new(velocity)).unwrap();
        }
        home.advance();
    }

    /// Runs until the condition holds, and returns the seconds that took.
    fn run_until(&mut self, holds: impl Fn(&Self) -> bool) -> f64 {
        let began = self.rig.ensemble.now();
        while !holds(self) {
            assert!(self.rig.ensemble.now() < began + 120.0, "{} {}", self.cause(), self.hold());
            self.tick();
        }
        self.rig.ensemble.now() - began
    }

    /// Asks the safety stage for this speed for so many seconds from the first move. Returns the
    /// speeds that the robot was told.
    fn force(&mut self, forward: f64, seconds: f64) -> Vec<f64> {
        self.forced = Some(Velocity { forward, turn: 0.0 });
        self.run_until(|it| it.velocity() != Velocity::STOP);
        let (end, mut speeds) = (self.rig.ensemble.now() + seconds, Vec::new());
        while self.rig.ensemble.now() < end {
            self.tick();
            speeds.push(self.velocity().forward);
        }
        speeds
    }

    fn hold(&self) -> String {
        self.rig.ensemble.trouble("safety").map(ToString::to_string).unwrap_or_default()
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

#[test]
fn a_lost_answer_in_any_step_of_the_handshake_only_delays_it() {
    for step in 0..3 {
        let mut bench = Bench::new("Amigo");
        bench.robot.lost_answer = Some(step);
        assert!(bench.run_until(|it| it.robot.is_enabled) < 3.0, "step {step}");
        assert_eq!(bench.robot.lost_answer, None);
    }
}

#[test]
fn each_reading_comes_with_its_own_age_and_mount() {
    let mut bench = Bench::in_a_hall(2.0, 1, |scene| scene);
    bench.force(0.3, 2.0);
    let scan: Sonar = bench.rig.ensemble.read("base:sonar").unwrap();
    assert_eq!(scan.mounts, Some(sonar_mounts("Amigo").map(Some)));
    let mut ages = scan.ages.unwrap()[..8].to_vec();
    ages.sort_by(f64::total_cmp);
    let is_in_turn =
        (0..).zip(&ages).all(|(turn, age)| (age - 0.04 * f64::from(turn)).abs() < 0.08);
    assert!(is_in_turn && scan.delay > 0.04, "{scan:?}");
}

#[test]
fn it_keeps_a_steady_speed_in_the_open_and_beside_a_wall_on_either_side() {
    for y in [2.0, 0.4, 3.6] {
        let speeds =
            Bench::in_a_hall(y, 1, |scene| scene).force(0.3, if y == 2.0 { 15.0 } else { 4.0 });
        assert!(speeds.iter().all(|speed| (0.18..0.23).contains(speed)), "{y}: {speeds:?}");
    }
}

#[test]
fn it_stops_for_an_obstacle_that_appears_30_cm_ahead() {
    for seed in 0..12 {
        // The obstacle appears at every phase of the sonars' round.
        let after = 0.4 + 0.006 * seed as f64;
        let mut bench = Bench::in_a_hall(2.0, seed, |scene| scene.with_sudden_obstacle(after, 0.3));
        bench.force(0.3, 8.0);
        assert_eq!(bench.rig.trace.contact(), None, "seed {seed}");
        assert!(bench.hold().contains("right in the way"), "seed {seed}: {}", bench.hold());
    }
}

#[test]
fn a_sonar_that_falls_silent_blocks_its_own_direction_alone() {
    for (sonar, blocked) in [(2, 0.1), (6, -0.1)] {
        let mut bench = Bench::in_a_hall(2.0, 1, |scene| scene);
        bench.force(blocked, 0.5);
        bench.robot.dead_sonar = Some(sonar);
        assert!(bench.run_until(|it| it.velocity() == Velocity::STOP) < 1.3);
        assert!(bench.hold().contains(&format!("ring[{sonar}]")), "{}", bench.hold());
        assert_eq!(bench.force(-blocked, 1.0).last(), Some(&-blocked));
    }
}

#[test]
fn its_limits_are_those_of_its_robot_file() {
    let mut bench = Bench::in_a_hall(2.0, 1, |scene| scene);
    bench.run_until(|it| it.robot.accelerations == [500.0, -500.0, 205.0, -205.0]);
    let file = bench.folder.path().join("slow.toml");
    let limits = "max_speed = 0.05\nmax_turn = 30\nacceleration = 0.2\nturn_acceleration = 60";
    fs::write(&file, format!("version = 1\nradius = 0.2\n{limits}")).unwrap();
    bench.rig.ensemble.set("base:param.robot", file).unwrap();
    assert_eq!(bench.force(0.3, 1.0).last(), Some(&0.05));
    assert_eq!(bench.robot.accelerations, [200.0, -200.0, 60.0, -60.0]);
}
