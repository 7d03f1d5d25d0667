//! A store on a PostgreSQL server.

use std::error::Error;
use std::pin::pin;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, NoTls, Row};

use super::password::{self, Login};
use super::tls::Tls;
use super::{Cell, Database, Purpose, Visitor};
use crate::StoreError;

pub(super) const HOLDS_PASSWORD: &str = "a password must not be given here, where every node can read it; put it in ~/.pgpass, or in the file that PGPASSFILE names";

/// How long the server may take to let us in, and to answer one statement.
const CONNECTING: Duration = Duration::from_secs(5);
const ANSWERING: Duration = Duration::from_secs(30);

/// The server ends a transaction that a lost connection left open, as it would lock out the next.
const WRITING: &str = "SET idle_in_transaction_session_timeout = '30s'";
const READING: &str = "SET default_transaction_read_only = on";

/// Reads a URL, and says whose password it needs. An error never quotes it.
pub(super) fn parse(url: &str) -> Result<(Config, Login), String> {
    if !["postgres://", "postgresql://"].iter().any(|start| url.starts_with(start)) {
        return Err("the only kind of URL is postgres://USER@HOST/DATABASE".into());
    }
    // Here `require` checks the certificate, which is what other clients call `verify-full`.
    let parsed = url.replace("sslmode=verify-full", "sslmode=require").parse::<Config>();
    let mut config = parsed.map_err(|cause| describe(&cause))?;
    if config.get_password().is_some() {
        return Err(HOLDS_PASSWORD.into());
    }
    // With a second host or an address, the password could go elsewhere than the file allows.
    let host = match (config.get_hosts(), config.get_hostaddrs(), config.get_ports()) {
        ([Host::Tcp(name)], [], [] | [_]) => name.clone(),
        ([Host::Unix(folder)], [], [] | [_]) => folder.display().to_string(),
        _ => return Err("the URL must name one host, as in postgres://USER@HOST/DATABASE".into()),
    };
    let user = config.get_user().filter(|user| !user.is_empty());
    let user = user.ok_or("the URL must name a user, as in postgres://USER@HOST/DATABASE")?;
    let login = Login {
        host,
        port: config.get_ports().first().copied().unwrap_or(5432),
        database: config.get_dbname().unwrap_or(user).into(),
        user: user.into(),
    };
    if config.get_application_name().is_none() {
        config.application_name("peis history");
    }
    Ok((config, login))
}

pub(super) struct Postgres {
    client: Client,
    caller: Caller,
}

/// Waits for the server. The connection does its work only during such a wait.
struct Caller {
    runtime: Runtime,
    url: String,
}

impl Caller {
    fn wait<T>(
        &self,
        patience: Duration,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, StoreError> {
        let cause =
            match self.runtime.block_on(async { tokio::time::timeout(patience, work).await }) {
                Ok(Ok(done)) => return Ok(done),
                Ok(Err(cause)) => describe(&cause),
                Err(_) => format!("no answer in {} s", patience.as_secs()),
            };
        Err(StoreError::Unavailable(format!("{}: {cause}", self.url)))
    }
}

impl Postgres {
    pub(super) fn connect(url: &str, purpose: Purpose) -> Result<Self, StoreError> {
        let unusable = |cause| StoreError::Unusable(format!("{url}: {cause}"));
        let (mut config, login) = parse(url).map_err(StoreError::Unusable)?;
        if let Some(password) = password::find(&login).map_err(unusable)? {
            config.password(password);
        }
        let is_encrypted = config.get_ssl_mode() == SslMode::Require;
        let tls = is_encrypted.then(Tls::new).transpose().map_err(unusable)?;
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime =
            runtime.map_err(|cause| StoreError::Unavailable(format!("{url}: {cause}")))?;
        let caller = Caller { runtime, url: url.into() };
        let connected = caller.wait(CONNECTING, async {
            Ok(match tls {
                Some(tls) => spawn(config.connect(tls).await?),
                None => spawn(config.connect(NoTls).await?),
            })
        });
        let client =
            connected.map_err(|error| match error.to_string().contains("password missing") {
                true => unusable(password::advice(&login)),
                false => error,
            })?;
        let mut postgres = Self { client, caller };
        postgres.script(if purpose == Purpose::Write { WRITING } else { READING })?;
        Ok(postgres)
    }
}

fn spawn((client, connection): (Client, impl Future<Output: Send> + Send + 'static)) -> Client {
    tokio::spawn(async { drop(connection.await) });
    client
}

impl Database for Postgres {
    fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        self.caller.wait(ANSWERING, self.client.batch_execute(sql))
    }

    fn begin(&mut self) -> Result<(), StoreError> {
        self.script("BEGIN")
    }

    fn run(&mut self, sql: &str, parameters: &[Cell<'_>]) -> Result<u64, StoreError> {
        self.caller.wait(ANSWERING, self.client.execute_typed(sql, &typed(parameters)))
    }

    fn each(
        &mut self,
        sql: &str,
        parameters: &[Cell<'_>],
        visit: &mut Visitor<'_>,
    ) -> Result<(), StoreError> {
        self.caller.wait(ANSWERING, async {
            let mut rows = pin!(self.client.query_typed_raw(sql, typed(parameters)).await?);
            while let Some(row) = rows.next().await.transpose()? {
                if visit(&Vec::from_iter((0..row.len()).map(|it| cell(&row, it)))).is_break() {
                    break;
                }
            }
            Ok(())
        })
    }

    fn has_tables(&mut self) -> Result<bool, StoreError> {
        Ok(self.run("SELECT 1 WHERE to_regclass('history_state') IS NOT NULL", &[])? > 0)
    }

    fn clustered(&self) -> &'static str {
        ""
    }

    fn group_sizes(&self) -> &'static [usize] {
        &[512, 64, 8, 1]
    }
}

fn typed<'a>(cells: &'a [Cell<'_>]) -> Vec<(&'a (dyn ToSql + Sync), Type)> {
    let typed = |cell: &'a Cell<'_>| -> (&'a (dyn ToSql + Sync), Type) {
        match cell {
            Cell::Integer(integer) => (integer, Type::INT8),
            Cell::Text(text) => (text, Type::TEXT),
            // It takes the type of its column.
            Cell::Null => (&None::<&str>, Type::UNKNOWN),
        }
    };
    cells.iter().map(typed).collect()
}

fn cell(row: &Row, column: usize) -> Cell<'_> {
    let cell = match *row.columns()[column].type_() == Type::INT8 {
        true => row.try_get::<_, Option<i64>>(column).map(|it| it.map(Cell::Integer)),
        false => row.try_get::<_, Option<&str>>(column).map(|it| it.map(Cell::Text)),
    };
    cell.ok().flatten().unwrap_or(Cell::Null)
}

/// The library's own words are only a heading, such as "db error".
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
