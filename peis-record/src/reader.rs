//! Reading the changes of an MCAP file in order, also of one that was cut off.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mcap::McapError;
use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use peis_files::FileError;

use crate::format::{self, Change, Channel, Details, Effect, Removed};

/// The longest record: a chunk that ends with the largest value, each byte of it escaped.
const RECORD_BYTES: usize = 8 * peis_kernel::limits::VALUE_BYTES;

/// No other kind of record is parsed, as the library panics on some that are damaged.
const USED: [u8; 3] = [op::METADATA, op::CHANNEL, op::MESSAGE];

pub(crate) struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    offset: u64,
    mcap: LinearReader,
    decoder: Decoder,
    /// Whether the file ended in the middle. Known once all is read.
    pub(crate) is_cut_off: bool,
}

#[derive(Default)]
struct Decoder {
    is_marked: bool,
    /// Each channel's topic, and what it holds if that is one tuple.
    channels: HashMap<u16, (String, Option<Channel>)>,
    details: Details,
}

const FOREIGN: &str = "not a recording of peis";

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self, FileError> {
        let file =
            File::open(path).map_err(|cause| FileError::from_io(path, "cannot be read", &cause))?;
        let options = LinearReaderOptions::default()
            .with_record_length_limit(RECORD_BYTES)
            .with_prevalidate_chunk_crcs(true);
        let (mcap, decoder) = (LinearReader::new_with_options(options), Decoder::default());
        Ok(Self {
            path: path.into(),
            file: BufReader::new(file),
            offset: 0,
            mcap,
            decoder,
            is_cut_off: false,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Change>, FileError> {
        match self.advance() {
            Err(_) if self.decoder.is_marked && self.is_in_blank_tail().unwrap_or(false) => {
                self.is_cut_off = true;
                Ok(None)
            }
            read => read.map_err(|cause| FileError::new(&self.path, cause)),
        }
    }

    /// After a power cut, a file can have its length but zeros for its last contents.
    fn is_in_blank_tail(&mut self) -> io::Result<bool> {
        self.file.seek(SeekFrom::Start(self.offset.saturating_sub(1)))?;
        let mut rest = (&mut self.file).bytes();
        Ok(rest.find(|byte| !matches!(byte, Ok(0))).is_none())
    }

    fn advance(&mut self) -> Result<Option<Change>, String> {
        let damaged = |cause: McapError, offset| match cause {
            McapError::UnsupportedCompression(kind) => format!(
                "is compressed with {kind}; undo that with `mcap compress --compression none`"
            ),
            _ => format!("damaged before byte {offset}: {cause}"),
        };
        while let Some(event) = self.mcap.next_event() {
            match event {
                Ok(LinearReadEvent::ReadRequest(wanted)) => {
                    let count = self
                        .file
                        .read(self.mcap.insert(wanted.min(1 << 20)))
                        .map_err(|cause| format!("cannot be read: {cause}"))?;
                    self.mcap.notify_read(count);
                    self.offset += count as u64;
                }
                Ok(LinearReadEvent::Record { opcode, .. }) if !USED.contains(&opcode) => {}
                Ok(LinearReadEvent::Record { opcode, data }) => {
                    check_strings(opcode, data).ok_or_else(|| {
                        format!(
                            "damaged before byte {}: a string is longer than its record",
                            self.offset
                        )
                    })?;
                    let record = mcap::parse_record(opcode, data)
                        .map_err(|cause| damaged(cause, self.offset))?;
                    if let Some(change) = self.decoder.take(record, self.offset)? {
                        return Ok(Some(change));
                    }
                }
                Err(_) if !self.decoder.is_marked => break,
                Err(McapError::UnexpectedEof) => {
                    self.is_cut_off = true;
                    break;
                }
                Err(cause) => return Err(damaged(cause, self.offset)),
            }
        }
        if self.decoder.is_marked { Ok(None) } else { Err(FOREIGN.into()) }
    }
}

/// The library reserves memory for whatever length a string claims.
fn check_strings(opcode: u8, record: &[u8]) -> Option<()> {
    fn take<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
        let (length, rest) = bytes.split_first_chunk()?;
        *bytes = rest;
        bytes.split_off(..u32::from_le_bytes(*length) as usize)
    }
    let (mut rest, strings) = match opcode {
        op::CHANNEL => (record.get(4..)?, 2),
        op::METADATA => (record, 1),
        _ => return Some(()),
    };
    (0..strings).try_for_each(|_| take(&mut rest).map(drop))?;
    let mut map = take(&mut rest)?;
    while !map.is_empty() {
        take(&mut map).and(take(&mut map))?;
    }
    Some(())
}

impl Decoder {
    fn take(&mut self, record: Record<'_>, offset: u64) -> Result<Option<Change>, String> {
        match record {
            Record::Metadata(mark) if mark.name == format::MARK => {
                let version = mark.metadata.get(format::VERSION_FIELD).map_or("", String::as_str);
                if version != format::VERSION {
                    return Err(format!(
                        "the recording has version {version}, and this release reads only {}",
                        format::VERSION
                    ));
                }
                self.is_marked = true;
            }
            Record::Channel(channel) => {
                let tuple =
                    serde_json::to_value(channel.metadata).and_then(serde_json::from_value).ok();
                self.channels.insert(channel.id, (channel.topic, tuple));
            }
            Record::Message { .. } if !self.is_marked => return Err(FOREIGN.into()),
            Record::Message { header, data } => {
                let found = self
                    .message(header.channel_id, &data)
                    .ok_or(format!("a message before byte {offset} is malformed"))?;
                return Ok(found.map(|(address, effect)| Change {
                    time: header.log_time,
                    address,
                    effect,
                }));
            }
            _ => {}
        }
        Ok(None)
    }

    /// None if it is malformed; none inside if it is no change.
    fn message(
        &mut self,
        channel: u16,
        message: &[u8],
    ) -> Option<Option<(peis_kernel::Address, Effect)>> {
        let (topic, tuple) = self.channels.get(&channel)?;
        match (topic.as_str(), tuple) {
            (format::DETAILS, _) => self.details = serde_json::from_slice(message).ok()?,
            (format::REMOVED, _) => {
                let Removed { address, reason } = serde_json::from_slice(message).ok()?;
                return Some(Some((address.parse().ok()?, Effect::Removed { reason })));
            }
            (format::OTHER, _) | (_, Some(_)) => {
                let Details { timestamp, ttl, channel } = std::mem::take(&mut self.details);
                let (address, value) = tuple.as_ref().or(channel.as_ref())?.decode(message)?;
                let timestamp = timestamp.map(|it| it.parse()).transpose().ok()?;
                let ttl = ttl.map(Duration::try_from_secs_f64).transpose().ok()?;
                return Some(Some((address, Effect::Set { value, timestamp, ttl })));
            }
            _ => {}
        }
        Some(None)
    }
}

#[cfg(test)]
mod tests {
    use peis_kernel::Value;

    use super::*;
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
            writer.write(change, 0).unwrap();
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
        let start =
            &bytes[..bytes.windows(7).position(|it| it == b"1\x0f\x04\0\0\0\0").unwrap() + 1];
        let with = |opcode, body: [u8; 32]| {
            read(&[start, &[opcode], &32u64.to_le_bytes(), &body].concat())
        };
        assert_eq!(with(op::ATTACHMENT, [0; 32]).unwrap(), (vec![], true));
        for opcode in [op::METADATA, op::CHANNEL] {
            assert!(
                with(opcode, [0xf0; 32]).unwrap_err().cause().contains("longer than its record")
            );
        }
    }

    #[test]
    fn damage_gives_an_error_or_a_shorter_recording_but_never_a_wrong_value() {
        let (all, bytes) = (every_kind(), record(&every_kind(), true));
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 0x41;
            assert!(
                read(&damaged)
                    .map_or(true, |(changes, _)| changes.iter().all(|it| all.contains(it))),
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
}
