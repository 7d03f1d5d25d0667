//! Writing changes to an MCAP file.

use std::collections::BTreeMap;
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

pub(crate) struct Writer {
    path: PathBuf,
    mcap: Mcap,
    channels: Channels,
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
            .disable_seeking(true);
        let start = || {
            let mut mcap = options.create(BufWriter::new(file))?;
            let metadata = BTreeMap::from([(format::VERSION_FIELD.into(), format::VERSION.into())]);
            mcap.write_metadata(&Metadata { name: format::MARK.into(), metadata })?;
            mcap.flush().map(|()| mcap)
        };
        let mcap = start().map_err(|cause| unwritable(path, cause))?;
        Ok(Self { path: path.into(), mcap, channels: Channels::default(), sequence: 0 })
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
            log_time: change.time,
            publish_time: written,
        };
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
        self.mcap.write_to_known_channel(&MessageHeader { channel_id, ..header }, &encoded.message)
    }

    fn write_to_topic(
        &mut self,
        topic: &'static str,
        message: &impl Serialize,
        header: MessageHeader,
    ) -> McapResult<()> {
        let channel_id = self.channels.for_topic(&mut self.mcap, topic)?;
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
        let file = self.mcap.into_inner().into_inner().map_err(|failure| failure.into_error());
        // A device, such as /dev/null, cannot be synced.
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
