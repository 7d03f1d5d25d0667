//! The entry point of the fuzz target, which a seeded test also calls.

use peis_tiny::protocol::{self, Envelope, Instant, Segment};
use peis_tiny::{Frame, Name, Node, Request, Secret, serial};

use super::admission::Admissions;
use super::session::Session;

const SESSION: u32 = 7;

/// Feeds any bytes to every decoder of the tiny protocol, and to all that acts on what they decode.
///
/// They are cut at each 0xFE. Each part is tried as a frame, and as a message in a live session.
pub fn fuzz_tiny(bytes: &[u8]) {
    let mut decoder = serial::Decoder::new();
    for byte in bytes {
        decoder.push(*byte);
    }
    assert!(Secret::new([0; 32]).open(bytes).is_none());

    let mut node = device_in_session();
    let (mut admissions, mut session) = (Admissions::new(0), Session::new(SESSION, 64, Instant(0)));
    for (part, number) in bytes.split(|byte| *byte == 0xFE).zip(1..) {
        let now = number * 100;
        let flags =
            Segment::LAST | if number % 2 == 0 { Segment::ODD } else { Segment::AWAITS_ODD };
        let segment = Segment { session: SESSION, number, clock: Instant(now), flags, piece: part };
        let wrapped = [Envelope::Down(segment), Envelope::Up(segment)].map(|it| Frame::new(&it));
        for frame in wrapped.iter().flatten().map(|frame| &frame[..]).chain([part]) {
            node.receive(frame, now, &mut ());
            admissions.receive(frame, (), Instant(now));
            session.receive(frame, Instant(now));
        }
        let _may_be_full = node.set("a", now as i32);
        let _may_be_offline = node.request(Request::get("b:c"));
        let sent = node.transmit().into_iter().chain(session.transmit(Instant(now)));
        sent.for_each(|frame| assert!(serial::encode(&frame).len() <= 100));
    }
}

fn device_in_session() -> Node<6, 96, 64> {
    let mut node = Node::new(Name::new("fuzz").expect("a valid name"), 0, 0);
    node.watch("*:b").expect("an empty table has room");
    let hello = node.transmit().expect("a new node calls");
    if let Some(Envelope::Hello { call, .. }) = protocol::decode(&hello)
        && let Some(welcome) = Frame::new(&Envelope::Welcome { call, session: SESSION })
    {
        node.receive(&welcome, 0, &mut ());
    }
    node
}
