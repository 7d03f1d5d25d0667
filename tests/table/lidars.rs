//! The lidars' drivers, against emulations and against captures of a real LD06.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::time::Duration;

use peis_messages::{LaserScan, Pose};

use crate::bench::{Bench, lose_and_add};
use crate::devices::Device;
use crate::devices::lidars::{Ld06, RpLidar, range};

const A1: u8 = 0x18;
const A2: u8 = 0x28;
const C1: u8 = 0x41;
const S2: u8 = 0x71;

impl<D: Device> Bench<D> {
    fn scans_for(&mut self, seconds: f64) -> Vec<LaserScan> {
        let (end, mut scans) = (self.home.now() + seconds, Vec::new());
        while self.home.now() < end {
            self.home.delete("driver:scan").unwrap();
            self.tick();
            scans.extend(self.read::<LaserScan>("scan"));
        }
        scans
    }

    fn next_scan(&mut self) -> LaserScan {
        self.home.delete("driver:scan").unwrap();
        self.run_until(|it| it.read::<LaserScan>("scan").is_some());
        self.read("scan").unwrap()
    }
}

/// Checks each measured beam against the room, within a beam to each side. Gives their share.
#[track_caller]
fn measured_share(scan: &LaserScan, pose: Pose) -> f64 {
    assert!((scan.step * scan.ranges.len() as f64 - TAU).abs() < 1e-9);
    let beams = scan.ranges.iter().enumerate().filter(|(_, range)| **range != Some(0.0));
    let checked = beams.inspect(|(beam, measured)| {
        let angle =
            |tenths: i32| scan.first + scan.step * (*beam as f64 + f64::from(tenths) / 10.0);
        let is_near = |tenths| (range(pose, angle(tenths)) - measured.unwrap()).abs() < 0.05;
        assert!((-11..=11).any(is_near), "beam {beam}: {measured:?}");
    });
    checked.count() as f64 / scan.ranges.len() as f64
}

#[test]
fn an_ld06_gives_every_turn_counter_clockwise_with_its_times() {
    let mut bench = Bench::new("ld06", Ld06::default());
    let pose = Pose::new(0.3, -0.4, 0.5);
    bench.device.view.pose = pose;
    bench.next_scan();
    let (scans, period) = (bench.scans_for(3.0), 360.0 / Ld06::DEGREES_A_SECOND);
    assert!((29..=30).contains(&scans.len()), "{}", scans.len());
    for scan in &scans {
        assert_eq!((measured_share(scan, pose), scan.ranges.len()), (1.0, 452));
        assert!((scan.sweep + period).abs() < 1e-9 && (0.0..0.03).contains(&scan.delay));
    }
    assert_eq!(bench.cause(), "");
}

#[test]
fn no_echo_is_null_and_what_noise_took_is_zero() {
    let mut bench = Bench::new("ld06", Ld06::default());
    bench.device.view.dark = 30.0..60.0;
    let scan = bench.next_scan();
    let at = |degrees: f64| scan.ranges[(degrees.to_radians() / scan.step) as usize];
    assert!(at(315.0).is_none() && at(45.0).is_some() && !scan.ranges.contains(&Some(0.0)));

    (bench.device.view.dark, bench.noise) = (0.0..0.0, lose_and_add);
    bench.next_scan();
    let shares = bench.scans_for(10.0).into_iter().map(|it| measured_share(&it, Pose::default()));
    let shares = Vec::from_iter(shares);
    assert!(shares.len() >= 98 && shares.iter().all(|share| *share > 0.85), "{shares:?}");
    assert!(shares.iter().any(|share| *share < 0.99));
}

#[test]
fn a_covered_lidar_gives_no_scan() {
    let mut bench = Bench::new("ld06", Ld06::default());
    bench.device.view.dark = 0.0..360.0;
    bench.run_until(|it| it.cause().contains("covered"));
    assert_eq!(bench.scans_for(1.0), []);
}

#[test]
fn half_turns_from_before_and_after_a_gap_are_not_joined() {
    let mut bench = Bench::new("ld06", Ld06::default());
    bench.next_scan();
    bench.run_for(0.03);
    // The gap is one turn long, so only the time stamps tell of it.
    bench.cable.is_cut = true;
    bench.run_for(0.09);
    let moved = Pose::new(2.5, 1.0, 0.0);
    (bench.cable.is_cut, bench.device.view.pose) = (false, moved);
    assert_eq!(measured_share(&bench.next_scan(), moved), 1.0);
}

fn survives_unplugging_and_a_restart(mut bench: Bench<impl Device>) {
    bench.next_scan();
    bench.cable.unplug();
    bench.run_until(|it| it.cause().contains("No such file"));
    bench.cable.plug_in();
    assert!(measured_share(&bench.next_scan(), Pose::default()) > 0.95);
    bench.home.remove("driver").unwrap();
    bench.start_driver();
    assert!(measured_share(&bench.next_scan(), Pose::default()) > 0.95);
}

#[test]
fn both_survive_unplugging_and_a_restart() {
    survives_unplugging_and_a_restart(Bench::new("ld06", Ld06::default()));
    survives_unplugging_and_a_restart(Bench::new("rplidar", RpLidar::new(A2)));
}

#[test]
fn a_connection_that_falls_silent_is_reported_and_made_again() {
    let mut bench = Bench::new("ld06", Ld06::default()).over_tcp();
    bench.next_scan();
    bench.cable.is_cut = true;
    bench.run_until(|it| it.cause() == "the lidar is silent");
    bench.run_until(|it| it.cable.connections == 2);
    bench.cable.is_cut = false;
    bench.next_scan();
}

#[test]
fn each_series_of_rplidar_is_found_at_its_rate_and_started() {
    for model in [A1, A2, C1, S2] {
        let mut bench = Bench::new("rplidar", RpLidar::new(model));
        // An earlier driver has left it scanning.
        bench.device.is_scanning = true;
        bench.next_scan();
        bench.run_for(1.0);
        let scans = bench.scans_for(1.4);
        assert!(scans.len() >= 10, "{model:X}");
        for scan in scans {
            assert!(measured_share(&scan, Pose::default()) > 0.99, "{model:X}");
            assert!((scan.sweep + RpLidar::TURN_TIME).abs() < 0.01, "{}", scan.sweep);
        }
    }
}

#[test]
fn lost_and_added_bytes_give_an_rplidar_no_false_ranges() {
    let mut bench = Bench::new("rplidar", RpLidar::new(A1)).over_tcp();
    bench.next_scan();
    bench.noise = lose_and_add;
    let scans = bench.scans_for(20.0);
    assert!(scans.len() > 140, "{}", scans.len());
    assert!(scans.iter().all(|scan| measured_share(scan, Pose::default()) > 0.8));
}

#[test]
fn an_rplidar_with_an_error_is_reset_once() {
    let mut bench = Bench::new("rplidar", RpLidar::new(A1));
    bench.device.errors = 1;
    bench.next_scan();

    (bench.device.errors, bench.device.is_scanning) = (9, false);
    bench.run_for(20.0);
    assert_eq!(
        (bench.cause().as_str(), bench.device.resets),
        ("the lidar reports error 0x8001", 2)
    );
}

#[test]
fn an_rplidars_jammed_motor_is_reported_until_it_turns_again() {
    let mut bench = Bench::new("rplidar", RpLidar::new(A1));
    bench.device.is_jammed = true;
    bench.run_until(|it| it.cause().contains("does its motor turn"));
    bench.device.is_jammed = false;
    bench.next_scan();
}

#[test]
fn an_rplidar_is_switched_off_when_its_driver_ends() {
    let mut bench = Bench::new("rplidar", RpLidar::new(A2));
    bench.next_scan();
    // The driver's pause between its last requests takes no virtual time.
    bench.device.is_patient = true;
    bench.home.remove("driver").unwrap();
    bench.tick();
    assert!(!bench.device.is_scanning && bench.device.motor_since.is_none());
}

/// Recorded bytes, at the rate at which an LD06 sends.
struct Capture(VecDeque<u8>);

impl Device for Capture {
    fn baud(&self) -> u32 {
        230_400
    }

    fn run(&mut self, _: &[u8], _: f64) -> Vec<u8> {
        self.0.drain(..self.0.len().min(352)).collect()
    }
}

fn scans_of(bytes: Vec<u8>) -> Vec<LaserScan> {
    let mut bench = Bench::new("ld06", Capture(VecDeque::new()));
    bench.run_until(|it| it.cause() == "the lidar is silent");
    let seconds = bytes.len() as f64 / 17_600.0 + 1.0;
    bench.device.0 = bytes.into();
    bench.scans_for(seconds)
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn real_captures_give_their_whole_turns_and_damage_gives_none() {
    let folder = PathBuf::from(std::env::var_os("PEIS_TEST_DATA").unwrap()).join("lidar");
    let scans = |name| scans_of(std::fs::read(folder.join(format!("ld06-{name}.bin"))).unwrap());
    assert_eq!(scans("damaged"), []);
    // The angle wraps 23 and 225 times. The long capture is broken in two places.
    for (scans, turns) in [(scans("short"), 22..=22), (scans("long"), 220..=224)] {
        assert!(turns.contains(&scans.len()), "{}", scans.len());
        for scan in &scans {
            assert!((430..470).contains(&scan.ranges.len()), "{}", scan.ranges.len());
            assert!((scan.sweep + 0.1).abs() < 0.005, "{}", scan.sweep);
        }
        let has_gap = |scan: &&LaserScan| scan.ranges.iter().any(|it| it.unwrap() == 0.0);
        assert!(scans.iter().filter(has_gap).count() <= 2);
    }
}

#[test]
fn random_bytes_give_no_scan_and_no_odometry() {
    for driver in ["ld06", "rplidar", "roomba"] {
        let mut bench = Bench::new(driver, RpLidar::new(A1)).over_tcp();
        if driver == "rplidar" {
            bench.next_scan();
        }
        bench.noise = |bytes, random| *bytes = Vec::from_iter((0..1000).map(|_| random.u8(..)));
        bench.run_for(0.1);
        assert!(bench.scans_for(10.0).is_empty() && bench.home.get("driver:odometry").is_none());
    }
}

#[test]
fn a_connect_that_hangs_does_not_hold_up_the_steps() {
    // A listener whose queue is full leaves the next caller waiting.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let connect = || TcpStream::connect_timeout(&address, Duration::from_millis(300)).ok();
    let _queue = Vec::from_iter(std::iter::from_fn(connect));
    let mut bench = Bench::new("ld06", Ld06::default());
    bench.home.set("driver:param.port", format!("tcp://{address}")).unwrap();
    bench.assert_for(0.03, |it| it.cause() == format!("opening tcp://{address}"));
    bench.home.set("driver:param.port", bench.cable.port()).unwrap();
    bench.next_scan();
}
