//! How a recording is stored.

use std::time::Duration;

/// How the chunks of a file are packed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    #[default]
    None,
    /// The smaller files.
    Zstd,
    /// The lighter on the processor.
    Lz4,
}

/// When a recorder starts a new dated file, and which old ones it drops. By default it drops none.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Rotation {
    pub(crate) period: Duration,
    pub(crate) max_files: Option<u64>,
    pub(crate) max_bytes: Option<u64>,
}

impl Rotation {
    /// A shorter period counts as this one.
    pub const SHORTEST_PERIOD: Duration = Duration::from_millis(100);

    /// A new file at each multiple of the period since 1970: for an hour, on the hour.
    pub fn every(period: Duration) -> Self {
        Self { period: period.max(Self::SHORTEST_PERIOD), max_files: None, max_bytes: None }
    }

    /// Deletes the oldest files beyond this many. The one that is being written counts, and stays.
    pub fn max_files(self, count: u64) -> Self {
        Self { max_files: Some(count), ..self }
    }

    /// Deletes the oldest files, so that all together take about this much at most.
    pub fn max_bytes(self, bytes: u64) -> Self {
        Self { max_bytes: Some(bytes), ..self }
    }
}

/// The options of [`Recorder::start_with`](crate::Recorder::start_with). By default there is one
/// file, not compressed.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RecordOptions {
    pub(crate) compression: Compression,
    pub(crate) rotation: Option<Rotation>,
}

impl RecordOptions {
    /// Compresses each chunk.
    pub fn compression(self, compression: Compression) -> Self {
        Self { compression, ..self }
    }

    /// Writes dated files, named after the path that is given.
    pub fn rotation(self, rotation: Rotation) -> Self {
        Self { rotation: Some(rotation), ..self }
    }
}
