//! Writing changes to an MCAP file.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::BufWriter;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use mcap::records::{MessageHeader, Metadata};
use mcap::{McapError, McapResult, WriteOptions};
use peis_files::FileError;
use serde::Serialize;

use crate::format::{self, Change, Channel, Details, Effect, Removed};

/// MCAP numbers channels with 16 bits.
const CHANNELS: usize = 65_000;

pub(crate) struct Writer {
    path: PathBuf,
    mcap: mcap::Writer<BufWriter<File>>,
    channels: HashMap<Channel, u16>,
    own_channels: HashMap<&'static str, u16>,
    sequence: u32,
}

fn unwritable(path: &Path, cause: impl Into<McapError>) -> FileError {
    match cause.into() {
        McapError::Io(cause) => FileError::from_io(path, "cannot be written", &cause),
        other => FileError::new(path, format!("cannot be written: {other}")),
    }
}

impl Writer {
    /// It never overwrites a file that holds anything.
    pub(crate) fn create(path: &Path) -> Result<Self, FileError> {
        if path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Err(FileError::new(path, "exists already; remove it, or choose another name"));
        }
        // Opening one would wait for a reader, deaf to signals, and writing fail all the same.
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
            .disable_seeking(true);
        let start = || {
            let mut mcap = options.create(BufWriter::new(file))?;
            let metadata = BTreeMap::from([(format::VERSION_FIELD.into(), format::VERSION.into())]);
            mcap.write_metadata(&Metadata { name: format::MARK.into(), metadata })?;
            mcap.flush().map(|()| mcap)
        };
        let mcap = start().map_err(|cause| unwritable(path, cause))?;
        Ok(Self {
            path: path.into(),
            mcap,
            channels: HashMap::new(),
            own_channels: HashMap::new(),
            sequence: 0,
        })
    }

    /// `written` is when the change was made, in nanoseconds since 1970.
    pub(crate) fn write(&mut self, change: &Change, written: u64) -> Result<(), FileError> {
        self.sequence = self.sequence.wrapping_add(1);
        let header = MessageHeader {
            channel_id: 0,
            sequence: self.sequence,
            log_time: change.time,
            publish_time: written,
        };
        self.try_write(change, header).map_err(|cause| unwritable(&self.path, cause))
    }

    fn try_write(
        &mut self,
        Change { address, effect, .. }: &Change,
        header: MessageHeader,
    ) -> McapResult<()> {
        let (value, timestamp, ttl) = match effect {
            Effect::Set { value, timestamp, ttl } => (value, timestamp, ttl),
            Effect::Removed { reason } => {
                return self.write_own(
                    format::REMOVED,
                    &Removed { address: address.to_string(), reason: reason.clone() },
                    header,
                );
            }
        };
        let (channel, message) = Channel::encode(address, value);
        let number = self.number_of(&channel, &message)?;
        let (timestamp, ttl) = (timestamp.map(|it| it.to_string()), ttl.map(|it| it.as_secs_f64()));
        let details = Details { timestamp, ttl, channel: number.is_none().then_some(channel) };
        if details != Details::default() {
            self.write_own(format::DETAILS, &details, header)?;
        }
        let channel_id = number
            .map_or_else(|| self.own_channel(format::OTHER, "application/octet-stream"), Ok)?;
        self.mcap.write_to_known_channel(&MessageHeader { channel_id, ..header }, &message)
    }

    fn number_of(&mut self, channel: &Channel, first_message: &[u8]) -> McapResult<Option<u16>> {
        if self.channels.len() < CHANNELS && !self.channels.contains_key(channel) {
            let example = serde_json::from_slice(first_message).ok().filter(|_| channel.is_json());
            let schema = example.map(|example| format::schema_of(&example).to_string());
            let schema = schema.map_or(Ok(0), |it| {
                self.mcap.add_schema(&channel.address, "jsonschema", it.as_bytes())
            })?;
            let metadata =
                serde_json::to_value(channel).and_then(serde_json::from_value).unwrap_or_default();
            let encoding = if channel.is_json() { "json" } else { &channel.media_type };
            let number = self.mcap.add_channel(schema, &channel.topic(), encoding, &metadata)?;
            self.channels.insert(channel.clone(), number);
        }
        Ok(self.channels.get(channel).copied())
    }

    fn own_channel(&mut self, topic: &'static str, encoding: &str) -> McapResult<u16> {
        if let Some(number) = self.own_channels.get(topic) {
            return Ok(*number);
        }
        let number = self.mcap.add_channel(0, topic, encoding, &BTreeMap::new())?;
        Ok(*self.own_channels.entry(topic).or_insert(number))
    }

    fn write_own(
        &mut self,
        topic: &'static str,
        message: &impl Serialize,
        header: MessageHeader,
    ) -> McapResult<()> {
        let channel_id = self.own_channel(topic, "json")?;
        let message = serde_json::to_vec(message).map_err(std::io::Error::from)?;
        self.mcap.write_to_known_channel(&MessageHeader { channel_id, ..header }, &message)
    }

    /// Hands what was written to the system, where it outlives this process.
    pub(crate) fn flush(&mut self) -> Result<(), FileError> {
        self.mcap.flush().map_err(|cause| unwritable(&self.path, cause))
    }

    /// Adds the index.
    pub(crate) fn finish(mut self) -> Result<(), FileError> {
        self.mcap.finish().map_err(|cause| unwritable(&self.path, cause))?;
        let file = self.mcap.into_inner().into_inner().map_err(|it| it.into_error());
        // A pipe cannot be synced.
        file.and_then(|file| if file.metadata()?.is_file() { file.sync_all() } else { Ok(()) })
            .map_err(|cause| unwritable(&self.path, cause))
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_named() {
        let refusal = Writer::create(Path::new("/dev/full")).err().unwrap();
        assert!(refusal.cause().contains("No space left"), "{refusal}");
    }
}
