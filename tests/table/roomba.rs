//! The Roomba's driver against an emulated robot, in virtual time.

use peis_messages::{Hazards, Odometry, Velocity};

use crate::bench::{Bench, lose_and_add};
use crate::devices::Device;
use crate::devices::roomba::{Mode, Roomba};

pub(crate) const AHEAD: Velocity = Velocity { forward: 0.2, turn: 0.0 };

pub(crate) fn bench() -> Bench<Roomba> {
    let mut robot = Roomba::new();
    robot.deaf_for = 0.02;
    Bench::new("roomba", robot)
}

impl Bench<Roomba> {
    /// Commands a velocity until the wheels turn at these speeds.
    #[track_caller]
    pub(crate) fn drive(&mut self, velocity: Velocity, wheels: [i16; 2]) -> f64 {
        self.command = Some(velocity);
        self.run_until(|it| it.device.wheels == wheels)
    }

    fn odometry(&self) -> Odometry {
        self.read("odometry").unwrap()
    }
}

#[test]
fn it_drives_an_arc_on_a_noisy_line_and_reckons_it_through_the_wrap() {
    for (mut bench, is_quirky) in [(bench(), false), (bench().over_tcp(), true)] {
        (bench.noise, bench.device.reports_mode_too_high) = (lose_and_add, is_quirky);
        let arc = Velocity { forward: 0.228, turn: 0.485 };
        bench.drive(arc, [171, 285]);
        let epoch = bench.odometry().epoch;
        bench.assert_for(8.0, |it| it.device.mode == Mode::Safe && it.cause().is_empty());
        let measured = bench.odometry().velocity;
        assert!((measured.forward - arc.forward).abs() < 0.01, "{measured:?}");
        assert!((measured.turn - arc.turn).abs() < 0.05, "{measured:?}");
        bench.drive(Velocity::STOP, [0, 0]);
        bench.run_for(0.2);
        let off = bench.odometry().pose.relative(bench.device.pose);
        assert!(off.position().length() < 0.01 && off.theta.abs() < 0.01, "{off:?}");
        assert_eq!(bench.odometry().epoch, epoch);
        assert_eq!((bench.read("battery"), bench.read("charge")), (Some(15.2), Some(75.0)));
    }
}

#[test]
fn it_keeps_to_a_roombas_limits_and_to_its_wheels() {
    let mut bench = bench();
    bench.drive(Velocity { forward: 9.0, turn: 0.0 }, [400, 400]);
    bench.drive(Velocity { forward: 0.0, turn: -9.0 }, [246, -246]);
    bench.drive(Velocity { forward: 0.4, turn: 2.0 }, [130, 500]);
    bench.home.set("driver:param.robot", "no-such.toml").unwrap();
    bench.run_until(|it| !it.device.is_moving() && it.cause().contains("no-such.toml"));
}

#[test]
fn a_stale_command_stops_it() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    bench.command = None;
    assert!(bench.run_until(|it| !it.device.is_moving()) < 0.25);
    bench.assert_for(2.0, |it| !it.device.is_moving());
}

#[test]
fn a_new_driver_stops_the_wheels_first_even_after_half_a_command() {
    let halves: [&[u8]; 6] = [&[], &[145], &[145, 0], &[145, 0, 200, 0], &[148], &[148, 17, 7]];
    for half in halves {
        let mut bench = bench();
        bench.device.deaf_for = 0.0;
        bench.device.run(&[&[128, 131, 145, 0, 200, 0, 200], half].concat(), 0.0);
        // It waits for the rest of the command for as long as it takes.
        let is_open = |it: &Bench<Roomba>| it.cause().contains("does not answer");
        bench.run_until(is_open);
        assert_eq!(bench.device.wheels, [0, 0], "{half:?}");
        bench.assert_for(1.0, |it| !it.device.is_moving());
        bench.drive(AHEAD, [200, 200]);
    }
}

#[test]
fn after_an_unplug_it_stops_the_robot_and_starts_a_new_epoch() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    let epoch = bench.odometry().epoch;
    bench.cable.unplug();
    bench.command = None;
    bench.run_until(|it| it.cause().contains("No such file"));
    assert!(bench.device.is_moving() && bench.read::<f64>("battery").is_none());
    bench.cable.plug_in();
    bench.run_until(|it| !it.device.is_moving());
    bench.assert_for(2.0, |it| !it.device.is_moving());
    assert_ne!(bench.odometry().epoch, epoch);
    bench.drive(AHEAD, [200, 200]);
}

#[test]
fn a_robot_that_is_not_heard_is_stopped_and_one_that_was_reset_is_started_again() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    bench.noise = |bytes, _| bytes.clear();
    assert!(bench.run_until(|it| !it.device.is_moving()) < 0.5);
    bench.assert_for(3.0, |it| !it.device.is_moving() && it.cause().contains("does not answer"));
    bench.noise = |_, _| {};
    bench.drive(AHEAD, [200, 200]);

    let epoch = bench.odometry().epoch;
    bench.device.reset();
    bench.drive(AHEAD, [200, 200]);
    assert!(bench.odometry().epoch != epoch && bench.odometry().pose.x.abs() < 0.01);
}

#[test]
fn a_bump_is_reported_and_stops_only_forward_motion() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    assert_eq!(bench.read::<Hazards>("hazards").unwrap().bumps, []);
    bench.device.bumps_and_drops = 0b10;
    assert!(bench.run_until(|it| !it.device.is_moving()) < 0.07);
    assert_eq!(bench.cause(), "its bumper is pressed");
    let bumps = bench.read::<Hazards>("hazards").unwrap().bumps;
    assert!(matches!(bumps[..], [left] if left.x > 0.1 && left.y > 0.1), "{bumps:?}");
    bench.drive(AHEAD.scaled(-1.0), [-200, -200]);
}

#[test]
fn at_a_cliff_it_reports_the_fall_to_passive_and_then_only_backs_away() {
    for is_quirky in [false, true] {
        let mut bench = bench();
        bench.device.reports_mode_too_high = is_quirky;
        bench.drive(AHEAD, [200, 200]);
        bench.device.is_at_cliff = true;
        bench.run_until(|it| it.cause().contains("fell to passive mode at a cliff"));
        assert_eq!(bench.read::<Hazards>("hazards").unwrap().cliffs.len(), 1);
        bench.assert_for(3.0, |it| !it.device.is_moving());
        bench.drive(Velocity { forward: -0.1, turn: 1.0 }, [-100, -100]);
    }
}

#[test]
fn a_robot_that_is_lifted_and_put_down_resumes_no_old_command() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    bench.device.bumps_and_drops = 0b0100;
    bench.run_until(|it| it.cause().contains("hangs in the air"));
    bench.assert_for(3.0, |it| it.device.mode == Mode::Passive);
    assert!(bench.read::<Hazards>("hazards").unwrap().lifted);
    (bench.device.bumps_and_drops, bench.command) = (0, None);
    bench.assert_for(3.0, |it| !it.device.is_moving());
    assert_eq!(bench.device.mode, Mode::Safe);
}

#[test]
fn a_robot_that_noise_has_put_into_full_mode_is_taken_out_of_it() {
    let mut bench = bench();
    bench.drive(AHEAD, [200, 200]);
    bench.device.mode = Mode::Full;
    assert!(bench.run_until(|it| it.device.mode == Mode::Passive) < 0.1);
}
