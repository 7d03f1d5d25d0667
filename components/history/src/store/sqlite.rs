//! A store in a SQLite file.

use std::fmt::Display;
use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::types::{Assign, Null, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags, ToSql, params_from_iter};

use super::{Cell, Database, Purpose, Visitor, tables};
use crate::StoreError;

/// How long to wait for another program's lock.
const BUSY: Duration = Duration::from_secs(5);
/// No database is smaller, and SQLite would take a file of one byte for an empty one.
const SMALLEST_PAGE: u64 = 512;

/// With a write-ahead log, readers and the writer do not wait for each other. `NORMAL` syncs only
/// when that log is emptied: a power cut may lose the last rows, but damages nothing.
const WRITING: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    PRAGMA journal_size_limit = 16777216; PRAGMA cache_size = -8192; PRAGMA temp_store = MEMORY";

pub(super) struct Sqlite {
    connection: Connection,
    path: PathBuf,
    inode: u64,
}

impl Sqlite {
    pub(super) fn open(path: &Path, purpose: Purpose) -> Result<Self, StoreError> {
        let path = std::path::absolute(path).map_err(|cause| io_error(path, &cause))?;
        match (fs::metadata(&path), purpose) {
            (Ok(file), _) if !file.is_file() || (1..SMALLEST_PAGE).contains(&file.len()) => {
                return Err(unusable(&path, "is not a SQLite database"));
            }
            (Ok(_), Purpose::Read) => return Self::read_only(&path),
            // Even opening for writing can change a file, so it is looked at first.
            (Ok(_), Purpose::Write) => Self::read_only(&path)?.check_is_ours()?,
            (Err(cause), Purpose::Write) if cause.kind() == ErrorKind::NotFound => {
                let made = path.parent().map_or(Ok(()), fs::create_dir_all);
                made.map_err(|cause| io_error(&path, &cause))?;
            }
            (Err(cause), _) => return Err(io_error(&path, &cause)),
        }
        let mut writer = Self::new(Connection::open(&path), &path)?;
        writer.script(WRITING)?;
        Ok(writer)
    }

    /// SQLite would make a log beside a file that has none, even to read. Without a log nobody is
    /// writing, and a writer that starts leaves the file alone for longer than a page takes.
    fn read_only(path: &Path) -> Result<Self, StoreError> {
        let real = fs::canonicalize(path).map_err(|cause| io_error(path, &cause))?;
        let mut log = real.clone().into_os_string();
        log.push("-wal");
        let bytes = real.as_os_str().as_encoded_bytes().iter();
        let escaped = String::from_iter(bytes.map(|byte| format!("%{byte:02x}")));
        let uri = format!("file:{escaped}?immutable={}", u8::from(!Path::new(&log).exists()));
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        Self::new(Connection::open_with_flags(uri, flags), path)
    }

    fn new(opened: rusqlite::Result<Connection>, path: &Path) -> Result<Self, StoreError> {
        let connection =
            opened.map_err(|_| unusable(path, "cannot be opened; check its permissions"))?;
        connection.busy_timeout(BUSY).map_err(|cause| error(path, &cause))?;
        let inode = fs::metadata(path).map_err(|cause| io_error(path, &cause))?.ino();
        Ok(Self { connection, path: path.into(), inode })
    }

    fn check_is_ours(mut self) -> Result<(), StoreError> {
        let path = self.path.clone();
        if self.has_tables()? {
            return tables::check_version(&mut self, &path.display());
        }
        match self.finds("SELECT 1 FROM sqlite_schema")? {
            true => Err(unusable(&path, "is another program's database, and is left as it is")),
            false => Ok(()),
        }
    }

    fn finds(&self, sql: &str) -> Result<bool, StoreError> {
        let found = self.connection.prepare(sql).and_then(|mut statement| statement.exists([]));
        found.map_err(|cause| error(&self.path, &cause))
    }
}

impl Database for Sqlite {
    fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        self.connection.execute_batch(sql).map_err(|cause| error(&self.path, &cause))
    }

    fn begin(&mut self) -> Result<(), StoreError> {
        // SQLite would go on writing to a file that nobody can find.
        if !fs::metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            return Err(StoreError::Unavailable(format!("{}: was moved", self.path.display())));
        }
        self.script("BEGIN IMMEDIATE")
    }

    // To SQLite `$1` is a name, and names are numbered as they first appear. So they must rise.
    fn run(&mut self, sql: &str, parameters: &[Cell<'_>]) -> Result<u64, StoreError> {
        let statement = self.connection.prepare_cached(sql);
        let changed = statement.and_then(|mut it| it.execute(params_from_iter(parameters)));
        changed.map(|rows| rows as u64).map_err(|cause| error(&self.path, &cause))
    }

    fn each(
        &mut self,
        sql: &str,
        parameters: &[Cell<'_>],
        visit: &mut Visitor<'_>,
    ) -> Result<(), StoreError> {
        let mut query = || {
            let mut statement = self.connection.prepare_cached(sql)?;
            let columns = statement.column_count();
            let mut rows = statement.query(params_from_iter(parameters))?;
            while let Some(row) = rows.next()? {
                let cells = (0..columns).map(|column| row.get_ref(column).map(cell));
                if visit(&cells.collect::<rusqlite::Result<Vec<_>>>()?).is_break() {
                    break;
                }
            }
            Ok(())
        };
        query().map_err(|cause| error(&self.path, &cause))
    }

    fn has_tables(&mut self) -> Result<bool, StoreError> {
        self.finds("SELECT 1 FROM sqlite_schema WHERE name = 'history_state'")
    }

    fn clustered(&self) -> &'static str {
        " WITHOUT ROWID"
    }

    fn group_sizes(&self) -> &'static [usize] {
        &[32, 1]
    }
}

impl ToSql for Cell<'_> {
    fn to_sql(&self, parameter: Assign<'_>) -> rusqlite::Result<()> {
        match self {
            Self::Integer(integer) => integer.to_sql(parameter),
            Self::Text(text) => text.to_sql(parameter),
            Self::Null => Null.to_sql(parameter),
        }
    }
}

fn cell(value: ValueRef<'_>) -> Cell<'_> {
    match value {
        ValueRef::Integer(integer) => Cell::Integer(integer),
        ValueRef::Text(text) => str::from_utf8(text).ok().into(),
        _ => Cell::Null,
    }
}

fn unusable(path: &Path, cause: impl Display) -> StoreError {
    StoreError::Unusable(format!("{}: {cause}", path.display()))
}

fn io_error(path: &Path, cause: &io::Error) -> StoreError {
    let error = peis_files::FileError::from_io(path, "cannot be opened", cause);
    match error.may_pass() {
        true => StoreError::Unavailable(error.to_string()),
        false => StoreError::Unusable(error.to_string()),
    }
}

fn error(path: &Path, cause: &rusqlite::Error) -> StoreError {
    match cause.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => unusable(path, "is not a SQLite database"),
        Some(ErrorCode::DatabaseCorrupt) => {
            unusable(path, "is damaged, and is left as it is; move it away to start a new one")
        }
        _ => StoreError::Unavailable(format!("{}: {cause}", path.display())),
    }
}
