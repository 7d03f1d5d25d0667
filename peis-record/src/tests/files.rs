//! Files that are written and read back: whole, cut off, damaged, and of the first release.

use std::io::Write;
use std::time::Duration;

use mcap::records::{MessageHeader, op};
use peis_files::FileError;
use peis_kernel::Value;

use super::set;
use crate::Compression;
use crate::format::{Change, Effect};
use crate::messages::{FOREIGN, RECORD_BYTES};
use crate::reader::Recording;
use crate::writer::Writer;

/// Each with the step between the bytes at which a file is harmed. Unpacking is slow.
const COMPRESSIONS: [(Compression, usize); 3] =
    [(Compression::None, 1), (Compression::Zstd, 7), (Compression::Lz4, 7)];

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

fn record(changes: &[Change], flushes: bool, compression: Compression) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = Writer::create(file.path(), compression).unwrap();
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
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let recording = Recording::survey(file.path(), false)?;
    let mut reader = recording.read()?;
    let changes = std::iter::from_fn(|| reader.next().transpose()).map(|read| Ok(read?.0));
    Ok((changes.collect::<Result<_, FileError>>()?, recording.is_cut_off))
}

#[test]
fn a_recording_of_version_1_opens_whole() {
    assert_eq!(read(include_bytes!("version-1.mcap")).unwrap(), (every_kind(), false));
}

#[test]
fn a_file_cut_anywhere_gives_all_that_was_flushed_before() {
    for (compression, step) in COMPRESSIONS {
        let (all, mut counts) = (every_kind(), Vec::new());
        let bytes = record(&all, true, compression);
        for length in (100..bytes.len()).step_by(step) {
            let (changes, is_cut_off) = read(&bytes[..length]).unwrap();
            assert!(is_cut_off && all.starts_with(&changes));
            counts.push(changes.len());
        }
        counts.dedup();
        assert_eq!(counts, Vec::from_iter(0..=all.len()));
    }
}

#[test]
fn a_tail_of_zeros_is_a_cut() {
    for (compression, step) in COMPRESSIONS {
        let bytes = record(&every_kind(), true, compression);
        for length in (100..bytes.len()).step_by(step) {
            let blanked = [&bytes[..length], &vec![0; bytes.len() - length]].concat();
            let kept = read(&bytes[..length]).unwrap().0;
            let (changes, _) = read(&blanked).unwrap_or_else(|it| panic!("byte {length}: {it}"));
            assert!(changes.starts_with(&kept) && every_kind().starts_with(&changes));
        }
    }
}

#[test]
fn records_that_would_harm_the_library_are_skipped_or_refused() {
    let bytes = record(&[], true, Compression::None);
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
    for (compression, step) in COMPRESSIONS {
        let (all, bytes) = (every_kind(), record(&every_kind(), true, compression));
        for at in (0..bytes.len()).step_by(step) {
            let mut damaged = bytes.clone();
            damaged[at] ^= 0x41;
            assert!(
                read(&damaged)
                    .map_or(true, |(changes, _)| changes.iter().all(|it| all.contains(it))),
                "byte {at}"
            );
        }
    }
    assert_eq!(read(b"").unwrap_err().cause(), FOREIGN);
}

#[test]
fn more_tuples_than_mcap_has_channels_are_kept() {
    let all: Vec<Change> =
        (0..66_000).map(|key| set(key, &format!("a:k{key}"), Value::text("x"))).collect();
    assert!(read(&record(&all, false, Compression::None)).unwrap().0 == all);
}

#[test]
fn the_largest_value_is_read_however_well_it_packs() {
    let blank = Value::raw("image/x-raw", vec![0; peis_kernel::limits::VALUE_BYTES]).unwrap();
    let all = [set(1, "a:image", blank)];
    for compression in [Compression::Zstd, Compression::Lz4] {
        let bytes = record(&all, false, compression);
        assert!(bytes.len() < 100_000 && read(&bytes).unwrap().0 == all);
    }
}

#[test]
fn a_small_file_that_unpacks_past_the_limit_is_refused() {
    for has_checksum in [true, false] {
        let options =
            mcap::WriteOptions::new().compression_threads(0).calculate_chunk_crcs(has_checksum);
        let mut mcap = options.create(std::io::Cursor::new(Vec::new())).unwrap();
        let channel_id = mcap.add_channel(0, "peis.other", "", &Default::default()).unwrap();
        let header = MessageHeader { channel_id, sequence: 0, log_time: 0, publish_time: 0 };
        mcap.write_to_known_channel(&header, &vec![0; RECORD_BYTES]).unwrap();
        mcap.finish().unwrap();
        let bytes = mcap.into_inner().into_inner();
        let refusal = read(&bytes).unwrap_err();
        assert!(bytes.len() < 100_000 && refusal.cause().contains("limit is 128 MiB"), "{refusal}");
    }
}
