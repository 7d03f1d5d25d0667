//! Writing changes to an MCAP file.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::BufWriter;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use mcap::records::{MessageHeader, Metadata};
use mcap::{McapError, McapResult, WriteOptions};
use peis_files::FileError;
use peis_messages::PortType;
use serde::Serialize;

use crate::channels::{Channels, Mcap};
use crate::encoding::Encoded;
use crate::format::{self, Change, Details, Effect, Removed};
use crate::options::Compression;

/// Estimates of what the library holds in memory until the file ends: for each chunk, for each
/// channel in a chunk, and for each channel with its schema.
const CHUNK_ENTRY_BYTES: u64 = 256;
const CHANNEL_ENTRY_BYTES: u64 = 24;
const CHANNEL_BYTES: u64 = 2048;
/// What a message takes in the file beside its value: its header, and its place in the index.
const MESSAGE_BYTES: u64 = 47;

/// How large a recording has grown, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    /// What is not flushed yet counts as if it were not compressed.
    pub(crate) file: u64,
    /// In memory.
    pub(crate) index: u64,
}

pub(crate) struct Writer {
    path: PathBuf,
    mcap: Mcap,
    channels: Channels,
    /// The same file, to ask for its length.
    file: File,
    /// The number of the last change.
    pub(crate) sequence: u32,
    /// No two changes get the same time, so a tool that sorts them by time keeps their order.
    earliest_time: u64,
    flushed: Size,
    unflushed_bytes: u64,
    unflushed_channels: HashSet<u16>,
}

fn unwritable(path: &Path, cause: impl Into<McapError>) -> FileError {
    match cause.into() {
        McapError::Io(cause) => FileError::from_io(path, "cannot be written", &cause),
        other => FileError::new(path, format!("cannot be written: {other}")),
    }
}

impl Writer {
    /// It never overwrites a file that holds anything.
    pub(crate) fn create(path: &Path, compression: Compression) -> Result<Self, FileError> {
        Self::with_mark(path, compression, BTreeMap::new())
    }

    /// The same for a file of a series, which is marked with its name, and locked while it is written.
    pub(crate) fn create_dated(path: &Path, compression: Compression) -> Result<Self, FileError> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mark = BTreeMap::from([(format::FILE_FIELD.into(), name.into())]);
        let writer = Self::with_mark(path, compression, mark)?;
        let _disk_has_no_locks = writer.file.try_lock();
        Ok(writer)
    }

    fn with_mark(
        path: &Path,
        compression: Compression,
        mut metadata: BTreeMap<String, String>,
    ) -> Result<Self, FileError> {
        if path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            let cause =
                "exists already; remove it, choose another name, or use --rotate for dated files";
            return Err(FileError::new(path, cause));
        }
        // Opening a pipe would block until it has a reader, ignoring Ctrl-C, and writing would then fail.
        if path.metadata().is_ok_and(|found| found.file_type().is_fifo()) {
            return Err(FileError::new(path, "is a pipe; a recording needs a file"));
        }
        let file = File::options()
            .append(true)
            .create(true)
            .open(path)
            .map_err(|cause| unwritable(path, cause))?;
        // Without seeking, each chunk is written whole, so a kill leaves all before it readable.
        let options = WriteOptions::new()
            .library(concat!("peis ", env!("CARGO_PKG_VERSION")))
            .disable_seeking(true)
            .compression_threads(0)
            .compression(match compression {
                Compression::None => None,
                Compression::Zstd => Some(mcap::Compression::Zstd),
                Compression::Lz4 => Some(mcap::Compression::Lz4),
            });
        metadata.insert(format::VERSION_FIELD.into(), format::VERSION.into());
        let start = || {
            let mut mcap = options.create(BufWriter::new(file.try_clone()?))?;
            mcap.write_metadata(&Metadata { name: format::MARK.into(), metadata })?;
            mcap.flush().map(|()| mcap)
        };
        let mcap = start().map_err(|cause| unwritable(path, cause))?;
        Ok(Self {
            path: path.into(),
            mcap,
            channels: Channels::default(),
            file,
            sequence: 0,
            earliest_time: 0,
            flushed: Size::default(),
            unflushed_bytes: 0,
            unflushed_channels: HashSet::new(),
        })
    }

    /// `written` is when the change was made, in nanoseconds since 1970.
    pub(crate) fn write(
        &mut self,
        change: &Change,
        written: u64,
        declared: Option<&Arc<PortType>>,
    ) -> Result<(), FileError> {
        self.sequence = self.sequence.wrapping_add(1);
        let header = MessageHeader {
            channel_id: 0,
            sequence: self.sequence,
            log_time: change.time.max(self.earliest_time),
            publish_time: written,
        };
        self.earliest_time = header.log_time.saturating_add(1);
        self.try_write(change, header, declared).map_err(|cause| unwritable(&self.path, cause))
    }

    fn try_write(
        &mut self,
        Change { address, effect, .. }: &Change,
        header: MessageHeader,
        declared: Option<&Arc<PortType>>,
    ) -> McapResult<()> {
        let (value, timestamp, ttl) = match effect {
            Effect::Set { value, timestamp, ttl } => (value, timestamp, ttl),
            Effect::Removed { reason } => {
                return self.write_to_topic(
                    format::REMOVED,
                    &Removed { address: address.to_string(), reason: reason.clone() },
                    header,
                );
            }
        };
        let encoded = Encoded::new(address, value, declared.map(Arc::as_ref));
        let number = self.channels.for_value(&mut self.mcap, &encoded, declared)?;
        let details = Details {
            timestamp: timestamp.map(|seconds| seconds.to_string()),
            ttl: ttl.map(|left| left.as_secs_f64()),
            channel: number.is_none().then(|| encoded.channel.clone()),
            bytes: (!encoded.restores(value.bytes()))
                .then(|| BASE64_STANDARD.encode(value.bytes())),
        };
        if details != Details::default() {
            self.write_to_topic(format::DETAILS, &details, header)?;
        }
        let channel_id = match number {
            Some(number) => number,
            None => self.channels.for_topic(&mut self.mcap, format::OTHER)?,
        };
        self.write_message(MessageHeader { channel_id, ..header }, &encoded.message)
    }

    fn write_to_topic(
        &mut self,
        topic: &'static str,
        message: &impl Serialize,
        header: MessageHeader,
    ) -> McapResult<()> {
        let channel_id = self.channels.for_topic(&mut self.mcap, topic)?;
        let message = serde_json::to_vec(message).map_err(std::io::Error::from)?;
        self.write_message(MessageHeader { channel_id, ..header }, &message)
    }

    fn write_message(&mut self, header: MessageHeader, message: &[u8]) -> McapResult<()> {
        self.unflushed_bytes += MESSAGE_BYTES + message.len() as u64;
        self.unflushed_channels.insert(header.channel_id);
        self.mcap.write_to_known_channel(&header, message)
    }

    pub(crate) fn size(&self) -> Size {
        Size {
            file: self.flushed.file + self.unflushed_bytes,
            index: self.flushed.index + CHANNEL_BYTES * self.channels.count() as u64,
        }
    }

    /// Hands what was written to the system, where it outlives this process.
    pub(crate) fn flush(&mut self) -> Result<(), FileError> {
        self.mcap.flush().map_err(|cause| unwritable(&self.path, cause))?;
        let chunks =
            std::mem::take(&mut self.unflushed_bytes).div_ceil(WriteOptions::DEFAULT_CHUNK_SIZE);
        let channels = self.unflushed_channels.drain().count() as u64;
        self.flushed.index += chunks * (CHUNK_ENTRY_BYTES + channels * CHANNEL_ENTRY_BYTES);
        self.flushed.file = self.file.metadata().map_err(|it| unwritable(&self.path, it))?.len();
        Ok(())
    }

    /// Adds the index.
    pub(crate) fn close(mut self) -> Result<File, FileError> {
        self.mcap.finish().map_err(|cause| unwritable(&self.path, cause))?;
        let file = self.mcap.into_inner().into_inner();
        file.map_err(|failure| unwritable(&self.path, failure.into_error()))
    }

    /// Closes the file, and waits until it is on the disk.
    pub(crate) fn finish(self) -> Result<(), FileError> {
        let (path, file) = (self.path.clone(), self.close()?);
        // A device, such as /dev/null, cannot be synced.
        file.metadata()
            .and_then(|found| if found.is_file() { file.sync_all() } else { Ok(()) })
            .map_err(|cause| unwritable(&path, cause))
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_named() {
        let refusal = Writer::create(Path::new("/dev/full"), Compression::None).err().unwrap();
        assert!(refusal.cause().contains("No space left"), "{refusal}");
    }
}
