//! Slow readers and large values harm nobody else, on direct and on relayed paths.

use super::calls::{Watching, bulk, text};
use super::ms;
use super::network::Network;
use crate::engine::client::{Action, Edit};
use crate::{Event, limits};

/// An owner and a reader, with 1 MB/s between hosts, and a relay between the two if asked.
fn slow_path(is_relayed: bool) -> (Network, usize, usize) {
    let mut net = Network::new(0, 3);
    net.bandwidth = 1_000_000;
    if is_relayed {
        net.cut(0, 2);
    }
    let [owner, _, reader] = net.start_all(["owner", "relay", "reader"]);
    (net, owner, reader)
}

/// The longest that a value took to arrive, where each value is the true time of its writing.
fn worst_delay(net: &Network, watching: Watching) -> std::time::Duration {
    let delay = |(at, event): &(i64, Event)| match event {
        Event::Set(tuple) if tuple.key().as_str() == "tick" => {
            Some(at - tuple.value().to_string().parse::<i64>().ok()?)
        }
        _ => None,
    };
    std::time::Duration::from_micros(
        net.events(watching).iter().filter_map(delay).max().unwrap() as u64
    )
}

fn queued(net: &Network, owner: usize) -> u64 {
    let readers = net.engine(owner).owner.describe_readers();
    readers.as_array().unwrap().iter().map(|it| it["queued"].as_u64().unwrap()).sum()
}

#[test]
fn a_reader_on_a_weak_link_gets_fresh_values_and_slows_nobody() {
    for is_relayed in [false, true] {
        let (mut net, owner, far) = slow_path(is_relayed);
        let near = net.start(0, "near");
        let (at_far, at_near) =
            (net.synced(far, "owner:*", false), net.synced(near, "owner:*", false));
        for _ in 0..200 {
            net.write(owner, "owner:image", bulk(200_000)).unwrap();
            net.set(owner, "owner:tick", net.now);
            net.run(ms(50));
            assert!(queued(&net, owner) <= 2);
        }
        assert_eq!(net.events(at_near).len(), 401);
        assert!(worst_delay(&net, at_near) < ms(1));
        assert!(worst_delay(&net, at_far) < ms(500), "{:?}", worst_delay(&net, at_far));
        net.run(ms(1000));
        let versions = |watching| {
            net.picture(watching).into_values().map(|it| it.version()).collect::<Vec<_>>()
        };
        assert_eq!(versions(at_far), versions(at_near));
    }
}

#[test]
fn a_50_mb_snapshot_holds_up_neither_a_fast_tuple_nor_writes_nor_heartbeats() {
    for is_relayed in [false, true] {
        let (mut net, owner, reader) = slow_path(is_relayed);
        (0..5).for_each(|map| {
            _ = net.write(owner, &format!("owner:map.{map}"), bulk(10_000_000)).unwrap()
        });
        let (ticks, maps) =
            (net.synced(reader, "owner:tick", true), net.watch(reader, "owner:map.*", false));
        let mut count = 0;
        while net.events(maps).len() < 6 {
            net.set(owner, "owner:tick", net.now);
            let asked = net.ask(reader, "owner:command", Action::Write(text("stop")), ms(500));
            net.run(ms(20));
            count += 1;
            assert!(count < 50 * 70, "the snapshot did not arrive at the link's speed");
            assert!(net.result(asked).is_none_or(|(_, result)| result.is_ok()));
        }
        net.run(ms(500));
        assert!(
            net.processes[reader]
                .records
                .results
                .iter()
                .flatten()
                .all(|(_, result)| result.is_ok())
        );
        assert_eq!((net.events(ticks).len(), net.picture(maps).len()), (count + 1, 5));
        // On each hop: the stream's own buffer of 128 KiB, and the batch that is being written.
        assert!(
            worst_delay(&net, ticks) < ms(if is_relayed { 2 * 262 } else { 262 }),
            "{:?}",
            worst_delay(&net, ticks)
        );
    }
}

#[test]
fn a_reader_frozen_for_a_minute_costs_nothing_and_then_gets_the_latest() {
    let mut net = Network::new(1, 1);
    let [owner, frozen, healthy] = net.start_all(["owner", "frozen", "healthy"]);
    let (at_frozen, at_healthy) =
        (net.synced(frozen, "owner:*", false), net.synced(healthy, "owner:tick", true));
    net.freeze(frozen);
    for _ in 0..3000 {
        net.write(owner, "owner:scan", bulk(10_000)).unwrap();
        net.set(owner, "owner:tick", net.now);
        net.run(ms(20));
        assert!(queued(&net, owner) <= 2);
    }
    assert!(net.events(at_healthy).len() == 3001 && worst_delay(&net, at_healthy) < ms(1));
    net.set(owner, "owner:tick", "last");
    net.thaw(frozen);
    net.until_seen(ms(1500), at_frozen, "owner:tick = last");
}

#[test]
fn an_overflow_is_counted_exactly_and_a_snapshot_follows() {
    const WRITES: usize = 4 * limits::QUEUED_CHANGES;
    let mut net = Network::new(2, 1);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "owner:x", true);
    net.neglect(watching);
    for value in 0..WRITES {
        net.set(owner, "owner:x", format!("{value:0100}"));
        net.run(std::time::Duration::from_micros(5));
    }
    assert!(queued(&net, owner) <= limits::QUEUED_CHANGES as u64);
    net.attend(watching);
    net.run(ms(500));
    let [_, received @ .., (_, Event::Lagged { missed }), (_, Event::Set(last))] =
        net.events(watching)
    else {
        panic!()
    };
    assert_eq!(received.len() + *missed as usize, WRITES);
    assert_eq!(last.value().to_string().parse(), Ok(WRITES - 1));
}

#[test]
fn a_writer_that_asks_to_wait_for_readers_loses_nothing() {
    let mut net = Network::new(3, 1);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "owner:x", true);
    net.neglect(watching);
    let patient_write = || Action::Write(Edit { waits_for_readers: true, ..bulk(1000) });
    let asked: Vec<_> =
        (0..20_000).map(|_| net.ask(owner, "owner:x", patient_write(), ms(60_000))).collect();
    net.run(ms(5000));
    assert!(net.result(asked[19_999]).is_none());
    net.attend(watching);
    net.answer(asked[19_999]).unwrap();
    net.run(ms(100));
    assert_eq!(net.events(watching).len(), 20_001);
}
