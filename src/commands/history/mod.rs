//! `peis history`.

mod chart;
mod lines;
mod moment;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use peis_history::{Entry, Page, Query, Row, Store, StoreError};
use peis_kernel::{Error, JoinFlags, Name, Node, Pattern};

use self::lines::{Format, Lines};
use self::moment::Moment;
use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The tuple, as owner:key, or one field of it, as owner:key#pose.x
    #[arg(value_name = "ADDR", value_parser = super::read::source)]
    source: Pattern,
    /// From this time: so long ago, like 90s, 12h or 7d, or a date, like 2026-01-31T07:00:00Z
    #[arg(long, value_name = "T", value_parser = moment::parse)]
    since: Option<Moment>,
    /// Up to this time
    #[arg(long, value_name = "T", value_parser = moment::parse)]
    until: Option<Moment>,
    /// Give the min, mean and max of each interval of this length; the mean is weighted by time
    #[arg(long, value_name = "T", value_parser = step)]
    step: Option<Duration>,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print a line of JSON for each value
    #[arg(long)]
    json: bool,
    /// In CSV and JSON, add a line where each gap begins
    #[arg(long, conflicts_with = "step")]
    gaps: bool,
    /// Read this SQLite file or postgres:// URL, rather than ask the component
    // Not parsed here, since a refusal would quote it, password and all.
    #[arg(long, value_name = "S")]
    store: Option<String>,
    /// The component to ask
    #[arg(long, value_name = "NAME", default_value = "history", conflicts_with = "store")]
    node: Name,
}

fn step(text: &str) -> Result<Duration, String> {
    let step = Some(arguments::duration(text)?).filter(|step| step.as_micros() > 0);
    step.ok_or_else(|| "a step is longer than 0, like 10m".into())
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Unusable(_) => Self::usage(error),
            _ => Self::operation(error),
        }
    }
}

/// Where pages come from.
enum Source<'a> {
    Store(Store),
    Component(&'a Node, &'a Name),
}

impl Source<'_> {
    async fn page(&self, query: &Query) -> Outcome<Page> {
        match self {
            Self::Store(store) => {
                let (store, query) = (store.clone(), query.clone());
                let read = tokio::task::spawn_blocking(move || store.read(&query));
                Ok(read.await.map_err(Failure::operation)??)
            }
            Self::Component(node, name) => {
                let answer =
                    async { node.call(format!("{name}:read"), query).await?.result().await };
                let page = answer.await.map_err(|error| match error {
                    Error::TaskFailed { cause, .. } => Failure::operation(cause),
                    Error::OwnerAbsent(_) => Failure::from(error).with_hint(
                        "`peis component history` runs it, and --store reads its file without it",
                    ),
                    other => other.into(),
                })?;
                serde_json::from_value(page).map_err(Failure::operation)
            }
        }
    }

    async fn each_page(
        &self,
        query: Query,
        mut visit: impl AsyncFnMut(Vec<Row>) -> Outcome,
    ) -> Outcome {
        let mut next = Some(query);
        while let Some(query) = next {
            let page = self.page(&query).await?;
            next = query.after(&page);
            visit(page.rows).await?;
        }
        Ok(())
    }
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    match &args.store {
        Some(store) => {
            joining::block_on(show(args, &Source::Store(store.parse()?), SystemTime::now()))
        }
        None => joining::once(flags, "history", async |node| {
            show(args, &Source::Component(node, &args.node), node.now()).await
        }),
    }
}

impl Args {
    fn query(&self, now: f64) -> Outcome<Query> {
        let mut query = Query::new(self.source.to_string());
        query.since = self.since.map(|since| since.seconds(now));
        query.step = self.step.map(|step| step.as_secs_f64());
        // Or the time that the answer takes would begin one more interval.
        query.until = self.until.map(|until| until.seconds(now)).or(self.step.map(|_| now));
        match query.since.zip(query.until) {
            Some((since, until)) if since > until && self.until.is_some() => {
                Err(Failure::usage("--since is later than --until"))
            }
            _ => Ok(query),
        }
    }
}

async fn show(args: &Args, source: &Source<'_>, now: SystemTime) -> Outcome {
    let now = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
    let query = args.query(now)?;
    let format = match (args.csv, args.json) {
        (true, _) => Format::Csv,
        (_, true) => Format::Json,
        _ => Format::Table,
    };
    let (mut lines, mut seen) = (Lines::new(format, query.step, args.gaps), Seen::default());
    let print = async |rows: Vec<Row>| {
        rows.iter().for_each(|row| seen.note(row));
        let text = lines.of(&rows);
        // On another thread, so that the node stays in the ecology while a pager waits.
        let printing = tokio::task::spawn_blocking(move || output::print_bytes(text.as_bytes()));
        printing.await.map_err(Failure::operation)?
    };
    source.each_page(query.clone(), print).await?;

    let address = &args.source;
    match seen.span {
        None if seen.lacks_field => Err(Failure::operation(format_args!(
            "{address} does not exist; `peis history {}` shows the fields that do",
            address.clone().without_field()
        ))),
        None => {
            output::note(match args.step {
                Some(_) => format!("no number of {address} is stored for that time"),
                None => format!(
                    "{address} got no new value in that time; --step shows a number that held"
                ),
            });
            Ok(())
        }
        Some((first, last)) if format == Format::Table => {
            let end = query.until.unwrap_or(now).min(now).max(last);
            chart::print(source, query, first, end).await
        }
        Some(_) => Ok(()),
    }
}

/// What the rows have held so far.
#[derive(Default)]
struct Seen {
    /// The times of the first value and of the last.
    span: Option<(f64, f64)>,
    lacks_field: bool,
}

impl Seen {
    fn note(&mut self, row: &Row) {
        match &row.entry {
            Entry::Gap { gap, .. } => self.lacks_field |= gap == "unmatched",
            Entry::Resumed { .. } => {}
            _ => self.span = Some((self.span.map_or(row.time, |(first, _)| first), row.time)),
        }
    }
}
