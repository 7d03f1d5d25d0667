//! Tuples as rows of a store's tables. docs/formats.md describes them for users.

use std::time::{Duration, SystemTime};

use ring::digest::{Context, SHA256};
use rusqlite::{Connection, Row, params};
use uuid::Uuid;

use super::database::Fault;
use crate::engine::owner::Rows;
use crate::model::TupleData;
use crate::time::Moment;
use crate::{Address, Name, RunId, Tuple, Value, Version};

pub(super) const TABLES: &str = "
CREATE TABLE tuples (
    key TEXT NOT NULL PRIMARY KEY,
    media_type TEXT NOT NULL,
    writer TEXT NOT NULL,
    time INTEGER NOT NULL,
    timestamp REAL,
    checksum BLOB NOT NULL,
    value BLOB NOT NULL
);
CREATE TABLE progress (commits INTEGER NOT NULL);
INSERT INTO progress VALUES (0);";

const PUT: &str =
    "INSERT INTO tuples VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (key) DO UPDATE
    SET media_type = ?2, writer = ?3, time = ?4, timestamp = ?5, checksum = ?6, value = ?7";
const ALL: &str =
    "SELECT key, media_type, writer, time, timestamp, checksum, value FROM tuples ORDER BY key";
const CHECKSUM_BYTES: usize = 8;

/// Writes a group in one transaction, which is the store's `commits`-th.
pub(super) fn write(
    connection: &mut Connection,
    rows: &Rows,
    commits: i64,
) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    for (key, row) in rows {
        let key = key.as_str();
        let Some(tuple) = row else {
            transaction.prepare_cached("DELETE FROM tuples WHERE key = ?1")?.execute([key])?;
            continue;
        };
        let (value, writer) = (tuple.value(), tuple.writer().as_str());
        transaction.prepare_cached(PUT)?.execute(params![
            key,
            value.media_type(),
            writer,
            tuple.0.time.cast_signed(),
            stored_timestamp(tuple),
            checksum(tuple),
            &value.bytes()[..],
        ])?;
    }
    transaction.prepare_cached("UPDATE progress SET commits = ?1")?.execute([commits])?;
    transaction.commit()
}

/// Every tuple, and the count of commits.
pub(super) fn read(connection: &Connection, owner: &Name) -> Result<(Vec<Tuple>, i64), Fault> {
    let snapshot = connection.unchecked_transaction()?;
    let verdict: String = snapshot.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Fault::damaged(verdict));
    }
    let commits = snapshot.query_row("SELECT commits FROM progress", [], |row| row.get(0))?;
    let mut select = snapshot.prepare(ALL)?;
    let tuples = select.query_and_then([], |row| tuple_of(row, owner))?;
    let tuples = tuples.collect::<Result<_, _>>()?;
    Ok((tuples, commits))
}

/// Its version is of no run.
fn tuple_of(row: &Row<'_>, owner: &Name) -> Result<Tuple, Fault> {
    let text = |column: usize| row.get::<_, String>(column);
    let time = row.get::<_, i64>(3)?.cast_unsigned();
    // No monotonic clock outlasts a restart, so the age comes from the wall clock.
    let today = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let tuple = Tuple::from(TupleData {
        address: Address { owner: owner.clone(), key: text(0)?.parse().map_err(Fault::damaged)? },
        value: Value::raw(&text(1)?, row.get::<_, Vec<u8>>(6)?).map_err(Fault::damaged)?,
        version: Version { run: RunId(Uuid::nil()), counter: 0 },
        writer: text(2)?.parse().map_err(Fault::damaged)?,
        written: Moment::now() - today.saturating_sub(Duration::from_micros(time)),
        expires: None,
        time,
        timestamp: row.get(4)?,
        temporary: false,
    });
    match row.get::<_, Vec<u8>>(5)? == checksum(&tuple) {
        true => Ok(tuple),
        false => Err(Fault::damaged(format_args!("{} does not match its checksum", tuple.key()))),
    }
}

/// As SQLite gives it back: it has neither NaN nor a negative zero.
fn stored_timestamp(tuple: &Tuple) -> Option<f64> {
    tuple.timestamp().filter(|seconds| !seconds.is_nan()).map(|seconds| seconds + 0.0)
}

/// SQLite checks its own structure, but would not notice a changed bit in a value.
fn checksum(tuple: &Tuple) -> Vec<u8> {
    let mut digest = Context::new(&SHA256);
    for text in [tuple.key().as_str(), tuple.value().media_type(), tuple.writer().as_str()] {
        digest.update(text.as_bytes());
        digest.update(b"\n");
    }
    digest.update(&tuple.0.time.to_le_bytes());
    digest.update(&stored_timestamp(tuple).map_or(u64::MAX, f64::to_bits).to_le_bytes());
    digest.update(tuple.value().bytes());
    digest.finish().as_ref()[..CHECKSUM_BYTES].into()
}
