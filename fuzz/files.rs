//! Any bytes as any of the files that users write. The first byte picks the kind.

#![no_main]

#[path = "../tests/home/readers.rs"]
mod readers;

use std::sync::LazyLock;

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [kind, file @ ..] = bytes {
        let kind = readers::KINDS[usize::from(*kind) % readers::KINDS.len()];
        drop(readers::read(FOLDER.path(), kind, file));
    }
});
