//! Kept writes against the bare store, and what keeping costs the keys that are not kept.
//!
//! `cargo bench -p peis-kernel --features keep --bench keeping [-- SECONDS]`. The stores are made
//! under `target/`, since `/tmp` is often in memory, where a sync is free.

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

use peis_kernel::{Node, NodeBuilder, Value};
use rusqlite::Connection;
use tokio::task::JoinSet;

/// Each figure is the median of this many turns, taken alternately with those it is compared with.
const TURNS: usize = 5;
const VALUE: &[u8] = &[7; 64];

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let seconds = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(1.0);
    let turn = Duration::from_secs_f64(seconds);
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let folder = folder.path();
    let keeper = builder(folder, "keeper").keep("kept.**").on_own_thread().join().await?;
    for (nodes, each) in [(1, 1), (16, 1), (64, 1), (8, 32)] {
        against_the_bare_store(folder, nodes, each, turn).await?;
    }
    keys_that_are_not_kept(folder, &keeper, turn).await
}

fn builder(folder: &Path, name: &str) -> NodeBuilder {
    let builder = Node::builder().name(name).ecology("bench").local_only();
    builder.runtime_dir(folder.join("run")).state_dir(folder)
}

/// `nodes` writers, each with `each` writes under way at all times, all to keys of their own.
async fn against_the_bare_store(
    folder: &Path,
    nodes: usize,
    each: usize,
    turn: Duration,
) -> Outcome {
    let mut writers = Vec::new();
    for number in 0..nodes {
        writers.push(builder(folder, &format!("writer-{number}")).leaf().join().await?);
    }
    let syncs = || -> Outcome<f64> {
        let count = std::fs::read_to_string(folder.join("bench/keeper/commits"))?;
        Ok(count.trim().parse().unwrap_or(0.0))
    };
    let (keys, mut turns) = (nodes * each, Vec::new());
    for _ in 0..TURNS {
        let (syncs_before, began) = (syncs()?, Instant::now());
        let mut tasks = JoinSet::new();
        for (key, node) in (0..keys).zip(writers.iter().cycle().cloned()) {
            tasks.spawn(async move { write_for(&node, &format!("keeper:kept.{key}"), turn).await });
        }
        let writes: f64 = tasks.join_all().await.into_iter().sum::<Outcome<_>>()?;
        let (rate, group) =
            (writes / began.elapsed().as_secs_f64(), writes / (syncs()? - syncs_before));
        let path = folder.join("bare.db");
        let bare =
            tokio::task::spawn_blocking(move || bare_rate(&path, keys, group, turn)).await??;
        turns.push([rate, group, bare, rate / bare]);
    }
    let [rate, group, bare, ratio] = medians(&turns);
    println!(
        "{nodes} writers with {each} under way: {rate:.0} kept writes/s, {group:.1} a sync; \
         bare store {bare:.0}/s; ratio {ratio:.2}"
    );
    Ok(())
}

/// A table of keys and values alone, with the same journal and syncing, and `group` rows a commit.
fn bare_rate(path: &Path, keys: usize, group: f64, turn: Duration) -> Outcome<f64> {
    let mut connection = Connection::open(path)?;
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         CREATE TABLE IF NOT EXISTS bare (key TEXT PRIMARY KEY, value BLOB)",
    )?;
    let put = "INSERT INTO bare VALUES (?1, ?2) ON CONFLICT (key) DO UPDATE SET value = ?2";
    let (began, mut rows, mut due) = (Instant::now(), 0_usize, 0.0);
    while began.elapsed() < turn {
        due += group;
        let transaction = connection.transaction()?;
        while (rows as f64) < due {
            // SQLite skips the write, and the sync, of a value that has not changed.
            let value = [&rows.to_le_bytes()[..], &VALUE[size_of::<usize>()..]].concat();
            transaction.prepare_cached(put)?.execute((format!("kept.{}", rows % keys), value))?;
            rows += 1;
        }
        transaction.commit()?;
    }
    Ok(rows as f64 / began.elapsed().as_secs_f64())
}

/// Writes at a node that keeps other keys, over those at a node that keeps nothing.
async fn keys_that_are_not_kept(folder: &Path, keeper: &Node, turn: Duration) -> Outcome {
    let plain = builder(folder, "plain").on_own_thread().join().await?;
    let writer = builder(folder, "writer").leaf().join().await?;
    let busy = builder(folder, "busy").leaf().on_own_thread().join().await?;
    for is_busy in [false, true] {
        // Both nodes are measured while it runs, so that they have the same processor time left.
        let mut load = JoinSet::new();
        if is_busy {
            let busy = busy.clone();
            load.spawn(async move { write_for(&busy, "keeper:kept.busy", Duration::MAX).await });
        }
        let mut turns = Vec::new();
        for _ in 0..TURNS {
            turns.push([
                write_for(keeper, "celsius", turn).await?
                    / write_for(&plain, "celsius", turn).await?,
                write_for(&writer, "keeper:celsius", turn).await?
                    / write_for(&writer, "plain:celsius", turn).await?,
            ]);
        }
        let ([own, remote], disk) = (medians(&turns), if is_busy { "busy" } else { "idle" });
        println!("not kept, disk {disk}: ratio {own:.2} for own writes, {remote:.2} for another's");
    }
    Ok(())
}

/// How many writes, one after another, fit in this time.
async fn write_for(node: &Node, address: &str, time: Duration) -> Outcome<f64> {
    let address = peis_kernel::IntoAddress::into_address(address, node.name())?;
    let value = Value::raw("application/octet-stream", VALUE)?;
    let (began, mut writes) = (Instant::now(), 0.0);
    while began.elapsed() < time {
        node.set(&address, value.clone()).await?;
        writes += 1.0;
    }
    Ok(writes)
}

fn medians<const N: usize>(turns: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| {
        let mut figures = Vec::from_iter(turns.iter().map(|turn| turn[column]));
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    })
}
