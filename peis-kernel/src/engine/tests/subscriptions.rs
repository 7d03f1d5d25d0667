//! What subscriptions deliver, and when.

use super::calls::{bare, text};
use super::ms;
use super::network::Network;
use crate::engine::client::{Action, Edit};
use crate::wire::Operation;
use crate::{Event, Pattern, Stopped, Value, limits};

#[test]
fn every_order_of_writing_subscribing_and_connecting_ends_at_the_last_value() {
    for order in ["wsc", "wcs", "swc", "scw", "cws", "csw"] {
        for (pattern, every) in [("a:x", false), ("a:x", true), ("*:x", false), ("*:*", true)] {
            let mut net = Network::new(0, 2);
            net.cut(0, 1);
            let (a, b, mut watching) = (net.start(0, "a"), net.start(1, "b"), None);
            for step in order.chars() {
                match step {
                    'w' => _ = [net.set(a, "a:x", 1), net.set(a, "a:x", 2)],
                    's' => watching = Some(net.watch(b, pattern, every)),
                    _ => net.heal(),
                }
                net.run(ms(1500));
            }
            let values: Vec<String> =
                net.picture(watching.unwrap()).values().map(|it| it.value().to_string()).collect();
            assert_eq!(values, ["2"], "{order} {pattern}");
        }
    }
}

#[test]
fn the_synced_mark_waits_for_every_owner_to_answer_or_leave() {
    let mut net = Network::new(1, 1);
    let [a, b, frozen, reader] = net.start_all(["a", "b", "frozen", "reader"]);
    [(a, "a:x"), (b, "b:x"), (frozen, "frozen:x")]
        .into_iter()
        .for_each(|(owner, address)| _ = net.set(owner, address, 1));
    net.freeze(frozen);
    let watching = net.watch(reader, "*:x", false);
    net.run(ms(1000));
    assert_eq!(net.lines(watching).len(), 2);
    net.until_seen(ms(2000), watching, "synced");
    assert_eq!(net.lines(watching).len(), 3);
}

#[test]
fn an_every_subscription_hears_all_of_a_node_that_writes_and_leaves_at_once() {
    let mut net = Network::new(2, 1);
    let reader = net.start(0, "reader");
    let watching = net.synced(reader, "*:x", true);
    let mayfly = net.start(0, "mayfly");
    (1..=2).for_each(|value| _ = net.set(mayfly, "mayfly:x", value));
    net.with(mayfly, |engine| engine.leave(Stopped::Left));
    net.run(ms(300));
    assert_eq!(
        net.lines(watching),
        ["synced", "mayfly:x = 1", "mayfly:x = 2", "mayfly:x removed (owner-left)"]
    );
}

#[test]
fn a_write_reaches_its_reader_with_no_batching_delay() {
    let mut net = Network::new(3, 1);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "owner:x", false);
    for value in 0..100 {
        net.set(owner, "owner:x", value);
        net.run(std::time::Duration::from_micros(100));
        assert_eq!(net.lines(watching).pop().unwrap(), format!("owner:x = {value}"));
    }
}

#[test]
fn reads_come_from_the_cache_but_never_from_before_the_readers_own_write() {
    let mut net = Network::new(4, 2);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    net.set(owner, "owner:x", 0);
    net.synced(reader, "owner:*", false);
    for value in 1..50 {
        net.set(reader, "owner:x", value);
        assert_eq!(net.get(reader, "owner:x").unwrap(), value.to_string());
    }
    net.run(ms(10));
    assert!(
        net.ask(reader, "owner:x", Action::Get, ms(1)).id.is_none(),
        "it was not answered on the spot"
    );
}

#[test]
fn a_reader_expires_a_value_itself_and_never_gets_a_late_one() {
    let mut net = Network::new(5, 2);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "owner:*", true);
    let brief = |value| Edit { ttl: Some(ms(300)), ..text(value) };
    net.write(owner, "owner:x", brief("seen")).unwrap();
    net.run(ms(10));
    net.cut(0, 1);
    net.write(owner, "owner:y", brief("delayed")).unwrap();
    assert!(net.until_seen(ms(290), watching, "owner:x removed (expired)") > ms(280));
    net.run(ms(500));
    net.heal();
    net.run(ms(100));
    assert_eq!(net.lines(watching), ["synced", "owner:x = seen", "owner:x removed (expired)"]);
}

#[test]
fn rewriting_an_equal_value_renews_its_age() {
    let mut net = Network::new(6, 2);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "owner:x", false);
    let mut written = || {
        net.set(owner, "owner:x", "steady");
        net.run(ms(5000));
        net.picture(watching).into_values().next().unwrap().0.written
    };
    let (first, second) = (written(), written());
    assert!((ms(4990)..ms(5010)).contains(&second.since(first)));
}

#[test]
fn an_owners_own_rewrite_is_a_write_like_any_other() {
    let mut net = Network::new(0, 1);
    let [owner, other] = net.start_all(["owner", "other"]);
    net.run(ms(5000));
    let watching = net.synced(other, "owner:x", true);
    let leased = Edit { leased: true, ..text("leased") };
    let brief = Edit { ttl: Some(ms(500)), ..text("brief") };
    for earlier in [text("plain"), leased, brief] {
        net.write(other, "owner:x", earlier).unwrap();
        net.set(owner, "owner:x", "first");
        net.set(owner, "owner:x", "second");
        net.run(ms(1000));
    }
    net.kill(other);
    net.run(ms(3000));
    let tuple = net.engine(owner).owner.get(&"x".parse().unwrap()).unwrap();
    assert_eq!((tuple.writer().as_str(), &*tuple.value().to_string()), ("owner", "second"));
    let rewrites = |earlier| [earlier, "first", "second"].map(|it| format!("owner:x = {it}"));
    assert_eq!(net.lines(watching)[1..], ["plain", "leased", "brief"].map(rewrites).concat());
}

#[test]
fn filters_select_by_writer_media_type_and_value() {
    let mut net = Network::new(7, 1);
    let [a, b] = net.start_all(["a", "b"]);
    let any: Pattern = "a:*".parse().unwrap();
    let by_writer = net.watch_pattern(b, any.clone().written_by("b".parse().unwrap()), true);
    let by_type = net.watch_pattern(b, any.clone().with_media_type("image/png").unwrap(), true);
    let by_value = net.watch_pattern(b, any.with_value(&Value::text("open")), true);
    net.run(ms(10));
    net.set(a, "a:door", "open");
    net.set(b, "a:door", "shut");
    net.write(a, "a:door", bare(Operation::Delete)).unwrap();
    net.run(ms(10));
    assert_eq!(net.lines(by_writer), ["synced", "a:door = shut", "a:door removed (deleted)"]);
    assert_eq!(net.lines(by_type), ["synced"]);
    assert_eq!(net.lines(by_value), ["synced", "a:door = open", "a:door removed (unmatched)"]);
    let photo = Edit { operation: Operation::Set("image/png".parse().unwrap()), ..text("x") };
    net.write(a, "a:photo", photo).unwrap();
    net.until_seen(ms(10), by_type, "a:photo = <1 bytes of image/png>");
}

#[test]
fn dropping_a_subscription_stops_the_traffic_at_the_owner() {
    let mut net = Network::new(8, 1);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let watching = net.synced(reader, "*:x", false);
    let is_heard = |net: &Network| net.engine(owner).has_listeners(&"x".parse().unwrap());
    assert!(is_heard(&net));
    net.with(reader, |engine| engine.unsubscribe(watching.id));
    net.until(ms(1), |net| !is_heard(net));
}

#[test]
fn costly_entries_exist_only_while_they_are_watched() {
    let mut net = Network::new(9, 1);
    let [a, b] = net.start_all(["a", "b"]);
    let all = net.synced(b, "a:**", false);
    let is_computed =
        |net: &Network| net.picture(all).keys().any(|it| it.key.as_str() == "kernel.links");
    assert!(!is_computed(&net));
    let links = net.synced(b, "a:kernel.links", false);
    assert!(net.lines(links)[0].contains(r#""peer":"b""#));
    assert!(net.get(b, "a:kernel.subscriptions").unwrap().contains("kernel.links"));
    assert_eq!(net.get(a, "a:kernel.name").unwrap(), "a");
    net.until(ms(1100), is_computed);
    net.with(b, |engine| engine.unsubscribe(links.id));
    net.run(ms(1100));
    assert!(!is_computed(&net));
}

#[test]
fn past_the_limit_a_subscription_is_refused_and_the_owner_carries_on() {
    let mut net = Network::new(10, 1);
    let [owner, reader] = net.start_all(["owner", "reader"]);
    let accepted: Vec<_> = (0..limits::SUBSCRIPTIONS)
        .map(|key| net.watch(reader, &format!("owner:k{key}"), false))
        .collect();
    net.run(ms(500));
    let refused = net.synced(reader, "owner:k0", false);
    assert!(matches!(net.events(refused), [(_, Event::Refused { .. }), (_, Event::Synced)]));
    net.set(owner, "owner:k0", 1);
    net.until_seen(ms(10), accepted[0], "owner:k0 = 1");
    net.with(reader, |engine| engine.unsubscribe(accepted[1].id));
    let admitted = net.synced(reader, "owner:k0", false);
    assert_eq!(net.lines(admitted), ["owner:k0 = 1", "synced"]);
}
