//! Where history is stored. The two databases take the same SQL, through [`Database`].

mod password;
mod postgres;
mod sqlite;
mod tables;
mod tls;

use std::fmt;
use std::ops::ControlFlow;
use std::str::FromStr;
use std::time::SystemTime;

use peis_kernel::Address;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub(crate) use tables::event;

use self::postgres::Postgres;
use self::sqlite::Sqlite;
use crate::{Page, Query, reading, time};

/// A SQLite file, or a `postgres://` URL without a password.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Store(String);

/// Why a store could not be read or written.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The store or the query is wrong: a damaged or foreign file, a newer version, a bad URL.
    #[error("{0}")]
    Unusable(String),
    /// Trying again may help, as with a full disk or a server that is away.
    #[error("{0}")]
    Unavailable(String),
    /// Nothing is stored of this tuple.
    #[error("there is no history of {0}; the parameter `patterns` says which tuples are stored")]
    NoHistory(Address),
}

impl Store {
    /// Reads one page, whether or not the component is writing. It blocks, and creates no file.
    pub fn read(&self, query: &Query) -> Result<Page, StoreError> {
        reading::page(self, query, time::of(SystemTime::now()), &|| false)
    }

    fn is_url(&self) -> bool {
        self.0.contains("://")
    }

    /// Connects, and checks the tables. For writing, it makes them if there are none.
    pub(crate) fn open(&self, purpose: Purpose) -> Result<Box<dyn Database>, StoreError> {
        let mut database: Box<dyn Database> = match self.is_url() {
            true => Box::new(Postgres::connect(&self.0, purpose)?),
            false => Box::new(Sqlite::open(self.0.as_ref(), purpose)?),
        };
        tables::prepare(&mut *database, self, purpose)?;
        Ok(database)
    }
}

/// `history.db`, in the working folder.
impl Default for Store {
    fn default() -> Self {
        Self("history.db".into())
    }
}

/// An error never quotes the text, which may hold a password.
impl FromStr for Store {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self, StoreError> {
        let store = Self(text.into());
        let checked = match store.is_url() {
            true => postgres::parse(text).map(drop),
            false if text.contains("password=") => Err(postgres::HOLDS_PASSWORD.into()),
            false if text.starts_with("postgres:") => Err("the URL starts with postgres://".into()),
            false if text.is_empty() => Err("give a file or a postgres:// URL".into()),
            false => Ok(()),
        };
        checked.map(|()| store).map_err(StoreError::Unusable)
    }
}

impl TryFrom<String> for Store {
    type Error = StoreError;

    fn try_from(text: String) -> Result<Self, StoreError> {
        text.parse()
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Read,
    Write,
}

/// One column of one row.
#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Integer(i64),
    Text(&'a str),
    Null,
}

impl<'a> Cell<'a> {
    /// Anything else reads as 0. An extreme is cut, so that no sum of two overflows.
    pub(crate) fn integer(self) -> i64 {
        self.optional_integer().unwrap_or(0)
    }

    pub(crate) fn optional_integer(self) -> Option<i64> {
        let Self::Integer(integer) = self else { return None };
        Some(integer.clamp(-time::END, time::END))
    }

    pub(crate) fn text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

impl<'a> From<Option<&'a str>> for Cell<'a> {
    fn from(text: Option<&'a str>) -> Self {
        text.map_or(Self::Null, Self::Text)
    }
}

pub(crate) type Visitor<'a> = dyn FnMut(&[Cell<'_>]) -> ControlFlow<()> + 'a;

/// A connection. Parameters are written `$1`. After an error it is dropped, which undoes any
/// transaction.
pub(crate) trait Database {
    /// Runs statements that have no parameters.
    fn script(&mut self, sql: &str) -> Result<(), StoreError>;

    /// Begins a transaction that will write.
    fn begin(&mut self) -> Result<(), StoreError>;

    /// Runs a statement, and says how many rows it changed.
    fn run(&mut self, sql: &str, parameters: &[Cell<'_>]) -> Result<u64, StoreError>;

    /// Runs a query, and visits its rows one at a time.
    fn each(
        &mut self,
        sql: &str,
        parameters: &[Cell<'_>],
        visit: &mut Visitor<'_>,
    ) -> Result<(), StoreError>;

    /// Whether the table `history_state` exists.
    fn has_tables(&mut self) -> Result<bool, StoreError>;

    /// What follows `CREATE TABLE (...)` so that rows lie in the order of their primary key.
    fn clustered(&self) -> &'static str;

    /// How many rows to insert with each statement. The last is 1.
    fn group_sizes(&self) -> &'static [usize];
}

impl dyn Database + '_ {
    /// Inserts rows of `N` cells, where `sql` has `VALUES ?`. Many to a statement are much faster.
    pub(crate) fn insert<const N: usize>(
        &mut self,
        sql: &str,
        mut rows: &[[Cell<'_>; N]],
    ) -> Result<(), StoreError> {
        for &size in self.group_sizes() {
            if rows.len() < size {
                continue;
            }
            let row = |row| Vec::from_iter((1..=N).map(|cell| format!("${}", row * N + cell)));
            let values = Vec::from_iter((0..size).map(|it| format!("({})", row(it).join(","))));
            let sql = sql.replace('?', &values.join(","));
            while let Some(group) = rows.split_off(..size) {
                self.run(&sql, group.as_flattened())?;
            }
        }
        Ok(())
    }
}
