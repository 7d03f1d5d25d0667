//! Makes one page of an answer from the tables.
//!
//! A page says at which time the next begins, so nothing is held between pages, and memory does
//! not depend on the length of the answer.

use std::ops::ControlFlow::{self, Break, Continue};

use peis_kernel::{Pattern, Value};
use serde_json::Value as Json;

use crate::intervals::Intervals;
use crate::store::{Cell, Database, Purpose, event};
use crate::time::{self, END, Micros};
use crate::writing::SILENCE;
use crate::{Entry, Page, Query, Row, Store, StoreError};

/// A page ends at this many rows or bytes.
pub(crate) const PAGE_ROWS: usize = 10_000;
const PAGE_BYTES: usize = 256 << 10;
/// A page of intervals ends once this many rows have gone into it.
const PAGE_WORK: usize = 500_000;
/// Rows for each statement. A long one would keep SQLite from emptying its log.
const CHUNK: usize = PAGE_ROWS + 1;
/// A value that is nested deeper is given as text, since a caller could not parse the page.
const DEPTH: usize = 100;

/// One row of the table of changes.
struct Stored<'a> {
    time: Micros,
    event: &'a str,
    value: &'a str,
    mime: Option<&'a str>,
}

struct Series<'a> {
    database: Box<dyn Database>,
    id: i64,
    field: Option<&'a str>,
    /// When the tuple was last seen, if history was killed and so has marked no gap yet.
    abandoned: Option<Micros>,
    is_cancelled: &'a dyn Fn() -> bool,
}

pub(crate) fn page(
    store: &Store,
    query: &Query,
    now: Micros,
    is_cancelled: &dyn Fn() -> bool,
) -> Result<Page, StoreError> {
    let bad = |cause: &dyn ToString| StoreError::Unusable(cause.to_string());
    let source: Pattern = query.address.parse().map_err(|cause| bad(&cause))?;
    let address = source.address().ok_or_else(|| bad(&"the address cannot have wildcards"))?;
    let step = query.step.map(time::from_seconds);
    if step.is_some_and(|step| step <= 0) {
        return Err(bad(&"the step must be a microsecond or more"));
    }

    let (mut database, mut found) = (store.open(Purpose::Read)?, None);
    let sql = "SELECT id, held, gap, alive FROM history_tuples, history_state WHERE address = $1";
    database.each(sql, &[Cell::Text(&address.to_string())], &mut |row| {
        let (held, alive) = (row[1].integer(), row[3].integer());
        let is_abandoned = matches!(row[2], Cell::Null) && now - alive > SILENCE;
        found = Some((row[0].integer(), is_abandoned.then(|| alive.max(held + 1))));
        Break(())
    })?;
    let (id, abandoned) = found.ok_or(StoreError::NoHistory(address))?;
    let mut series = Series { database, id, field: source.field(), abandoned, is_cancelled };

    let (since, until) = (query.since.map(time::from_seconds), query.until.map(time::from_seconds));
    let from = query.next.or(since).unwrap_or(-END).clamp(-END, END);
    match step {
        Some(step) => series.intervals(since.unwrap_or(0), step, (from, until.unwrap_or(END)), now),
        None => series.values(from, until.unwrap_or(END)),
    }
}

impl Series<'_> {
    /// Visits the rows from one time to another, both included.
    fn scan(
        &mut self,
        (mut from, until): (Micros, Micros),
        mut visit: impl FnMut(Stored<'_>) -> ControlFlow<()>,
    ) -> Result<(), StoreError> {
        let sql = format!(
            "SELECT time, event, value, mime FROM history_changes
             WHERE tuple = $1 AND time >= $2 AND time <= $3 ORDER BY time LIMIT {CHUNK}"
        );
        let (mut count, mut flow) = (CHUNK, Continue(()));
        while count == CHUNK && flow.is_continue() {
            if (self.is_cancelled)() {
                return Err(StoreError::Unavailable("the caller has gone".into()));
            }
            count = 0;
            self.database.each(&sql, &[self.id, from, until].map(Cell::Integer), &mut |row| {
                let stored = stored(row);
                (count, from) = (count + 1, stored.time + 1);
                flow = visit(stored);
                flow
            })?;
        }
        let end = self.abandoned.filter(|time| flow.is_continue() && (from..=until).contains(time));
        if let Some(time) = end {
            _ = visit(Stored { time, event: event::STOPPED, value: "", mime: None });
        }
        Ok(())
    }

    fn values(&mut self, from: Micros, until: Micros) -> Result<Page, StoreError> {
        let (mut page, mut bytes, field) = (Page::default(), 0, self.field);
        self.scan((from, until), |stored| {
            if page.rows.len() >= PAGE_ROWS || bytes >= PAGE_BYTES {
                page.next = Some(stored.time);
                return Break(());
            }
            let entry = match stored.event {
                event::SET => match pick(&stored, field) {
                    Some(json) => {
                        bytes += json.bytes().len();
                        Entry::Value { value: parse(&json), mime: stored.mime.map(Into::into) }
                    }
                    None => Entry::Gap { gap: event::UNMATCHED.into() },
                },
                event::RESUMED => Entry::Resumed { resumed: true },
                gap => Entry::Gap { gap: gap.into() },
            };
            let is_repeated =
                |last: &Row| matches!(entry, Entry::Gap { .. }) && last.entry == entry;
            if !page.rows.last().is_some_and(is_repeated) {
                page.rows.push(Row { time: time::to_seconds(stored.time), entry });
            }
            Continue(())
        })?;
        Ok(page)
    }

    fn intervals(
        &mut self,
        origin: Micros,
        step: Micros,
        (from, until): (Micros, Micros),
        now: Micros,
    ) -> Result<Page, StoreError> {
        let (mut last, is_known) = self.before(from)?;
        let mut intervals = Intervals::new(origin, step, from, last.filter(|_| is_known));
        let (mut work, mut outcome, field) = (0, Ok(()), self.field);
        self.scan((from, until), |stored| {
            work += 1;
            outcome = intervals.advance(stored.time, |rows| rows >= PAGE_ROWS || work >= PAGE_WORK);
            if outcome.is_err() {
                return Break(());
            }
            if [event::SET, event::TOO_LARGE].contains(&stored.event) {
                last = number(&stored, field);
            }
            intervals.hold(last.filter(|_| !event::is_gap(stored.event)));
            Continue(())
        })?;
        let next = outcome.and_then(|()| intervals.advance(until.min(now), |it| it >= PAGE_ROWS));
        intervals.close();
        Ok(Page { rows: intervals.rows, next: next.err() })
    }

    /// The last number that was written before a time, and whether it still held then.
    fn before(&mut self, time: Micros) -> Result<(Option<f64>, bool), StoreError> {
        let sql = format!(
            "SELECT time, event, value, mime FROM history_changes
             WHERE tuple = $1 AND time < $2 ORDER BY time DESC LIMIT {CHUNK}"
        );
        let (mut last, field) = (None, self.field);
        let mut is_known = self.abandoned.filter(|abandoned| *abandoned < time).map(|_| false);
        self.database.each(&sql, &[self.id, time].map(Cell::Integer), &mut |row| {
            let stored = stored(row);
            is_known.get_or_insert(!event::is_gap(stored.event));
            last = number(&stored, field);
            match stored.event {
                event::SET | event::TOO_LARGE => Break(()),
                _ => Continue(()),
            }
        })?;
        Ok((last, is_known == Some(true)))
    }
}

fn stored<'a>(row: &[Cell<'a>]) -> Stored<'a> {
    let [event, value] = [row[1], row[2]].map(|cell| cell.text().unwrap_or_default());
    Stored { time: row[0].integer(), event, value, mime: row[3].text() }
}

/// The JSON of the value, or of its field if it has that.
fn pick(stored: &Stored<'_>, field: Option<&str>) -> Option<Value> {
    let whole = Value::raw("application/json", stored.value.to_owned()).ok()?;
    match field {
        Some(field) => whole.field(field),
        None => Some(whole),
    }
}

fn number(stored: &Stored<'_>, field: Option<&str>) -> Option<f64> {
    let read = |json: &str| match json.trim_ascii() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        json => json.parse().ok().filter(|number: &f64| number.is_finite()),
    };
    match field {
        Some(_) => read(str::from_utf8(pick(stored, field)?.bytes()).ok()?),
        None => read(stored.value),
    }
}

fn parse(json: &Value) -> Json {
    let parsed = json.decode().ok().filter(|parsed| depth(parsed) <= DEPTH);
    parsed.unwrap_or_else(|| String::from_utf8_lossy(json.bytes()).into())
}

fn depth(json: &Json) -> usize {
    match json {
        Json::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Json::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
