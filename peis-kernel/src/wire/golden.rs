//! The bytes of each message in protocol version 1. A change here breaks deployed nodes.

use std::fmt::Debug;

use uuid::Uuid;

use super::*;
use crate::model::MediaType;
use crate::time::Moment;
use crate::{Pattern, Removal, RunId, Value, Version};

fn run(byte: u8) -> RunId {
    RunId(Uuid::from_bytes([byte; 16]))
}

fn parsed<T: std::str::FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

/// The lines of `golden.txt` for one type: each message's name and bytes. Each must decode again.
fn lines<'a, M: Message<'a> + Debug + PartialEq>(kind: &str, messages: &[M]) -> String {
    let mut kinds = std::collections::BTreeSet::new();
    let mut line = |message: &M| {
        let bytes: &'a [u8] = postcard::to_stdvec(message).unwrap().leak();
        assert_eq!(M::decode(bytes).unwrap().as_ref(), Some(message));
        kinds.insert(bytes[0]);
        let name: String =
            format!("{message:?}").chars().take_while(char::is_ascii_alphabetic).collect();
        format!(
            "{kind}::{name} {}\n",
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()
        )
    };
    let text = messages.iter().map(&mut line).collect();
    assert_eq!(kinds.len(), M::KINDS as usize, "a kind of {kind} is not pinned");
    text
}

fn frames() -> String {
    let (hostname, device) = ("pi".into(), "table".into());
    let advert = |standing, clock| Advert {
        identity: Identity {
            run: run(1),
            name: parsed("base"),
            host: run(2).0,
            hostname: String::clone(&hostname),
            device: String::clone(&device),
            pid: 300,
        },
        born: Moment(1000),
        number: 5,
        standing,
        clock,
        resets: 6,
        addresses: vec![parsed("192.0.2.1:7447"), parsed("[2001:db8::1]:7447")],
        neighbours: vec![run(3)],
    };
    let envelope = Envelope {
        from: run(1),
        from_via: None,
        to: run(2),
        to_via: Some(run(3)),
        flow: 4,
        hops_left: 64,
    };
    let hello = Hello {
        ecology: parsed("default"),
        neighbour: true,
        leaf: false,
        advert: advert(Standing::Joining, ClockRank::Unset),
    };
    lines(
        "Frame",
        &[
            Frame::Versions { oldest: 1, newest: 1 },
            Frame::Hello(hello),
            Frame::Advert(advert(Standing::Joined, ClockRank::Set)),
            Frame::Advert(advert(Standing::Established, ClockRank::Master)),
            Frame::Ended(run(1)),
            Frame::ViewSent,
            Frame::Heartbeat { digest: 300 },
            Frame::Bye,
            Frame::Direct(Packet::Ping { asked: Moment(1) }),
            Frame::Relayed { envelope, packet: &[4, 2] },
        ],
    )
}

fn packets() -> String {
    let (channel, asked) = (ChannelHeader { sender: 1, receiver: 2 }, Moment(1000));
    lines(
        "Packet",
        &[
            Packet::Data { channel, offset: 3, piece: true, bytes: b"abc" },
            Packet::Ack { channel, consumed: 3, missing: Some(4), doubt: 5 },
            Packet::Probe { channel, sent: 3, doubt: 4 },
            Packet::Reset { channel },
            Packet::Ping { asked },
            Packet::Pong { asked, clock: Moment(-1) },
            Packet::TimeAsk { asked },
            Packet::TimeTell { asked, time: 1_800_000_000_000_000 },
        ],
    )
}

fn asks() -> String {
    let write = |operation, condition| {
        let (deadline, expires, timestamp) = (Moment(1000), Some(Moment(2000)), Some(1.5));
        let write = Write {
            key: parsed("a.b"),
            operation,
            condition,
            deadline,
            expires,
            timestamp,
            leased: true,
            waits_for_readers: false,
            temporary: false,
        };
        Ask::Write { request: 8, settled: 7, write }
    };
    let subscribe = |pattern: Pattern| Ask::Subscribe {
        reader: parsed("r"),
        selector: pattern.selector,
        every: true,
        from_birth: false,
    };
    let filtered =
        parsed::<Pattern>("*:a.*").written_by(parsed("w")).with_media_type("text/plain").unwrap();
    lines(
        "Ask",
        &[
            Ask::Open { writer: parsed("w") },
            subscribe(parsed("*:**")),
            subscribe(filtered.with_value(&Value::text("on"))),
            Ask::Close,
            Ask::Get { request: 7, key: parsed("a.b") },
            write(Operation::Set(MediaType::Json), Condition::Always),
            write(Operation::Append(MediaType::Text), Condition::IfAbsent),
            write(Operation::Delete, Condition::IfVersion(Version { run: run(1), counter: 9 })),
            write(Operation::Take, Condition::Always),
            Ask::Release { request: 8 },
        ],
    )
}

fn tells() -> String {
    let head = |media_type: &str| TupleHead {
        key: parsed("a.b"),
        media_type: Value::raw(media_type, "").unwrap().media_type,
        counter: 9,
        writer: Some(parsed("w")),
        written: Moment(1000),
        expires: None,
        time: 300,
        timestamp: None,
        temporary: false,
    };
    let types = [
        "application/json",
        "text/plain",
        "application/x-postcard",
        "application/octet-stream",
        "x-peis/metatuple",
        "image/png",
    ];
    let reasons = [
        Removal::Deleted,
        Removal::Expired,
        Removal::OwnerLeft,
        Removal::WriterLeft,
        Removal::Unmatched,
    ];
    let answers = [
        Answer::Committed { counter: 9 },
        Answer::Found(head("text/plain")),
        Answer::Taken { counter: 10, tuple: head("text/plain") },
        Answer::NotFound,
        Answer::Conflict,
        Answer::Refused("no".into()),
        Answer::Unknown,
    ];
    let mut all = Vec::from(types.map(|it| Tell::Set(head(it))));
    all.extend(reasons.map(|reason| Tell::Removed { key: parsed("a.b"), counter: 9, reason }));
    all.extend([Tell::Snapshot { counter: 9, missed: 2 }, Tell::Synced]);
    all.extend(answers.map(|answer| Tell::Reply { request: 7, answer }));
    all.extend([Tell::LeaseEnded { request: 8 }, Tell::Overloaded]);
    lines("Tell", &all)
}

#[test]
fn each_message_has_the_bytes_of_version_1() {
    let found = [frames(), packets(), asks(), tells()].concat();
    assert!(found == include_str!("golden.txt"), "the bytes are now:\n{found}");
}

#[test]
fn frames_and_records_stand_behind_their_lengths() {
    let mut bytes = Vec::new();
    Frame::Bye.append_to(&mut bytes);
    append_record_head(&Ask::Release { request: 8 }, 300, &mut bytes);
    assert_eq!(bytes, [1, 0, 0, 0, 6, 2, 0, 5, 8, 44, 1, 0, 0]);
}
