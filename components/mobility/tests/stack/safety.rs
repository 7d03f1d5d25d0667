//! What the safety stage allows, whatever it is asked.

use peis_messages::{Command, LaserScan, Velocity};
use peis_navigation::Point;
use serde_json::json;

use crate::floor::{FAST, Floor, LONG_NOSE, LONG_TAIL, ROUND, TICK, block, walls};

/// Asks the stage itself for a velocity, past the behaviours. Returns the last that it allowed.
fn insist(floor: &mut Floor, forward: f64, turn: f64, seconds: f64) -> Velocity {
    for _ in 0..(seconds / TICK) as usize {
        let command = Command::new(Velocity { forward, turn });
        floor.stack.ensemble().set("safety:in.velocity", command).unwrap();
        floor.tick();
    }
    floor.command
}

/// Makes the beams within so many degrees of the lidar's axis invalid.
fn blind(mut scan: LaserScan, degrees: f64, invalid: f64) -> Option<LaserScan> {
    for (beam, range) in scan.ranges.iter_mut().enumerate() {
        if (scan.first + scan.step * beam as f64).abs() < degrees.to_radians() {
            *range = Some(invalid);
        }
    }
    Some(scan)
}

#[test]
fn no_command_drives_any_shape_into_a_wall() {
    for shape in [ROUND, FAST, LONG_NOSE, LONG_TAIL] {
        let mut floor = Floor::new(shape, block([-1.0, -1.2], [6.0, 1.2]));
        insist(&mut floor, 9.0, 0.0, 14.0);
        assert!(floor.least_gap < 0.08, "it stops {} m short", floor.least_gap);
        let mut dice = fastrand::Rng::with_seed(1);
        for _ in 0..30 {
            let forward = if floor.field < 6.0 { 2.0 * dice.f64() } else { 4.0 * dice.f64() - 2.0 };
            insist(&mut floor, forward, 6.0 * dice.f64() - 3.0, 1.5 * dice.f64());
        }
    }
}

#[test]
fn insisting_for_long_does_not_inch_the_robot_into_a_wall_beside_it() {
    let mut floor = Floor::new(FAST, walls(&[[-1.0, 0.19], [9.0, 0.19]]));
    insist(&mut floor, 0.02, 0.02, 40.0);
    assert!(floor.least_gap > 0.01, "{}", floor.least_gap);
}

#[test]
fn a_sharp_turn_that_momentum_rules_out_does_not_excuse_the_speed() {
    let mut floor = Floor::new(FAST, walls(&[[6.0, -5.0], [6.0, 5.0]]));
    while floor.pose.x < 4.2 {
        insist(&mut floor, 2.0, 0.0, 1.5 * TICK);
    }
    assert!(floor.velocity.forward > 1.9);
    insist(&mut floor, 2.0, 2.0, 3.0);
}

#[test]
fn a_silent_covered_or_senseless_lidar_stops_the_robot() {
    let faults: [(fn(LaserScan) -> _, _); 7] = [
        (|_| None, "older than"),
        (|scan| blind(scan, 180.0, 0.0), "covered"),
        (|scan| blind(scan, 180.0, f64::NAN), "covered"),
        (|scan| blind(scan, 180.0, 0.03), "covered"),
        (|scan| blind(scan, 15.0, 0.0), "no valid readings that way"),
        (|_| Some(LaserScan::new(0.0, 0.1, Vec::new())), "covered"),
        (|scan| Some(LaserScan::new(2.0, 0.005, scan.ranges)), "does not look ahead"),
    ];
    for (spoil, cause) in faults {
        let mut floor = Floor::new(FAST, Vec::new());
        assert_eq!(insist(&mut floor, 2.0, 0.0, 1.0).forward, 2.0);
        floor.spoil = spoil;
        assert_eq!(insist(&mut floor, 2.0, 0.0, 0.5), Velocity::STOP, "{cause}");
        assert!(floor.stack.hold().unwrap().contains(cause), "{:?}", floor.stack.hold());
    }
}

#[test]
fn the_robot_goes_only_as_fast_as_its_beams_cover_the_way() {
    let mut floor = Floor::new(FAST, Vec::new());
    assert!((-0.1001..-0.09).contains(&insist(&mut floor, -2.0, 0.0, 1.0).forward));
    floor.spoil = |scan| blind(scan, 3.0, 0.0);
    assert!((0.5..1.4).contains(&insist(&mut floor, 2.0, 0.0, 2.0).forward));

    let mut short_sighted = Floor::new(&FAST.replace("max = 10", "max = 1"), Vec::new());
    assert!((0.5..1.4).contains(&insist(&mut short_sighted, 2.0, 0.0, 2.0).forward));
    assert_eq!(insist(&mut Floor::new(ROUND, Vec::new()), -2.0, 0.0, 1.0).forward, -0.5);
}

#[test]
fn a_listed_sensor_that_never_speaks_stops_the_robot() {
    let sonar = "[[sonar]]\ncone = 30\nmin = 0.03\nmax = 3\n";
    let files = [format!("bumpers = true\n{ROUND}"), format!("{ROUND}{sonar}"), ROUND.into()];
    for (file, input) in files.iter().zip(["hazards", "ranges", "scan"]) {
        let mut floor = Floor::new(file, Vec::new());
        assert!(insist(&mut floor, 0.3, 0.0, 1.0).forward > 0.0, "{:?}", floor.stack.hold());
        floor.stack.ensemble().remove("safety").unwrap();
        let stage = peis_mobility::components().pop().unwrap();
        let ensemble = floor.stack.ensemble();
        ensemble.add("safety", &stage).unwrap();
        ensemble.set("safety:param.robot", json!(file)).unwrap();
        for tick in 0..20 {
            ensemble.skip_to(floor.time + f64::from(tick) * TICK);
            ensemble.set("safety:in.odometry", peis_messages::Odometry::default()).unwrap();
            ensemble.set("safety:in.velocity", Command::new(floor.command)).unwrap();
            if input != "scan" {
                ensemble
                    .set("safety:in.scan", LaserScan::new(0.0, 0.0175, vec![None; 360]))
                    .unwrap();
            }
            ensemble.step_due();
        }
        let hold = floor.stack.hold().unwrap();
        assert!(hold.contains("no value on input") && hold.contains(input), "{hold}");
    }
}

#[test]
fn nothing_moves_toward_a_bump_or_a_cliff_or_in_the_air() {
    for is_drop in [false, true] {
        let mut floor = Floor::new("roomba", Vec::new());
        let edge = vec![(Point::new(0.17, -1.0), Point::new(0.17, 1.0))];
        *(if is_drop { &mut floor.drops } else { &mut floor.low }) = edge;
        assert_eq!(insist(&mut floor, 0.3, 0.5, 1.0), Velocity::STOP);
        assert!(floor.stack.hold().unwrap().contains(if is_drop { "cliff" } else { "bumper" }));
        assert_eq!(insist(&mut floor, -0.1, 0.0, 0.1).forward, -0.1);
        floor.is_lifted = true;
        assert_eq!(insist(&mut floor, 0.0, 1.0, 0.1), Velocity::STOP);
    }
}

#[test]
fn the_emergency_stop_holds_until_resume() {
    let mut floor = Floor::new(FAST, Vec::new());
    floor.stack.call("navigate", json!({"x": 9, "y": 0})).unwrap();
    floor.run_for(2.0);
    floor.perform("stop", json!({})).unwrap();
    assert_eq!(floor.command, Velocity::STOP);
    assert!(floor.perform("navigate", json!({"x": 9, "y": 0})).unwrap_err().contains("resume"));
    floor.perform("resume", json!({})).unwrap();
    floor.perform("navigate", json!({"x": 9, "y": 0})).unwrap();
}

#[test]
fn a_map_that_is_merely_late_does_not_make_the_unknown_free() {
    let mut floor = Floor::new(ROUND, Vec::new());
    floor.stack.ensemble().set("mapping:param.mapless", false).unwrap();
    floor.stack.call("navigate", json!({"x": 2, "y": 0})).unwrap();
    floor.run_for(3.0);
    assert_eq!(floor.pose.x, 0.0);
    assert_eq!(
        floor.stack.ensemble().trouble("mapping").unwrap().to_string(),
        "no value on input map"
    );
}
