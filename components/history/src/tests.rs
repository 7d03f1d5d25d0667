//! The writer and the reader on a real SQLite file, at times that the tests choose.

use std::time::{Duration, Instant};

use peis_kernel::Removal;
use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::change::{Change, Sample};
use crate::reading::{self, PAGE_ROWS};
use crate::time::{self, DAY, Micros, SECOND};
use crate::writing::Session;
use crate::{Query, Store, StoreError};

/// The tests count seconds from here, in 2027.
const START: Micros = 1_800_000_000 * SECOND;

fn at(seconds: f64) -> Micros {
    START + time::from_seconds(seconds)
}

/// The write of `a:k` with this counter, in its owner's first run.
fn sample(counter: u64, seconds: f64, value: impl ToString) -> Sample {
    Sample {
        address: "a:k".parse().unwrap(),
        version: format!("{:032}-{counter}", 1).parse().unwrap(),
        writer: "a".parse().unwrap(),
        written: at(seconds),
        received: at(seconds),
        value: Some(value.to_string()),
        mime: None,
        is_replayed: false,
        follows_lag: false,
    }
}

fn set(counter: u64, seconds: f64, value: impl ToString) -> Change {
    Change::Set(sample(counter, seconds, value))
}

fn left(seconds: f64) -> Change {
    Change::Removed {
        address: "a:k".parse().unwrap(),
        reason: Removal::OwnerLeft,
        time: at(seconds),
    }
}

struct Rig {
    session: Session,
    store: Store,
    run: usize,
    folder: TempDir,
}

impl Rig {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store: Store = folder.path().join("h ?%.db").to_str().unwrap().parse().unwrap();
        Self { session: Session::open(&store).unwrap(), store, run: 0, folder }
    }

    /// As after `kill -9`.
    fn restart(&mut self) {
        (self.session, self.run) = (Session::open(&self.store).unwrap(), self.run + 1);
    }

    fn write(&mut self, now: f64, changes: impl IntoIterator<Item = Change>) {
        let label = format!("{}/{now}", self.run);
        self.session.write(&label, &Vec::from_iter(changes), Some(at(now))).unwrap();
    }

    fn sweep(&mut self, now: Micros, days: i64, instant: Instant) {
        self.session.drop_old_rows(now, days * DAY, instant).unwrap();
        while self.session.is_dropping_rows() {
            self.session.drop_old_rows(now, days * DAY, instant).unwrap();
        }
    }

    /// Each row as its time, and its other fields' values in the order of their names.
    fn rows(&self, now: f64, query: Query) -> Vec<String> {
        let (mut next, mut rows) = (Some(query), Vec::new());
        while let Some(query) = next {
            let page = reading::page(&self.store, &query, at(now), &|| false).unwrap();
            assert!(page.rows.len() <= PAGE_ROWS);
            assert_eq!(serde_json::from_value::<crate::Page>(json!(page)).unwrap(), page);
            next = query.after(&page);
            rows.extend(page.rows.iter().map(|row| {
                let mut fields = Vec::from_iter(json!(row.entry).as_object().unwrap().clone());
                fields.sort_by(|a, b| a.0.cmp(&b.0));
                let fields = Vec::from_iter(fields.iter().map(|(_, value)| value.to_string()));
                let seconds = time::to_seconds(time::from_seconds(row.time) - START);
                format!("{seconds} {}", fields.join(" ").replace('"', ""))
            }));
        }
        rows
    }

    fn all(&self) -> Vec<String> {
        self.rows(0.0, Query::new("a:k"))
    }

    /// Rows of start, max, mean and min.
    fn steps(&self, address: &str, since: f64, until: f64, step: f64) -> Vec<String> {
        let [since_1970, until_1970] = [since, until].map(|it| Some(time::to_seconds(at(it))));
        let query =
            Query { since: since_1970, until: until_1970, step: Some(step), ..Query::new(address) };
        self.rows(until, query)
    }
}

#[test]
fn a_write_that_is_given_again_ends_the_gap_and_makes_no_second_row() {
    let mut rig = Rig::new();
    let again = |received| Sample { received: at(received), ..sample(1, 1.0, 20) };
    rig.write(5.0, [set(1, 1.0, 20), left(2.0), Change::Set(again(3.0)), Change::Set(again(4.0))]);
    rig.restart();
    rig.write(9.0, [Change::Set(again(8.0))]);
    let in_run = |run: u8| format!("{run:032}-1").parse().unwrap();
    let kept = Sample { version: in_run(2), ..again(11.0) };
    let replayed = Sample { version: in_run(3), is_replayed: true, ..sample(1, 13.0, 20) };
    rig.write(14.0, [left(10.0), Change::Set(kept), left(12.0), Change::Set(replayed)]);
    rig.write(16.0, [Change::Set(Sample { version: in_run(4), ..sample(1, 15.0, 20) })]);
    let expected = "1 20, 2 owner-left, 3 true, 5 history-stopped, 8 true, 10 owner-left, 11 true, \
                    12 owner-left, 13 true, 15 20";
    assert_eq!(rig.all().join(", "), expected);
}

#[test]
fn a_reader_sees_the_gap_of_a_writer_that_was_killed_and_has_not_come_back() {
    let mut rig = Rig::new();
    rig.write(5.0, [set(1, 1.0, 20)]);
    assert_eq!(rig.rows(20.0, Query::new("a:k")), ["1 20"]);
    assert_eq!(rig.rows(99.0, Query::new("a:k")), ["1 20", "5 history-stopped"]);
    assert_eq!(rig.steps("a:k", 0.0, 99.0, 10.0), ["0 20.0 20.0 20.0"]);
    assert_eq!(rig.steps("a:k", 10.0, 99.0, 10.0), [""; 0]);
}

#[test]
fn rows_keep_the_order_of_the_changes() {
    let mut rig = Rig::new();
    rig.write(1.0, [set(1, 1.0, 1), set(2, 1.0, 2), left(9.0), set(3, 3.0, 3), left(9.0)]);
    let lagged = Sample { follows_lag: true, ..sample(9, 7.0, 9) };
    rig.write(2.0, [set(4, 5.0, 4), Change::Set(lagged)]);
    let expected =
        "1 1, 1.000001 2, 2.999999 owner-left, 3 3, 4.999999 owner-left, 5 4, 5.000001 missed, 7 9";
    assert_eq!(rig.all().join(", "), expected);
}

#[test]
fn one_time_far_ahead_does_not_move_the_later_rows() {
    let mut rig = Rig::new();
    rig.write(3.0, [set(1, 1.0, 1), set(2, 1e8, 2), set(3, 3.0, 3)]);
    assert_eq!(rig.all(), ["1 1", "3 3", "100000000 2"]);
}

#[test]
fn the_mean_is_weighted_by_time_and_leaves_out_gaps() {
    let mut rig = Rig::new();
    let back = Sample { received: at(45.0), ..sample(3, 19.0, 0) };
    let changes =
        [set(1, 0.0, 0), set(2, 18.0, 10), set(3, 19.0, 0), left(25.0), Change::Set(back)];
    rig.write(70.0, changes);
    rig.write(71.0, [set(4, 50.0, true), set(5, 55.0, "\"text\"")]);
    let expected = ["10 10.0 1.0 0.0", "20 0.0 0.0 0.0", "40 0.0 0.0 0.0", "50 1.0 1.0 1.0"];
    assert_eq!(rig.steps("a:k", 10.0, 70.0, 10.0), expected);
    assert_eq!(rig.steps("a:k", 30.0, 70.0, 10.0), expected[2..]);
    assert_eq!(rig.steps("a:k", 46.0, 48.0, 10.0), ["46 0.0 0.0 0.0"]);
}

#[test]
fn a_missing_field_is_a_gap_and_odd_json_is_given_as_text() {
    let mut rig = Rig::new();
    let deep = format!("{}{}", "[".repeat(126), "]".repeat(126));
    let values = [r#"{"T":[2]}"#, &deep, "1e999", r#"{"T":[null]}"#];
    rig.write(9.0, (1..).zip(values).map(|(count, it)| set(count, count as f64, it)));
    assert_eq!(rig.rows(9.0, Query::new("a:k#T.0")), ["1 2", "2 unmatched", "4 null"]);
    assert_eq!(rig.steps("a:k#T.0", 0.0, 9.0, 10.0), ["0 2.0 2.0 2.0"]);
    let page = rig.store.read(&Query::new("a:k")).unwrap();
    assert_eq!(
        [1, 2].map(|row| json!(page.rows[row])["value"].clone()),
        [Json::from(deep), "1e999".into()]
    );
}

#[test]
fn pages_repeat_and_skip_nothing() {
    let (mut rig, count) = (Rig::new(), 2 * PAGE_ROWS as u64 + 1);
    rig.write(1e5, (0..count).map(|it| set(it, it as f64, it)));
    assert_eq!(rig.all(), Vec::from_iter((0..count).map(|it| format!("{it} {it}"))));
    let steps = (0..count + PAGE_ROWS as u64).map(|it| (it, it.min(count - 1)));
    let steps = Vec::from_iter(steps.map(|(at, it)| format!("{at} {it}.0 {it}.0 {it}.0")));
    assert_eq!(rig.steps("a:k", 0.0, steps.len() as f64, 1.0), steps);
}

#[test]
fn old_rows_go_and_their_space_is_used_again() {
    let (mut rig, began, mut sizes) = (Rig::new(), Instant::now(), Vec::new());
    for day in 0..6 {
        let first = (day * 86_400) as f64;
        rig.write(first, (0..5000).map(|it| set(day * 5000 + it, first + it as f64, 1000 + it)));
        rig.sweep(at(first + 6000.0), 1, began + Duration::from_secs(day * 86_400));
        assert_eq!((rig.all().len(), &rig.all()[0]), (5000, &format!("{first} 1000")));
        let database = rusqlite::Connection::open(rig.store.to_string()).unwrap();
        sizes
            .push(database.query_row("PRAGMA page_count", [], |row| row.get::<_, i64>(0)).unwrap());
    }
    assert!(sizes[5] <= sizes[1] * 11 / 10, "{sizes:?}");

    rig.write(9e5, [left(9e5)]);
    rig.sweep(at(2e6), 1, began + Duration::from_secs(2_000_000));
    assert!(matches!(rig.store.read(&Query::new("a:k")), Err(StoreError::NoHistory(_))));
}

#[test]
fn a_wrong_clock_drops_nothing() {
    let (mut rig, began) = (Rig::new(), Instant::now());
    let after = |days: u64| began + Duration::from_secs(days * 86_400);
    let unset = Sample { written: 60 * SECOND, ..sample(1, 0.0, 1) };
    rig.write(1.0, [Change::Set(unset), set(2, 1.0, 2)]);
    rig.sweep(at(1.0), 30, after(0));
    // 1970; ten years ahead, for 20 days and after a restart for 9 more; then right again.
    let ahead = at(3650.0 * 86_400.0);
    for (now, day) in [(90 * SECOND, 1), (ahead, 2), (ahead, 21)] {
        rig.sweep(now, 30, after(day));
    }
    rig.write(2.0, []);
    rig.restart();
    for (now, day) in [(ahead, 0), (ahead, 9), (at(3.0), 10)] {
        rig.sweep(now, 30, after(day));
    }
    assert_eq!(rig.all(), ["-1799999940 1", "1 2"]);

    rig.sweep(ahead, 0, after(11));
    rig.sweep(ahead, 30, after(12));
    assert_eq!(rig.all().len(), 2);
    rig.sweep(ahead, 30, after(42));
    assert_eq!(rig.all(), ["-1799999940 1"], "after 30 days any clock is believed");
}

#[test]
fn of_two_writers_the_older_is_refused() {
    let mut rig = Rig::new();
    rig.write(1.0, [set(1, 1.0, 1)]);
    Session::open(&rig.store).unwrap().write("other/1", &[], None).unwrap();
    let refusal = rig.session.write("0/2", &[set(2, 2.0, 2)], None).unwrap_err();
    assert!(refusal.to_string().ends_with("another history is writing to it"));
}

#[test]
fn a_newer_damaged_or_foreign_file_is_refused_and_left_as_it_is() {
    let mut rig = Rig::new();
    rig.write(1.0, (0..2000).map(|it| set(it, it as f64, it)));
    let Rig { session, store, folder, .. } = rig;
    drop(session);
    let (path, sound) = (store.to_string(), std::fs::read(store.to_string()).unwrap());
    let changed = |sql: &str| {
        std::fs::write(&path, &sound).unwrap();
        rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
        std::fs::read(&path).unwrap()
    };
    for (bytes, cause) in [
        (changed("UPDATE history_state SET version = 2"), "has version 2"),
        (changed("DELETE FROM history_state"), "is damaged"),
        (changed("DROP TABLE history_state; PRAGMA journal_mode = DELETE"), "another program's"),
        (sound[..sound.len() / 2].to_vec(), "is damaged"),
        (b"x".to_vec(), "is not a SQLite database"),
        (b"a letter\n".repeat(999), "is not a SQLite database"),
    ] {
        std::fs::write(&path, &bytes).unwrap();
        let refusal = Session::open(&store).err().unwrap().to_string();
        assert!(refusal.starts_with(&path) && refusal.contains(cause), "{refusal}");
        assert!(matches!(store.read(&Query::new("a:k")), Err(StoreError::Unusable(_))), "{cause}");
        assert!(std::fs::read(&path).unwrap() == bytes, "{cause}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "{cause}");
    }
}

#[test]
fn a_url_names_one_server_and_no_password() {
    for url in [
        "postgres://u:hunter2@h/d",
        "postgresql://u@h/d?password=hunter2",
        "postgres://u@h/d?%70assword=hunter2",
        "postgres://u:hunter2/x@h:port",
        "postgres:/u:hunter2@h/d",
        "mysql://u:hunter2@h/d",
        "host=h password=hunter2",
        "postgres://u@h,other/d",
        "postgres://u@h/d?host=other",
        "postgres://u@h/d?hostaddr=127.0.0.2",
        "postgres://h/d",
    ] {
        assert!(!url.parse::<Store>().unwrap_err().to_string().contains("hunter2"), "{url}");
    }
    for url in ["postgres://u@h:5433/d?sslmode=verify-full", "postgres://u@%2Frun%2Fpostgresql/d"] {
        assert_eq!(url.parse::<Store>().unwrap().to_string(), url);
    }
}
