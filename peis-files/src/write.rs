//! Writes a file whole or not at all.
//!
//! A crash in the middle of an ordinary write leaves half a file. So the bytes go to a draft in the
//! same folder, which is synced and then renamed over the old file.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use crate::FileError;

/// Numbers the drafts, so that threads which write to one folder do not collide.
static DRAFTS: AtomicU32 = AtomicU32::new(0);

/// Writes `bytes` to `path` so that a reader, or a power cut, finds the old file or the new one.
///
/// A symbolic link and the file's permissions stay. A device or a pipe is written in place.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let written = match fs::metadata(path) {
        Ok(old) if old.is_file() && !is_standard_stream(path) => {
            fs::canonicalize(path).and_then(|target| replace(&target, bytes, Some(old)))
        }
        Err(_) if !path.is_symlink() => replace(path, bytes, None),
        _ => fs::write(path, bytes),
    };
    written.map_err(|error| FileError::from_io(path, "cannot be written", &error))
}

/// Refuses outputs that are one of `inputs`, under any name or link.
pub fn spare_inputs(outputs: &[impl AsRef<Path>], inputs: &[PathBuf]) -> Result<(), FileError> {
    let identity = |path: &Path| {
        fs::metadata(path)
            .ok()
            .filter(Metadata::is_file)
            .map(|metadata| (metadata.dev(), metadata.ino()))
    };
    let inputs = Vec::from_iter(inputs.iter().filter_map(|it| identity(it)));
    let is_input = |path: &&Path| identity(path).is_some_and(|it| inputs.contains(&it));
    match outputs.iter().map(AsRef::as_ref).find(is_input) {
        Some(path) => {
            Err(FileError::new(path, "is an input, and would be lost; choose another output"))
        }
        None => Ok(()),
    }
}

/// Whether the name may stand for a file that the shell holds open. Replacing that file would cut
/// the shell off from it.
fn is_standard_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|it| path.starts_with(it))
}

fn replace(path: &Path, bytes: &[u8], old: Option<Metadata>) -> io::Result<()> {
    let number = DRAFTS.fetch_add(1, Ordering::Relaxed);
    let draft = path.with_file_name(format!(".peis-{}-{number}.part", std::process::id()));
    let written = File::create(&draft).and_then(|mut file| {
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)
    });
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_link_and_the_permissions_stay() {
        let folder = tempfile::tempdir().unwrap();
        let [link, target] = ["link", "target"].map(|it| folder.path().join(it));
        fs::write(&target, "old").unwrap();
        fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
        symlink("target", &link).unwrap();
        let reader = File::open(&target).unwrap();
        write_whole(&link, b"new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&target).unwrap(), b"new");
        assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(io::read_to_string(reader).unwrap(), "old");
    }

    #[test]
    fn replaces_the_file_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.txt");
        write_whole(&path, b"old").unwrap();
        write_whole(&path, b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
