//! The tables, which docs/history.md describes for those who read them with other tools.

use std::ops::ControlFlow::Break;

use super::{Database, Purpose};
use crate::{Store, StoreError};

const VERSION: i64 = 1;

/// The words of the column `event`. A removal has the kernel's word for its reason.
pub(crate) mod event {
    pub(crate) const SET: &str = "set";
    pub(crate) const RESUMED: &str = "resumed";
    pub(crate) const STOPPED: &str = "history-stopped";
    pub(crate) const MISSED: &str = "missed";
    pub(crate) const TOO_LARGE: &str = "too-large";
    /// Never stored: a value lacks the field that was asked for.
    pub(crate) const UNMATCHED: &str = "unmatched";

    pub(crate) fn is_gap(event: &str) -> bool {
        event != SET && event != RESUMED
    }
}

pub(super) fn prepare(
    database: &mut dyn Database,
    store: &Store,
    purpose: Purpose,
) -> Result<(), StoreError> {
    match (database.has_tables()?, purpose) {
        (true, _) => check_version(database, store),
        (false, Purpose::Read) => Err(StoreError::Unusable(format!("{store}: holds no history"))),
        (false, Purpose::Write) => create(database),
    }
}

pub(super) fn check_version(
    database: &mut dyn Database,
    store: &dyn std::fmt::Display,
) -> Result<(), StoreError> {
    let mut version = 0;
    database.each("SELECT version FROM history_state", &[], &mut |row| {
        version = row[0].integer();
        Break(())
    })?;
    let cause = match version {
        VERSION => return Ok(()),
        ..VERSION => "is damaged: its tables have no version".into(),
        _ => format!("has version {version}, and this release reads {VERSION}; use a newer peis"),
    };
    Err(StoreError::Unusable(format!("{store}: {cause}")))
}

fn create(database: &mut dyn Database) -> Result<(), StoreError> {
    let clustered = database.clustered();
    database.begin()?;
    database.script(&format!(
        "CREATE TABLE history_state (
            version BIGINT, batch TEXT, alive BIGINT, trusted BIGINT, doubted BIGINT);
        INSERT INTO history_state VALUES ({VERSION}, '', 0, 0, 0);
        CREATE TABLE history_tuples (
            id BIGINT PRIMARY KEY, address TEXT UNIQUE,
            version TEXT, written BIGINT, digest BIGINT, held BIGINT, gap BIGINT);
        CREATE TABLE history_changes (
            tuple BIGINT, time BIGINT, event TEXT, value TEXT, mime TEXT, writer TEXT,
            PRIMARY KEY (tuple, time)){clustered};
        CREATE VIEW history AS
            SELECT address, time / 1000000.0 AS time, event, value, mime, writer
            FROM history_changes JOIN history_tuples ON id = tuple;
        COMMIT"
    ))
}
