//! How fast history takes changes in, and whether reading depends on the size of the store.
//!
//! `cargo bench -p peis-history [-- ROWS]`. The large store has ten times ROWS, a million by default.

use std::path::Path;
use std::time::{Duration, Instant};

use peis_history::{Query, Store};
use peis_kernel::{Node, Value};
use peis_schema::Settings;
use rusqlite::{Connection, params};

const KEYS: usize = 100;
/// The component's largest transaction.
const BATCH: usize = 8192;
/// The small store covers two days, and the large one twenty. Times are in microseconds.
const TWO_DAYS: i64 = 2 * 86_400_000_000;
const START: i64 = 1_767_225_600_000_000;

fn main() {
    let rows = std::env::args().find_map(|it| it.parse().ok()).unwrap_or(1_000_000);
    let period = TWO_DAYS / (rows / KEYS) as i64;
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);

    // The component makes the tables, so that the bare insert has exactly the same.
    for name in ["bare.db", "small.db", "large.db"] {
        intake(&path(name), 0);
    }
    let bare = rows as f64 / fill(&path("bare.db"), rows, period).as_secs_f64();
    let ours = rows as f64 / intake(&path("ours.db"), rows).as_secs_f64();
    println!("bare insert   {bare:9.0} rows/s");
    println!("intake        {ours:9.0} rows/s, peak memory {} MiB", peak_memory());
    println!("intake_vs_bare {:.2}", ours / bare);

    let [small, large] = [("small.db", rows), ("large.db", 10 * rows)].map(|(name, rows)| {
        fill(&path(name), rows, period);
        let store: Store = path(name).to_str().unwrap().parse().unwrap();
        let mut day = Query::new("sensor:k7");
        (day.since, day.until) = (Some(START as f64 / 1e6), Some(START as f64 / 1e6 + 86_400.0));
        let mut runs = Vec::from_iter((0..21).map(|_| read(&store, day.clone())));
        runs.sort();
        let (took, found) = runs[runs.len() / 2];
        std::fs::write("/proc/self/clear_refs", "5").unwrap();
        let all = (0..KEYS).map(|key| read(&store, Query::new(format!("sensor:k{key}"))).1);
        assert!(all.sum::<usize>() >= rows);
        let memory = peak_memory();
        println!("{rows:9} rows: a day ({found} rows) in {took:.2?}; all in {memory} MiB");
        (took.as_secs_f64(), memory as f64)
    });
    println!("day_large_vs_small {:.2}", large.0 / small.0);
    println!("memory_large_vs_small {:.2}", large.1 / small.1);
}

/// From the first write of another node until the last row can be read.
fn intake(path: &Path, rows: usize) -> Duration {
    let meeting = path.with_extension("run");
    let node = move |name: &str| Node::builder().name(name).runtime_dir(&meeting).local_only();
    let (history, sensor) = (node("history"), node("sensor"));
    let mut settings = Settings::default();
    settings.set("param.store", Value::json(path).unwrap());
    settings.set("param.patterns", Value::json(&["sensor:*"]).unwrap());
    let component = std::thread::spawn(move || {
        peis_kernel::runtime().unwrap().block_on(async {
            let node = history.join().await.unwrap();
            peis_history::component().run_on(&node, &settings).await.unwrap();
        })
    });
    let took = peis_kernel::runtime().unwrap().block_on(async {
        let node = sensor.join().await.unwrap();
        let mut status = node.watch("history:status").unwrap();
        while !status.next().await.unwrap().to_string().ends_with("running") {}
        let keys = Vec::from_iter((0..KEYS).map(|key| format!("k{key}")));
        let began = Instant::now();
        for row in 0..rows {
            node.set(&keys[row % KEYS], value(row)).wait_for_readers().await.unwrap();
        }
        node.set("end", true).wait_for_readers().await.unwrap();
        let end = Query::new("sensor:end");
        while node.call("history:read", &end).await.unwrap().result().await.is_err() {}
        let took = began.elapsed();
        let _may_have_left = node.set("history:kernel.do-quit", true).await;
        took
    });
    component.join().unwrap();
    let sql = "SELECT count(*) FROM history_changes WHERE event = 'set'";
    let stored = Connection::open(path).unwrap().query_row(sql, [], |row| row.get::<_, i64>(0));
    assert_eq!(stored.unwrap() as usize, rows + 1);
    took
}

fn value(row: usize) -> f64 {
    (row % 1000) as f64 / 10.0
}

/// A prepared insert for each row, with the component's batches, journal and syncing.
fn fill(path: &Path, rows: usize, period: i64) -> Duration {
    let mut database = Connection::open(path).unwrap();
    database.execute_batch("PRAGMA synchronous = NORMAL; PRAGMA cache_size = -8192").unwrap();
    for key in 0..KEYS as i64 {
        let sql = "INSERT INTO history_tuples VALUES (?, ?, NULL, 0, 0, 0, 0)";
        database.execute(sql, params![1000 + key, format!("sensor:k{key}")]).unwrap();
    }
    let values = Vec::from_iter((0..1000).map(|row| value(row).to_string()));
    let began = Instant::now();
    for first in (0..rows).step_by(BATCH) {
        let batch = database.transaction().unwrap();
        let sql = "INSERT INTO history_changes VALUES (?, ?, 'set', ?, NULL, 'sensor')";
        let mut insert = batch.prepare_cached(sql).unwrap();
        for row in first..rows.min(first + BATCH) {
            let (key, time) = ((row % KEYS) as i64, START + (row / KEYS) as i64 * period);
            insert.execute(params![1000 + key, time, values[row % 1000]]).unwrap();
        }
        drop(insert);
        batch.commit().unwrap();
    }
    began.elapsed()
}

/// How long the whole answer took, and its rows.
fn read(store: &Store, query: Query) -> (Duration, usize) {
    let (began, mut next, mut rows) = (Instant::now(), Some(query), 0);
    while let Some(query) = next {
        let page = store.read(&query).unwrap();
        rows += page.rows.len();
        next = query.after(&page);
    }
    (began.elapsed(), rows)
}

/// In MiB, since the start or since `clear_refs` was written.
fn peak_memory() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<usize>().unwrap() >> 10
}
