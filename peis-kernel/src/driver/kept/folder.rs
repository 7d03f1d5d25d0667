//! Where a store lies, who may open it, and what becomes of a damaged one.
//!
//! | in `STATE/ECOLOGY/` | what it is |
//! |---|---|
//! | `NAME/` | the store |
//! | `NAME.lock` | locked by the process that has the store open |
//! | `NAME.new/` | a store being made, so that `NAME/` is never half made |
//! | `NAME.damaged-N/` | a store that was set aside |

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::database::{Database, Fault};
use crate::driver::fork::CloseOnFork;
use crate::{JoinError, Name, Tuple};

/// The lock is tried this often, as a node that has just left may still be closing its store.
const LOCK_TRIES: u32 = 200;
const PAUSE: Duration = Duration::from_millis(5);

/// The right to write one store. The fields are dropped in this order.
pub(super) struct Lock {
    _close_on_fork: CloseOnFork,
    _file: File,
}

/// The place of one node's store.
#[derive(Debug, Clone)]
pub(crate) struct Location {
    /// The ecology's folder.
    parent: PathBuf,
    name: Name,
}

impl Location {
    pub(crate) fn new(state_dir: &Path, ecology: &Name, name: &Name) -> Self {
        Self { parent: state_dir.join(ecology.as_str()), name: name.clone() }
    }

    pub(crate) fn error(&self, cause: io::Error) -> JoinError {
        JoinError::Store { path: self.folder(), cause }
    }

    fn folder(&self) -> PathBuf {
        self.parent.join(self.name.as_str())
    }

    /// A name has no dot, so this is no other node's.
    fn beside(&self, suffix: &str) -> PathBuf {
        self.parent.join(format!("{}.{suffix}", self.name))
    }

    /// The store's tuples, whether or not a node has it open.
    pub(crate) fn read(&self) -> io::Result<Vec<Tuple>> {
        match is_vacant(&self.folder())? {
            true => Ok(Vec::new()),
            false => Ok(Database::read(&self.folder(), &self.name)?),
        }
    }

    /// Opens the store, having made a new one if there is none or it is damaged.
    pub(super) fn open(&self) -> io::Result<(Lock, Database, Vec<Tuple>)> {
        make_private(&self.parent)?;
        let (lock, folder) = (self.lock()?, self.folder());
        if is_vacant(&folder)? {
            fs::rename(self.make_new(Vec::new())?, &folder)?;
        }
        let (database, tuples) = match Database::open(&folder, &self.name) {
            Err(Fault::Damaged { cause, intact }) => {
                self.set_aside(&cause, intact)?;
                Database::open(&folder, &self.name)?
            }
            opened => opened?,
        };
        // Even if nothing was made just now: a run that was killed may have made it, and not synced.
        fs::canonicalize(&folder)?.ancestors().try_for_each(sync_folder)?;
        Ok((lock, database, tuples))
    }

    fn lock(&self) -> io::Result<Lock> {
        let file = File::options().append(true).create(true).open(self.beside("lock"))?;
        let lock = Lock { _close_on_fork: CloseOnFork::new(&file), _file: file };
        for _ in 0..LOCK_TRIES {
            match lock._file.try_lock() {
                Ok(()) => return Ok(lock),
                Err(TryLockError::WouldBlock) => std::thread::sleep(PAUSE),
                Err(TryLockError::Error(cause)) => return Err(cause),
            }
        }
        Err(io::Error::new(ErrorKind::ResourceBusy, "another node has it open"))
    }

    fn make_new(&self, tuples: Vec<Tuple>) -> io::Result<PathBuf> {
        let new = self.beside("new");
        if new.try_exists()? {
            fs::remove_dir_all(&new)?;
        }
        make_private(&new)?;
        Database::create(&new, tuples)?;
        sync_folder(&new)?;
        Ok(new)
    }

    fn set_aside(&self, cause: &str, intact: Vec<Tuple>) -> io::Result<()> {
        let rest = match intact.is_empty() {
            true => "starts with no kept tuples",
            false => "starts with the older values that were left in it",
        };
        let new = self.make_new(intact)?;
        let number = self.last_damaged_number()?.map_or(1, |last| u64::from(last) + 1);
        let aside = self.beside(&format!("damaged-{number}"));
        fs::rename(self.folder(), &aside)?;
        let (name, aside) = (&self.name, aside.display());
        tracing::warn!(
            "the store of {name} is damaged: {cause}; it is set aside as {aside}, and {name} {rest}"
        );
        sync_folder(&self.parent)?;
        fs::rename(new, self.folder())
    }

    fn last_damaged_number(&self) -> io::Result<Option<u32>> {
        let prefix = format!("{}.damaged-", self.name);
        let number = |entry: fs::DirEntry| {
            entry.file_name().to_str()?.strip_prefix(&prefix)?.parse::<u32>().ok()
        };
        Ok(fs::read_dir(&self.parent)?.flatten().filter_map(number).max())
    }

    pub(super) fn newest_damaged(&self) -> Option<PathBuf> {
        Some(self.beside(&format!("damaged-{}", self.last_damaged_number().ok()??)))
    }
}

fn make_private(folder: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

fn is_vacant(folder: &Path) -> io::Result<bool> {
    match fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(true),
        entries => Ok(entries?.next().is_none()),
    }
}

/// Makes a folder's entries survive a power cut, which syncing the files does not.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // It is not ours, or its file system has no such thing.
        Err(cause)
            if matches!(
                cause.kind(),
                PermissionDenied | InvalidInput | ReadOnlyFilesystem | Unsupported
            ) =>
        {
            Ok(())
        }
        synced => synced,
    }
}
