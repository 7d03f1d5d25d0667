//! The shared clock, and how little else depends on wall clocks.

use super::calls::text;
use super::ms;
use super::network::{Network, TODAY};
use crate::engine::client::Edit;

const HOUR: i64 = 3_600_000_000;

/// How far each process's ecology time is ahead of this host's wall clock, at worst, in microseconds.
fn disagreement(net: &mut Network, host: usize) -> i64 {
    let wall = net.wall_clock(host);
    net.alive()
        .into_iter()
        .map(|it| (net.with(it, |engine| engine.time()).unwrap() - wall).abs())
        .max()
        .unwrap()
}

#[test]
fn all_follow_the_time_master_within_2_ms_also_through_a_relay() {
    for seed in 0..20 {
        let mut net = Network::new(seed, 3);
        net.cut(0, 2);
        (net.hosts[0].wall_error, net.hosts[1].wall_error, net.hosts[2].wall_error) =
            (-HOUR, 5 * HOUR, 1234);
        let [master, ..] = net.start_all(["a", "b", "c", "d", "e", "f"]);
        net.with(master, |engine| engine.become_time_master());
        net.run(ms(1500));
        for _ in 0..60 {
            assert!(disagreement(&mut net, 0) < 1000, "seed {seed}");
            net.run(ms(997));
        }
    }
}

#[test]
fn a_host_that_boots_in_1970_takes_the_others_time() {
    for seed in 0..10 {
        let mut net = Network::new(seed, 2);
        (net.hosts[0].wall_error, net.hosts[1].wall_error) = (-TODAY, 13 * 365 * 24 * HOUR);
        let [robot, server] = net.start_all(["robot", "server"]);
        net.run(ms(50));
        assert!(disagreement(&mut net, 1) < 1000, "seed {seed}");
        net.set(robot, "server:x", 1);
        net.set(server, "robot:x", 2);
        let stamp = net.engine(robot).owner.get(&"x".parse().unwrap()).unwrap().0.time;
        assert!(stamp.abs_diff(net.wall_clock(1) as u64) < 5000);
    }
}

#[test]
fn an_owner_that_restarts_with_an_older_clock_still_wins() {
    let mut net = Network::new(0, 2);
    let [owner, reader, _] = net.start_all(["owner", "reader", "mate"]);
    net.set(owner, "owner:x", "old run");
    let watching = net.synced(reader, "owner:x", false);
    net.kill(owner);
    net.hosts[0].wall_error = -TODAY;
    let owner = net.start(0, "owner");
    net.set(owner, "owner:x", "new run");
    net.until_seen(ms(200), watching, "owner:x = new run");
}

#[test]
fn steps_of_an_hour_disturb_no_link_write_or_expiry() {
    let mut net = Network::new(1, 2);
    let [_, b] = net.start_all(["a", "b"]);
    let watching = net.synced(b, "a:*", true);
    net.write(b, "a:brief", Edit { ttl: Some(ms(10_000)), ..text("x") }).unwrap();
    for (step, error) in [HOUR, -HOUR, -HOUR, HOUR, 0, 0].into_iter().enumerate() {
        net.hosts[step % 2].wall_error = error;
        net.run(ms(1500));
        net.set(b, "a:step", step);
    }
    assert!(net.until_seen(ms(1000), watching, "a:brief removed (expired)") > ms(900));
    assert_eq!(net.events(watching).len(), 9);
    net.run(ms(4000));
    assert!(disagreement(&mut net, 0).min(disagreement(&mut net, 1)) < 1000);
}
