//! The example home, which the binary carries with it.

use peis_files::TextFile;

pub(crate) fn ecology() -> TextFile {
    TextFile::new("ecology.toml", include_str!("../../../examples/home/ecology.toml"))
}
