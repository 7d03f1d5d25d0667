//! A Roomba's tasks `dock` and `undock`, and its charging.

use peis_messages::{NoArguments, Point, Velocity};
use peis_schema::{Job, TaskState};

use crate::bench::Bench;
use crate::devices::roomba::{Mode, Roomba};
use crate::roomba::{AHEAD, bench};

type Robot = Bench<Roomba>;
/// Something that happens to a robot.
type Event = fn(&mut Robot, Job);

/// A robot so many metres before its dock, under a safety stage that holds it.
fn before_dock(metres: f64) -> Robot {
    let mut bench = bench();
    bench.device.dock = Some(Point::new(metres, 0.0));
    bench.command = Some(Velocity::STOP);
    bench.home.set("driver:in.hold", Some("no value on input velocity")).unwrap();
    bench.run_until(|it| it.read::<String>("charger").is_some() && it.cause().is_empty());
    bench.run_for(0.5);
    bench
}

impl Robot {
    fn call(&mut self, task: &str) -> Job {
        self.home.call(&format!("driver:{task}"), NoArguments {}).unwrap()
    }

    /// Why the job failed, or how else it ended.
    fn end_of(&mut self, job: Job) -> String {
        self.run_until(|it| it.home.state(job).is_final());
        match self.home.state(job) {
            TaskState::Failed { cause } => cause.clone(),
            TaskState::Done { .. } => "done".into(),
            _ => "cancelled".into(),
        }
    }

    fn outcome(&mut self, task: &str) -> String {
        let job = self.call(task);
        self.end_of(job)
    }

    fn stop(&mut self) {
        self.home.set("driver:in.hold", Some("the emergency stop is on: call resume")).unwrap();
    }
}

#[test]
fn it_docks_charges_whatever_it_is_told_and_backs_out() {
    let mut bench = before_dock(0.9);
    assert_eq!(bench.outcome("dock"), "done");
    bench.command = Some(AHEAD.scaled(-1.0));
    bench.assert_for(10.0, |it| it.device.is_charging());
    assert_eq!(bench.cause(), "it is on its dock: call undock");
    let shown = ["charger", "charging"].map(|output| bench.read::<String>(output).unwrap());
    assert_eq!(shown, ["dock", "full-rate"]);

    bench.command = Some(Velocity::STOP);
    assert_eq!(bench.outcome("undock"), "done");
    assert!((bench.device.pose.x - 0.58).abs() < 0.03, "{:?}", bench.device.pose);
    assert!(bench.device.mode == Mode::Safe && bench.device.unguarded < 0.07);
    bench.drive(AHEAD, [200, 200]);
}

#[test]
fn a_driver_that_starts_on_the_dock_lets_it_charge() {
    before_dock(0.0).assert_for(10.0, |it| it.device.is_charging());
}

#[test]
fn it_does_not_start_without_beams_or_a_safety_stage_or_under_the_stop() {
    assert!(before_dock(3.0).outcome("dock").contains("does not hear the dock's beams"));
    for (metres, task) in [(0.9, "dock"), (0.0, "undock")] {
        let mut bench = before_dock(metres);
        bench.stop();
        assert!(bench.outcome(task).contains("emergency stop"));
        bench.home.delete("driver:in.hold").unwrap();
        assert!(bench.outcome(task).contains("no safety stage"));
        bench.assert_for(1.0, |it| !it.device.is_moving());
    }
}

#[test]
fn either_task_is_aborted_at_once() {
    let events: [(Event, &str, f64); 7] = [
        (|it, _| it.stop(), "emergency stop", 0.05),
        (|it, job| it.home.cancel(job), "cancelled", 0.05),
        (|it, _| it.home.delete("driver:in.hold").unwrap(), "no safety stage", 0.05),
        (|it, _| it.command = None, "the safety stage is silent", 0.45),
        (|it, _| it.command = Some(AHEAD), "told to drive", 0.05),
        (|it, _| it.noise = |bytes, _| bytes.clear(), "does not answer", 0.45),
        (|it, _| it.device.bumps_and_drops = 0b1000, "hangs in the air", 0.07),
    ];
    for (metres, task) in [(0.9, "dock"), (0.0, "undock")] {
        for (event, cause, seconds) in events {
            let mut bench = before_dock(metres);
            let job = bench.call(task);
            bench.run_until(|it| it.device.pose.x.abs() > 0.01);
            event(&mut bench, job);
            assert!(bench.run_until(|it| !it.device.is_moving()) < seconds, "{task}: {cause}");
            let end = bench.end_of(job);
            assert!(end.contains(cause), "{task}: {end}");
            bench.command = bench.command.and(Some(Velocity::STOP));
            bench.assert_for(2.0, |it| !it.device.is_moving());
            assert_ne!(bench.device.mode, Mode::Full);
        }
    }
}

#[test]
fn a_docking_that_strays_or_dithers_is_ended() {
    for (forward, turn, limit) in [(-0.1, 0.0, "1.25 m"), (0.0, 0.5, "60 s")] {
        let mut bench = before_dock(0.9);
        bench.device.strays = Some(Velocity { forward, turn });
        assert_eq!(bench.outcome("dock"), format!("it has not docked within {limit}"));
        bench.assert_for(1.0, |it| !it.device.is_moving());
    }
}

#[test]
fn a_docking_that_lost_its_cable_is_ended_when_that_is_back() {
    let mut bench = before_dock(0.9);
    let job = bench.call("dock");
    bench.run_until(|it| it.device.is_seeking);
    bench.cable.unplug();
    assert!(bench.end_of(job).contains("device"));
    bench.cable.plug_in();
    bench.run_until(|it| !it.device.is_moving());
    assert!(!bench.device.is_docked());
}
