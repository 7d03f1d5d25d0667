//! The answers to writes, and what the writer's, owner's and reader's faults do to them.

use super::calls::{bare, text};
use super::ms;
use super::network::Network;
use crate::engine::client::{Action, Edit};
use crate::wire::{Condition, Operation};
use crate::{Error, Stopped};

/// A writer, an owner and a reader, each on a host of its own and each with a companion there.
fn trio(seed: u64) -> (Network, [usize; 3]) {
    let mut net = Network::new(seed, 3);
    let [writer, owner, reader, ..] =
        net.start_all(["writer", "owner", "reader", "w2", "o2", "r2"]);
    (net, [writer, owner, reader])
}

fn isolate(net: &mut Network, host: usize) {
    (0..3).filter(|other| *other != host).for_each(|other| net.cut(host, other));
}

fn leased(value: &str) -> Edit {
    Edit { leased: true, ..text(value) }
}

#[test]
fn of_many_takers_one_gets_the_value() {
    let (mut net, nodes) = trio(0);
    net.set(nodes[0], "owner:job", "wash");
    let asked = nodes.map(|taker| net.send(taker, "owner:job", bare(Operation::Take)));
    let answers = asked.map(|it| net.answer(it));
    assert_eq!(answers.iter().filter(|it| it.is_ok()).count(), 1);
    assert_eq!(answers.iter().filter(|it| matches!(it, Err(Error::NotFound(_)))).count(), 2);
}

#[test]
fn a_version_from_an_earlier_run_never_matches() {
    let (mut net, [writer, owner, _]) = trio(1);
    let version = net.set(writer, "owner:x", 1);
    net.kill(owner);
    net.start(1, "owner");
    net.until(ms(200), Network::is_whole);
    assert_ne!(net.set(writer, "owner:x", 1), version);
    let stale = Edit { condition: Condition::IfVersion(version), ..text(2) };
    assert!(matches!(net.write(writer, "owner:x", stale), Err(Error::Conflict(_))));
}

#[test]
fn a_write_that_waited_in_a_frozen_owner_never_lands_late() {
    for frozen_ms in [600, 2100, 10_000] {
        let (mut net, [writer, owner, _]) = trio(2);
        net.set(writer, "owner:motor", "stop");
        net.freeze(owner);
        let asked = net.ask(writer, "owner:motor", Action::Write(text("go")), ms(500));
        net.run(ms(frozen_ms));
        assert!(matches!(net.answer(asked), Err(Error::OutcomeUnknown(_))));
        net.thaw(owner);
        net.run(ms(5000));
        assert_eq!(net.get(writer, "owner:motor").unwrap(), "stop");
    }
}

#[test]
fn writes_apply_once_and_in_order_however_often_the_links_break() {
    let (mut net, [writer, owner, _]) = trio(3);
    let append = |digit: usize| Edit {
        operation: Operation::Append(crate::model::MediaType::Text),
        ..text(digit)
    };
    let mut asked = Vec::new();
    for number in 0..200 {
        asked.push(net.send(writer, "owner:log", append(number % 10)));
        net.run(std::time::Duration::from_micros(400));
        if number % 25 == 24 {
            let end =
                net.random.choice(net.processes[owner].ends.values().copied().collect::<Vec<_>>());
            end.into_iter().for_each(|end| net.snap(end));
        }
    }
    assert!(asked.into_iter().all(|it| net.answer(it).is_ok()));
    assert_eq!(net.get(writer, "owner:log").unwrap(), "0123456789".repeat(20));
}

#[test]
fn a_later_write_ends_a_lease_and_stays() {
    let (mut net, [writer, _, reader]) = trio(4);
    let lease = net.send(writer, "owner:lamp", leased("on"));
    net.answer(lease).unwrap();
    net.set(reader, "owner:lamp", "dim");
    net.until(ms(10), |net| !net.engine(writer).holds_lease(lease.id.unwrap()));
    net.with(writer, |engine| engine.leave(Stopped::Left));
    net.run(ms(4000));
    assert_eq!(net.get(reader, "owner:lamp").unwrap(), "dim");
}

#[test]
fn when_the_writer_is_cut_off_its_values_stay_and_its_leases_go_for_good() {
    let (mut net, [writer, _, reader]) = trio(5);
    net.set(writer, "owner:t.plain", 1);
    let lease = net.send(writer, "owner:t.leased", leased("2"));
    net.answer(lease).unwrap();
    let watching = net.synced(reader, "owner:t.*", true);
    isolate(&mut net, 0);
    let unknown = net.send(writer, "owner:t.plain", text("unknown"));
    net.until_seen(ms(3000), watching, "owner:t.leased removed (writer-left)");
    net.until(ms(300), |net| !net.engine(writer).holds_lease(lease.id.unwrap()));
    assert!(matches!(net.answer(unknown), Err(Error::OutcomeUnknown(_))));
    assert!(matches!(
        net.write(writer, "owner:t.plain", text("absent")),
        Err(Error::OwnerAbsent(_))
    ));
    net.heal();
    net.run(ms(5000));
    assert_eq!(net.lines(watching)[3..], ["owner:t.leased removed (writer-left)"]);
    assert_eq!(net.get(writer, "owner:t.plain").unwrap(), "1");
}

#[test]
fn when_the_writer_restarts_its_values_stay_and_its_leases_go() {
    let (mut net, [writer, _, reader]) = trio(6);
    net.set(writer, "owner:t.plain", 1);
    net.write(writer, "owner:t.leased", leased("2")).unwrap();
    let watching = net.synced(reader, "owner:t.*", true);
    net.kill(writer);
    let writer = net.start(0, "writer");
    net.until_seen(ms(200), watching, "owner:t.leased removed (writer-left)");
    assert_eq!(net.get(writer, "owner:t.plain").unwrap(), "1");
}

#[test]
fn when_the_owner_is_cut_off_its_tuples_vanish_and_come_back_current() {
    let (mut net, [writer, owner, reader]) = trio(7);
    net.set(writer, "owner:t.kept", 1);
    net.set(writer, "owner:t.deleted", 2);
    let watching = net.synced(reader, "owner:t.*", false);
    isolate(&mut net, 1);
    let old_write = net.send(writer, "owner:t.deleted", text("returned"));
    net.until_seen(ms(3000), watching, "owner:t.kept removed (owner-left)");
    assert!(net.picture(watching).is_empty() && net.answer(old_write).is_err());
    net.write(owner, "owner:t.deleted", bare(Operation::Delete)).unwrap();
    net.set(owner, "owner:t.kept", 3);
    net.heal();
    net.run(ms(5000));
    assert_eq!(net.lines(watching)[5..], ["owner:t.kept = 3"]);
}

#[test]
fn when_the_owner_restarts_it_starts_empty_and_no_old_write_reaches_it() {
    let (mut net, [writer, owner, reader]) = trio(8);
    net.set(writer, "owner:x", 1);
    let watching = net.synced(reader, "owner:x", true);
    net.freeze(owner);
    let old_write = net.send(writer, "owner:x", text("go"));
    net.kill(owner);
    net.start(1, "owner");
    assert!(matches!(net.answer(old_write), Err(Error::OutcomeUnknown(_))));
    net.run(ms(3000));
    net.set(writer, "owner:x", 2);
    net.run(ms(10));
    assert_eq!(
        net.lines(watching),
        ["owner:x = 1", "synced", "owner:x removed (owner-left)", "owner:x = 2"]
    );
}

#[test]
fn when_the_reader_is_cut_off_nobody_waits_and_it_learns_what_it_missed() {
    let (mut net, [writer, owner, reader]) = trio(9);
    let watching = net.synced(reader, "owner:x", true);
    isolate(&mut net, 2);
    net.until(ms(3000), |net| !net.engine(owner).has_listeners(&"x".parse().unwrap()));
    (1..=3).for_each(|value| _ = net.set(writer, "owner:x", value));
    net.heal();
    net.until_seen(ms(5000), watching, "owner:x = 3");
    assert_eq!(net.lines(watching), ["synced", "lagged: 3 changes missed", "owner:x = 3"]);
}

#[test]
fn when_the_reader_restarts_it_gets_the_current_values() {
    let (mut net, [writer, owner, reader]) = trio(10);
    net.synced(reader, "owner:x", false);
    net.kill(reader);
    net.until(ms(200), |net| !net.engine(owner).has_listeners(&"x".parse().unwrap()));
    net.set(writer, "owner:x", 1);
    let reader = net.start(2, "reader");
    let watching = net.synced(reader, "owner:x", false);
    assert_eq!(net.lines(watching), ["owner:x = 1", "synced"]);
}

#[test]
fn a_write_that_waits_for_discovery_reaches_an_owner_that_was_there_but_no_later_one() {
    let mut net = Network::new(11, 3);
    net.has_multicast = false;
    net.start(1, "early");
    net.run(ms(100));
    let writer = net.start(0, "writer");
    net.with(writer, |engine| engine.expect_discovery(true));
    let asked = ["early:motor", "late:motor"].map(|address| net.send(writer, address, text("go")));
    net.run(ms(500));
    net.has_multicast = true;
    net.start(2, "late");
    assert!(net.answer(asked[0]).is_ok());
    assert!(matches!(net.answer(asked[1]), Err(Error::OwnerAbsent(_))));
}
