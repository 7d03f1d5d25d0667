//! One store's files: a SQLite database with a write-ahead log, and a count of its commits.
//!
//! SQLite takes a damaged log for one that ends early, and says nothing. So the count is both in
//! the database and in a file beside it: a database that is behind the file has lost writes.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE as NO_CHECKPOINT_ON_CLOSE;
use rusqlite::{Connection, ErrorCode, OpenFlags, ffi};
use rustix::fs::Access;

use super::rows;
use crate::engine::owner::{DiskFault, Rows};
use crate::{Name, Tuple};

const DATABASE_FILE: &str = "kept.db";
const COMMITS_FILE: &str = "commits";
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"peis");
const VERSION: i32 = 1;
/// How long to wait for a lock that another SQLite program holds.
const BUSY: Duration = Duration::from_millis(500);
/// A log that large values have grown past this is cut back.
const LOG_BYTES: i64 = 8 << 20;

/// Why a store cannot be read.
pub(super) enum Fault {
    /// With the tuples that can still be trusted.
    Damaged { cause: String, intact: Vec<Tuple> },
    /// Nothing is known to be wrong with the store itself.
    Unusable(io::Error),
}

impl Fault {
    pub(super) fn damaged(cause: impl ToString) -> Self {
        let cause = cause.to_string().lines().take(2).collect::<Vec<_>>().join(" ");
        Self::Damaged { cause: cause.replace(char::is_control, " "), intact: Vec::new() }
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::*;
        match error.sqlite_error_code() {
            Some(DiskFull) => Self::Unusable(io::Error::new(ErrorKind::StorageFull, FULL)),
            None | Some(DatabaseCorrupt | NotADatabase | Unknown | TooBig) => Self::damaged(error),
            Some(_) => Self::Unusable(io::Error::other(error)),
        }
    }
}

impl From<Fault> for io::Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Damaged { cause, .. } => {
                Self::new(ErrorKind::InvalidData, format!("it is damaged: {cause}"))
            }
            Fault::Unusable(cause) => cause,
        }
    }
}

const FULL: &str = "the disk is full (no space left on device)";

pub(super) struct Database {
    connection: Connection,
    path: PathBuf,
    inode: Option<u64>,
    commits: i64,
    /// None if a full disk had no room for it.
    commits_file: Option<File>,
}

impl Database {
    /// Makes a store in a folder that nobody uses until it is whole, and so needs no journal.
    pub(super) fn create(folder: &Path, tuples: Vec<Tuple>) -> Result<(), Fault> {
        let path = folder.join(DATABASE_FILE);
        let mut connection = Connection::open(&path)?;
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; {}",
            rows::TABLES
        ))?;
        let first = tuples.into_iter().map(|tuple| (tuple.key().clone(), Some(tuple))).collect();
        rows::write(&mut connection, &first, 0)?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.close().map_err(|(_, error)| error)?;
        File::open(path).and_then(|file| file.sync_all()).map_err(Fault::Unusable)
    }

    pub(super) fn read(folder: &Path, owner: &Name) -> Result<Vec<Tuple>, Fault> {
        examine(folder, owner, OpenFlags::SQLITE_OPEN_READ_ONLY).map(|(_, tuples, _)| tuples)
    }

    pub(super) fn open(folder: &Path, owner: &Name) -> Result<(Self, Vec<Tuple>), Fault> {
        let (connection, tuples, commits) =
            examine(folder, owner, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.set_db_config(NO_CHECKPOINT_ON_CLOSE, false)?;
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
             PRAGMA journal_size_limit = {LOG_BYTES};"
        ))?;
        let path = folder.join(DATABASE_FILE);
        let mut options = File::options();
        let commits_file =
            options.write(true).create(true).truncate(false).open(folder.join(COMMITS_FILE)).ok();
        let database = Self { connection, inode: inode_at(&path), path, commits, commits_file };
        // A run that was killed may have left a commit that is readable, but not yet synced.
        database.empty_log();
        Ok((database, tuples))
    }

    /// Returns once the rows would survive a power cut.
    pub(super) fn write(&mut self, group: &Rows) -> Result<(), DiskFault> {
        if inode_at(&self.path) != self.inode {
            let cause = format!("{} was removed or replaced while in use", self.path.display());
            return Err(DiskFault { cause, may_have_landed: false });
        }
        if let Err(first) = self.commit(group) {
            // On a full disk, the room that the log has already can be used again.
            self.empty_log();
            self.commit(group).map_err(|second| DiskFault {
                may_have_landed: first.may_have_landed || second.may_have_landed,
                ..second
            })?;
        }
        self.commits += 1;
        if let Some(file) = &self.commits_file {
            // It is never synced, and may fail: a count that is too low raises no false alarm.
            let _ = file.write_all_at(format!("{:019}\n", self.commits).as_bytes(), 0);
        }
        Ok(())
    }

    fn commit(&mut self, group: &Rows) -> Result<(), DiskFault> {
        let Err(error) = rows::write(&mut self.connection, group, self.commits + 1) else {
            return Ok(());
        };
        let code = error.sqlite_error_code();
        let cause = match code {
            Some(ErrorCode::DiskFull) => FULL.into(),
            Some(ErrorCode::SystemIoFailure) => self.last_system_error().to_string(),
            _ => error.to_string(),
        };
        // After a failed write the log lacks the commit's end. After a failed sync it may have it.
        let may_have_landed = code == Some(ErrorCode::SystemIoFailure)
            && error.sqlite_extended_error_code() != Some(ffi::SQLITE_IOERR_WRITE);
        Err(DiskFault { cause: format!("{}: {cause}", self.path.display()), may_have_landed })
    }

    /// Moves the log into the database, if it can. If not, the log still has it all.
    fn empty_log(&self) {
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(RESTART)");
    }

    /// What SQLite only calls a "disk I/O error".
    #[allow(unsafe_code)]
    fn last_system_error(&self) -> io::Error {
        // SAFETY: the connection is open, no other thread uses it, and the call only reads a number.
        match unsafe { ffi::sqlite3_system_errno(self.connection.handle()) } {
            0 => io::Error::other("disk I/O error"),
            number => io::Error::from_raw_os_error(number),
        }
    }
}

fn inode_at(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|found| found.ino())
}

/// Reads and checks all of a store, and changes neither its database nor its log.
fn examine(
    folder: &Path,
    owner: &Name,
    flags: OpenFlags,
) -> Result<(Connection, Vec<Tuple>, i64), Fault> {
    let path = folder.join(DATABASE_FILE);
    // Not by opening it: closing that would drop the locks of any connection in this process.
    match rustix::fs::access(&path, Access::READ_OK).map_err(io::Error::from) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => {
            return Err(Fault::damaged(format_args!("{DATABASE_FILE} is missing")));
        }
        access => access.map_err(Fault::Unusable)?,
    }
    // SQLite would take a file of no more than one byte for a new database, and delete its log.
    if fs::metadata(&path).map_err(Fault::Unusable)?.len() <= 1 {
        return Err(Fault::damaged(format_args!("{DATABASE_FILE} is empty")));
    }
    let counted = fs::read_to_string(folder.join(COMMITS_FILE)).unwrap_or_default();
    let counted: i64 = counted.trim().parse().unwrap_or(0);

    // A full disk has no room for the log's shared index. One in memory shuts out other readers.
    let (connection, application, version) = match connect(&path, flags, "NORMAL") {
        Err(error) if error.sqlite_extended_error_code() == Some(ffi::SQLITE_IOERR_SHMSIZE) => {
            connect(&path, flags, "EXCLUSIVE")?
        }
        connected => connected?,
    };
    if application == APPLICATION_ID && version > VERSION {
        let cause = format!(
            "it has version {version}, from a newer peis; this one reads version {VERSION}"
        );
        return Err(Fault::Unusable(io::Error::new(ErrorKind::Unsupported, cause)));
    }
    if (application, version) != (APPLICATION_ID, VERSION) {
        return Err(Fault::damaged(format_args!("{DATABASE_FILE} is not a store of kept tuples")));
    }
    let (tuples, commits) = rows::read(&connection, owner)?;
    if commits < counted {
        let cause = format!("the disk has lost its last {} commit(s)", counted.abs_diff(commits));
        return Err(Fault::Damaged { cause, intact: tuples });
    }
    Ok((connection, tuples, commits))
}

/// Gives the database's application id and version too.
fn connect(path: &Path, flags: OpenFlags, mode: &str) -> rusqlite::Result<(Connection, i32, i32)> {
    let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.set_db_config(NO_CHECKPOINT_ON_CLOSE, true)?;
    connection.busy_timeout(BUSY)?;
    connection.pragma_update(None, "locking_mode", mode)?;
    let number = |name| connection.pragma_query_value(None, name, |row| row.get(0));
    let (application, version) = (number("application_id")?, number("user_version")?);
    Ok((connection, application, version))
}
