//! Reads the messages of an MCAP file that stand for tuples, in the order in which they are stored.
//!
//! Another tool may have rewritten the file, so nothing depends on its chunks, its summary, the
//! numbers of its channels or the mark. A file that was cut off is read up to the cut.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mcap::McapError;
use mcap::records::{self, MessageHeader, Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use peis_files::FileError;

use crate::encoding::Channel;
use crate::format;

pub(crate) const FOREIGN: &str = "not a recording of peis";

/// The longest record: a chunk that ends with the largest value, each byte of it escaped. No more
/// than this is ever unpacked at once, whatever a compressed chunk claims or holds.
pub(crate) const RECORD_BYTES: usize = 8 * peis_kernel::limits::VALUE_BYTES;
/// A longer channel or metadata record is another tool's, and is not parsed.
const DESCRIBING_BYTES: usize = 1 << 20;
/// The most that is remembered of each channel.
const CHANNEL_BYTES: usize = 2048;

/// What a channel's messages are.
#[derive(Clone)]
pub(crate) enum Topic {
    Details,
    Removed,
    Other,
    Tuple(Arc<Channel>),
}

pub(crate) struct Message {
    pub(crate) topic: Topic,
    pub(crate) header: MessageHeader,
    pub(crate) data: Vec<u8>,
}

/// What reading one record gave.
enum Step {
    Message(Message),
    NoMessage,
    End,
}

pub(crate) struct Messages {
    path: PathBuf,
    file: BufReader<File>,
    offset: u64,
    mcap: LinearReader,
    contents: Contents,
    /// Whether the file ended in the middle. Known once all is read.
    pub(crate) is_cut_off: bool,
}

/// What the records so far have said about the file.
#[derive(Default)]
struct Contents {
    mark: Option<BTreeMap<String, String>>,
    /// None for a channel that another tool has added.
    topics: HashMap<u16, Option<Topic>>,
}

impl Messages {
    pub(crate) fn open(path: &Path) -> Result<Self, FileError> {
        let unreadable = |cause| FileError::from_io(path, "cannot be read", &cause);
        if !path.metadata().map_err(unreadable)?.is_file() {
            return Err(FileError::new(path, "is no regular file"));
        }
        let options = LinearReaderOptions::default()
            .with_record_length_limit(RECORD_BYTES)
            .with_prevalidate_chunk_crcs(true);
        Ok(Self {
            path: path.into(),
            file: BufReader::new(File::open(path).map_err(unreadable)?),
            offset: 0,
            mcap: LinearReader::new_with_options(options),
            contents: Contents::default(),
            is_cut_off: false,
        })
    }

    /// The mark, if it follows the header, which is where the recorder puts it.
    pub(crate) fn leading_mark(mut self) -> Option<BTreeMap<String, String>> {
        self.step().and_then(|_header| self.step()).ok()?;
        self.contents.mark
    }

    /// Whether the mark, or a channel of a recording, has been read.
    pub(crate) fn is_recording(&self) -> bool {
        self.contents.mark.is_some() || self.contents.topics.values().any(Option::is_some)
    }

    pub(crate) fn next(&mut self) -> Result<Option<Message>, FileError> {
        loop {
            match self.step() {
                Ok(Step::Message(message)) => return Ok(Some(message)),
                Ok(Step::NoMessage) => {}
                Ok(Step::End) => return Ok(None),
                Err(_) if self.is_in_blank_tail().unwrap_or(false) => {
                    self.is_cut_off = true;
                    return Ok(None);
                }
                Err(cause) => return Err(FileError::new(&self.path, cause)),
            }
        }
    }

    /// After a power cut, a file can have its length but zeros for its last contents.
    fn is_in_blank_tail(&mut self) -> io::Result<bool> {
        self.file.seek(SeekFrom::Start(self.offset.saturating_sub(1)))?;
        let mut rest = (&mut self.file).bytes();
        Ok(rest.find(|byte| !matches!(byte, Ok(0))).is_none())
    }

    fn step(&mut self) -> Result<Step, String> {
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
                Ok(LinearReadEvent::Record { opcode, data }) => {
                    let message = self.contents.take(opcode, data, self.offset)?;
                    return Ok(message.map_or(Step::NoMessage, Step::Message));
                }
                Err(McapError::UnexpectedEof) => {
                    self.is_cut_off = true;
                    break;
                }
                Err(cause) => return Err(explained(cause, self.offset)),
            }
        }
        Ok(Step::End)
    }
}

fn explained(cause: McapError, offset: u64) -> String {
    match cause {
        McapError::BadMagic if offset <= mcap::MAGIC.len() as u64 => FOREIGN.into(),
        McapError::UnsupportedCompression(kind) => {
            format!("is compressed with {kind}, and only zstd and lz4 can be read")
        }
        McapError::ChunkTooLarge(len) | McapError::RecordTooLarge { len, .. } => format!(
            "a chunk or record near byte {offset} has {len} bytes when unpacked, and the limit is {} MiB",
            RECORD_BYTES >> 20
        ),
        _ => format!("damaged before byte {offset}: {cause}"),
    }
}

impl Contents {
    /// `offset` is for error messages.
    fn take(&mut self, opcode: u8, data: &[u8], offset: u64) -> Result<Option<Message>, String> {
        let damaged = |cause: &str| format!("damaged before byte {offset}: {cause}");
        match opcode {
            0 => return Err(damaged("a record is blank")),
            op::MESSAGE => {}
            op::CHANNEL if data.len() > DESCRIBING_BYTES => {
                self.topics.insert(u16::from_le_bytes([data[0], data[1]]), None);
                return Ok(None);
            }
            op::CHANNEL | op::METADATA if data.len() <= DESCRIBING_BYTES => {
                check_strings(opcode, data)
                    .ok_or_else(|| damaged("a string is longer than its record"))?;
            }
            // No other kind is parsed, as the library panics on some that are damaged.
            _ => return Ok(None),
        }
        match mcap::parse_record(opcode, data).map_err(|cause| explained(cause, offset))? {
            Record::Metadata(mark) if mark.name == format::MARK => {
                check_version(&mark.metadata)?;
                self.mark = Some(mark.metadata);
            }
            Record::Channel(channel) => _ = self.topics.insert(channel.id, topic_of(channel)?),
            Record::Message { header, data } => {
                let topic = self.topics.get(&header.channel_id);
                let topic = topic.ok_or_else(|| damaged("a message has no channel"))?.clone();
                return Ok(topic.map(|topic| Message { topic, header, data: data.into_owned() }));
            }
            _ => {}
        }
        Ok(None)
    }
}

fn check_version(mark: &BTreeMap<String, String>) -> Result<(), String> {
    let version = mark.get(format::VERSION_FIELD).map_or("", String::as_str);
    if format::READABLE_VERSIONS.contains(&version) {
        return Ok(());
    }
    let readable = format::READABLE_VERSIONS.join(" and ");
    Err(format!("the recording has version {version}, and this release reads only {readable}"))
}

fn topic_of(
    records::Channel { topic, mut metadata, .. }: records::Channel,
) -> Result<Option<Topic>, String> {
    match topic.as_str() {
        format::DETAILS => return Ok(Some(Topic::Details)),
        format::REMOVED => return Ok(Some(Topic::Removed)),
        format::OTHER => return Ok(Some(Topic::Other)),
        _ => {}
    }
    let required = ["address", "media_type", "form"];
    if !required.iter().all(|field| metadata.contains_key(*field)) {
        return Ok(None);
    }
    metadata.retain(|field, _| field == "type" || required.contains(&field.as_str()));
    if metadata.values().map(String::len).sum::<usize>() > CHANNEL_BYTES {
        return Err(format!("the channel {topic} has over {CHANNEL_BYTES} bytes of metadata"));
    }
    // In a copy without the mark, only this shows that the format is a newer one.
    match serde_json::to_value(metadata).and_then(serde_json::from_value::<Channel>) {
        Ok(channel) => Ok(Some(Topic::Tuple(channel.into()))),
        Err(cause) => Err(format!("the channel {topic} may be of a newer release: {cause}")),
    }
}

/// None if a string claims to be longer than its record. The library would reserve that much memory.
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
