//! Reads users' files with errors that name the place, and writes files whole.
//!
//! Every text format of the project goes through [`TextFile`], so all of them accept the same
//! encodings and report mistakes alike.

mod error;
#[cfg(feature = "pictures")]
mod picture;
mod spelling;
mod text;
mod write;

pub use error::FileError;
#[cfg(feature = "pictures")]
pub use picture::decode_picture;
pub use spelling::suggestion;
pub use text::{TextFile, printable, printable_lines, read_bytes};
pub use write::{spare_inputs, write_whole};
