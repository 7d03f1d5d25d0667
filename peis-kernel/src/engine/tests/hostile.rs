//! Peers that send too much, or nonsense, or what a later release knows.

use super::calls::{bulk, text};
use super::ms;
use super::network::Network;
use crate::engine::client::{Action, Request};
use crate::engine::fuzzing::{fuzz_link, linked_engine};
use crate::engine::mesh::Medium;
use crate::wire::Frame;
use crate::{Error, limits};

/// What the second of two nodes says when each watches and writes the other, without its greeting.
fn conversation() -> Vec<u8> {
    let ((mut first, first_link), (mut second, second_link)) = (linked_engine(1), linked_engine(2));
    first.subscribe("*:**".parse().unwrap(), true, Vec::new());
    second.subscribe("n1:**".parse().unwrap(), false, Vec::new());
    let mut said = Vec::new();
    for round in 0..8 {
        for address in ["n1:x", "n2:y"] {
            let action = if round % 3 == 0 { Action::Get } else { Action::Write(text(round)) };
            second.submit(&mut Request {
                address: address.parse().unwrap(),
                action,
                timeout: ms(500),
            });
        }
        let (mut to_first, mut to_second) = (Vec::new(), Vec::new());
        second.settle();
        second.transmit(second_link, &mut to_first);
        first.receive(first_link, &to_first);
        first.settle();
        first.transmit(first_link, &mut to_second);
        second.receive(second_link, &to_second);
        said.extend(to_first.into_iter().filter(|_| round > 0));
    }
    assert!(first.owner.get(&"x".parse().unwrap()).is_some());
    said
}

#[test]
fn no_mutation_of_a_real_conversation_makes_a_node_panic() {
    let (original, mut random) = (conversation(), fastrand::Rng::with_seed(0));
    if let Some(seed_file) = std::env::var_os("PEIS_FUZZ_SEED") {
        std::fs::write(seed_file, &original).unwrap();
    }
    for _ in 0..20_000 {
        let mut bytes = original.clone();
        for _ in 0..random.usize(1..6) {
            let at = random.usize(0..bytes.len());
            bytes[at] = random
                .choice([
                    0,
                    1,
                    0x7f,
                    0xff,
                    bytes[at].wrapping_add(1),
                    fastrand::Rng::with_seed(at as u64).u8(..),
                ])
                .unwrap();
        }
        fuzz_link(&bytes);
    }
}

#[test]
fn a_bad_frame_or_a_foreign_version_closes_that_link_only() {
    let mut foreign = Vec::new();
    Frame::Versions { oldest: 2, newest: 3 }.append_to(&mut foreign);
    let too_long = (limits::FRAME_BYTES as u32 + 1).to_le_bytes().to_vec();
    for bytes in [foreign, too_long, vec![1, 0, 0, 0, 1], b"GET / HTTP/1.1\r\n".to_vec()] {
        let mut net = Network::new(0, 1);
        let [a, b] = net.start_all(["a", "b"]);
        let is_open = net.with(a, |engine| {
            let link = engine.accept(Medium::Network).unwrap();
            engine.receive(link, &bytes);
            engine.has_link(link)
        });
        assert_eq!(is_open, Some(false));
        net.set(b, "a:x", 1);
    }
}

#[test]
fn unknown_kinds_of_frames_and_packets_are_skipped() {
    let ((mut engine, link), (mut peer, peers_link)) = (linked_engine(1), linked_engine(2));
    let mut bytes = Vec::new();
    peer.transmit(peers_link, &mut bytes);
    bytes.extend([3, 0, 0, 0, 99, 1, 2, 3, 0, 0, 0, 7, 99, 1]);
    assert_eq!(engine.receive(link, &bytes), bytes.len());
    assert!(engine.has_link(link));
}

#[test]
fn links_past_the_limit_are_refused_and_silent_ones_are_closed() {
    let mut net = Network::new(0, 1);
    let [a, b] = net.start_all(["a", "b"]);
    let accept = |net: &mut Network| net.with(a, |engine| engine.accept(Medium::Network)).flatten();
    let accepted = std::iter::from_fn(|| accept(&mut net)).count();
    assert_eq!(accepted + net.processes[a].ends.len(), limits::LINKS);
    net.set(b, "a:x", 1);
    net.run(ms(2500));
    assert!(accept(&mut net).is_some());
}

#[test]
fn values_and_namespaces_past_their_limits_are_refused() {
    let mut net = Network::new(0, 1);
    let [a, b] = net.start_all(["a", "b"]);
    let largest = bulk(limits::VALUE_BYTES);
    let reason = |result| match result {
        Err(Error::Refused { reason, .. }) => reason,
        other => panic!("{other:?}"),
    };
    assert!(reason(net.write(b, "a:x", bulk(limits::VALUE_BYTES + 1))).contains("16 MiB"));
    net.write(b, "a:x", largest.clone()).unwrap();
    let stored =
        (0..).take_while(|key| net.write(a, &format!("a:k{key}"), largest.clone()).is_ok()).count();
    assert_eq!(stored, limits::NAMESPACE_BYTES / limits::VALUE_BYTES - 2);
    assert!(reason(net.write(b, "a:y", largest)).contains("as many bytes"));
    net.set(b, "a:x", "small");
}
