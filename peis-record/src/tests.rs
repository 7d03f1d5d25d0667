//! Files that are written and read back: whole, cut off, damaged, and of the first release.

use std::time::Duration;

use mcap::records::op;
use peis_files::FileError;
use peis_kernel::Value;

use crate::decoder::FOREIGN;
use crate::format::{Change, Effect};
use crate::reader::Reader;
use crate::writer::Writer;

fn set(time: u64, address: &str, value: Value) -> Change {
    Change {
        time,
        address: address.parse().unwrap(),
        effect: Effect::Set { value, timestamp: None, ttl: None },
    }
}

fn every_kind() -> Vec<Change> {
    let stamped = Effect::Set {
        value: Value::json_or_text("{\"x\": 1}"),
        timestamp: Some(0.1 + 0.2),
        ttl: Some(Duration::from_millis(250)),
    };
    vec![
        Change { time: 1, address: "a:pose".parse().unwrap(), effect: stamped },
        set(2, "a:pose", Value::json_or_text(" 21.50")),
        set(3, "a:note", Value::text("\"é\"\n\x1b")),
        set(4, "a:in.x", Value::pointer("*:fix").unwrap()),
        set(5, "b:image", Value::raw("image/png", vec![0, 255, 7]).unwrap()),
        set(6, "b:broken", Value::raw("application/json", vec![0xff]).unwrap()),
        Change {
            time: 7,
            address: "a:pose".parse().unwrap(),
            effect: Effect::Removed { reason: "expired".into() },
        },
    ]
}

fn record(changes: &[Change], flushes: bool) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = Writer::create(file.path()).unwrap();
    for change in changes {
        writer.write(change, 0, None).unwrap();
        if flushes {
            writer.flush().unwrap();
        }
    }
    writer.finish().unwrap();
    std::fs::read(file.path()).unwrap()
}

fn read(bytes: &[u8]) -> Result<(Vec<Change>, bool), FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let mut reader = Reader::open(file.path())?;
    let changes = std::iter::from_fn(|| reader.next().transpose()).collect::<Result<_, _>>()?;
    Ok((changes, reader.is_cut_off))
}

#[test]
fn a_recording_of_version_1_opens_whole() {
    assert_eq!(read(include_bytes!("version-1.mcap")).unwrap(), (every_kind(), false));
}

#[test]
fn a_file_cut_anywhere_gives_all_that_was_flushed_before() {
    let (all, mut counts) = (every_kind(), Vec::new());
    let bytes = record(&all, true);
    for length in 100..bytes.len() {
        let (changes, is_cut_off) = read(&bytes[..length]).unwrap();
        assert!(is_cut_off && all.starts_with(&changes));
        counts.push(changes.len());
    }
    counts.dedup();
    assert_eq!(counts, Vec::from_iter(0..=all.len()));
}

#[test]
fn a_tail_of_zeros_is_a_cut() {
    let bytes = record(&every_kind(), true);
    for length in 100..bytes.len() {
        let blanked = [&bytes[..length], &vec![0; bytes.len() - length]].concat();
        let kept = read(&bytes[..length]).unwrap().0;
        let (changes, _) = read(&blanked).unwrap_or_else(|it| panic!("byte {length}: {it}"));
        assert!(changes.starts_with(&kept) && every_kind().starts_with(&changes));
    }
}

#[test]
fn records_that_would_harm_the_library_are_skipped_or_refused() {
    let bytes = record(&[], true);
    let start = &bytes[..bytes.windows(7).position(|it| it == b"2\x0f\x04\0\0\0\0").unwrap() + 1];
    let with =
        |opcode, body: [u8; 32]| read(&[start, &[opcode], &32u64.to_le_bytes(), &body].concat());
    assert_eq!(with(op::ATTACHMENT, [0; 32]).unwrap(), (vec![], true));
    for opcode in [op::METADATA, op::CHANNEL] {
        assert!(with(opcode, [0xf0; 32]).unwrap_err().cause().contains("longer than its record"));
    }
}

#[test]
fn damage_gives_an_error_or_a_shorter_recording_but_never_a_wrong_value() {
    let (all, bytes) = (every_kind(), record(&every_kind(), true));
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x41;
        assert!(
            read(&damaged).map_or(true, |(changes, _)| changes.iter().all(|it| all.contains(it))),
            "byte {at}"
        );
    }
    assert_eq!(read(b"").unwrap_err().cause(), FOREIGN);
}

#[test]
fn more_tuples_than_mcap_has_channels_are_kept() {
    let all: Vec<Change> =
        (0..66_000).map(|key| set(key, &format!("a:k{key}"), Value::text("x"))).collect();
    assert!(read(&record(&all, false)).unwrap().0 == all);
}
