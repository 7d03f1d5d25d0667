//! Records an ecology's tuples in MCAP files, and plays them back.
//!
//! It uses only the kernel's public API. `docs/recording.md` gives the file's layout.

mod backlog;
mod channels;
mod declared_types;
mod decoder;
mod encoding;
mod format;
mod json_schema;
mod messages;
mod options;
mod reader;
mod record;
mod replay;
mod rotating;
mod series;
#[cfg(test)]
mod tests;
mod timeline;
mod writer;

pub use options::{Compression, RecordOptions, Rotation};
pub use record::Recorder;
pub use replay::Replay;

/// Why a recording or a replay failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// The file cannot be read or written, or is no recording.
    #[error(transparent)]
    File(#[from] peis_files::FileError),
    /// An owner could not be recreated, as when a live node has its name.
    #[error(transparent)]
    Join(#[from] peis_kernel::JoinError),
    /// A node stopped, or a subscription was refused.
    #[error(transparent)]
    Node(#[from] peis_kernel::Error),
    /// This pattern has a `#field`. A replay would give the field as if it were the whole value.
    #[error("{0} is a field, and a recording holds only whole tuples")]
    Field(String),
}

fn refuse_fields(patterns: &[peis_kernel::Pattern]) -> Result<(), RecordError> {
    let with_field = patterns.iter().find(|pattern| pattern.field().is_some());
    with_field.map_or(Ok(()), |pattern| Err(RecordError::Field(pattern.to_string())))
}
