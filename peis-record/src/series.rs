//! The dated files of one rotated recording: their names, their order, and dropping the oldest.
//!
//! The files of `home.mcap` are named like `home-000042-2026-03-01T07-00-00Z.mcap`. The number
//! gives their order. The date cannot, since a host may boot in 1970.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use jiff::civil::DateTime;
use peis_files::FileError;

use crate::format;
use crate::messages::Messages;

const DATE: &str = "%Y-%m-%dT%H-%M-%SZ";

pub(crate) struct Series {
    pub(crate) folder: PathBuf,
    stem: OsString,
}

impl Series {
    pub(crate) fn of(path: &Path) -> Result<Self, FileError> {
        let has_extension = path.extension() == Some(OsStr::new("mcap"));
        let stem = if has_extension { path.file_stem() } else { path.file_name() };
        let stem = stem.filter(|_| !path.is_dir() && !path.to_string_lossy().ends_with('/'));
        let stem = stem.ok_or_else(|| FileError::new(path, "is a folder; name a file in it"))?;
        let folder = path.parent().filter(|it| !it.as_os_str().is_empty());
        Ok(Self { folder: folder.unwrap_or(Path::new(".")).into(), stem: stem.into() })
    }

    /// Those that have a name of the series, with their numbers, oldest first.
    pub(crate) fn files(&self) -> Result<Vec<(u32, PathBuf)>, FileError> {
        let numbered = |entry: io::Result<fs::DirEntry>| {
            entry.map(|it| self.number_in(&it.file_name()).map(|number| (number, it.path())))
        };
        let mut files: Vec<_> = fs::read_dir(&self.folder)
            .and_then(|entries| entries.map(numbered).filter_map(Result::transpose).collect())
            .map_err(|cause| FileError::from_io(&self.folder, "cannot be read", &cause))?;
        files.sort();
        Ok(files)
    }

    fn number_in(&self, name: &OsStr) -> Option<u32> {
        let rest = name.as_encoded_bytes().strip_prefix(self.stem.as_encoded_bytes())?;
        let rest = str::from_utf8(rest).ok()?.strip_prefix('-')?.strip_suffix(".mcap")?;
        let (digits, date) = rest.split_once('-')?;
        let number = digits.parse().ok().filter(|number| format!("{number:06}") == digits);
        DateTime::strptime(DATE, date).ok().and(number)
    }

    /// The path of a new file, which starts at this time in nanoseconds since 1970.
    pub(crate) fn next_path(&self, time: u64) -> Result<PathBuf, FileError> {
        let number = self.files()?.last().map_or(1, |(last, _)| last.saturating_add(1));
        let date = Timestamp::from_nanosecond(time.into()).unwrap_or_default().strftime(DATE);
        let mut name = self.stem.clone();
        name.push(format!("-{number:06}-{date}.mcap"));
        Ok(self.folder.join(name))
    }

    /// Two recorders would drop each other's files. Each locks the one that it is writing.
    pub(crate) fn refuse_second_recorder(&self) -> Result<(), FileError> {
        let is_locked = |path: &Path| {
            path.is_file()
                && File::open(path).is_ok_and(|file| {
                    matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
                })
        };
        match self.files()?.pop() {
            Some((_, newest)) if is_locked(&newest) => {
                Err(FileError::new(newest, "another recorder is writing it; choose another name"))
            }
            _ => Ok(()),
        }
    }

    /// Keeps the newest files that fit both limits, and deletes the older ones.
    pub(crate) fn drop_oldest(&self, max_files: u64, max_bytes: u64) -> Result<(), FileError> {
        let (mut files, mut bytes) = (0, 0u64);
        for (_, path) in self.files()?.iter().rev() {
            let Some(size) = size_if_ours(path) else { continue };
            (files, bytes) = (files + 1, bytes.saturating_add(size));
            if (files > max_files || bytes > max_bytes)
                && let Err(cause) = fs::remove_file(path)
            {
                tracing::warn!("{}", FileError::from_io(path, "cannot be deleted", &cause));
            }
        }
        Ok(())
    }
}

/// A file is ours if its mark says that it was recorded under this very name, or if it is empty, as
/// a power cut can leave it. So a link, a copy or a file that the user has renamed is not.
fn size_if_ours(path: &Path) -> Option<u64> {
    let size = path.symlink_metadata().ok().filter(fs::Metadata::is_file)?.len();
    let marked_name = || Messages::open(path).ok()?.leading_mark()?.remove(format::FILE_FIELD);
    (size == 0 || marked_name()? == path.file_name()?.to_string_lossy()).then_some(size)
}
