//! The fuzz target: any bytes on a link, before and after a proper greeting.

use std::time::Duration;

use uuid::Uuid;

use super::Engine;
use super::ids::LinkId;
use super::mesh::Goal;
use super::output::Output;
use crate::RunId;
use crate::time::Moment;
use crate::wire::Identity;

/// A node that has joined, with the run id `number`, and a link that has just been dialled.
pub(super) fn linked_engine(number: u128) -> (Engine, LinkId) {
    let (id, name) = (Uuid::from_u128(number), |text: &str| text.parse().expect("a valid name"));
    let (hostname, device) = ("host".into(), "device".into());
    let identity = Identity {
        run: RunId(id),
        name: name(&format!("n{number}")),
        host: id,
        hostname,
        device,
        pid: 1,
    };
    let mut engine = Engine::new(identity, name("test"), false, Moment(0));
    engine.join(Vec::new(), Goal::Host);
    engine.set_seeds(vec![vec![([127, 0, 0, 1], 1).into()]]);
    let dialled = |output| if let Output::Dial { link, .. } = output { Some(link) } else { None };
    let link = std::iter::from_fn(|| engine.next_output()).find_map(dialled);
    (engine, link.expect("a new seed is dialled at once"))
}

/// Feeds the bytes to a node as a stranger's, and as those of a peer that it subscribes to. It must not panic.
#[cfg_attr(not(fuzzing), expect(unreachable_pub))]
pub fn fuzz_link(bytes: &[u8]) {
    for is_greeted in [false, true] {
        let ((mut engine, link), (mut peer, peers_link)) = (linked_engine(1), linked_engine(2));
        let everything =
            engine.subscribe("*:**".parse().expect("a valid pattern"), true, Vec::new());
        let mut batch = Vec::new();
        if is_greeted {
            peer.transmit(peers_link, &mut batch);
            engine.receive(link, &batch);
            engine.settle();
        }
        engine.receive(link, bytes);
        for seconds in [0, 1, 4, 70] {
            engine.settle();
            batch.clear();
            engine.transmit(link, &mut batch);
            while engine.next_event(everything).inspect(|event| drop(event.to_string())).is_some() {
            }
            engine.advance(Moment(0) + Duration::from_secs(seconds));
        }
    }
}
