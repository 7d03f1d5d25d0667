//! Kills and power cuts at random moments, while several nodes write. `PEIS_KILLS` says how many.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use peis_kernel::{Error, Node, Value};
use tokio::task::JoinSet;

use super::KEEPER;
use super::disk::Disk;
use crate::support::{Host, Running};

const KEYS: usize = 6;
/// A store is made anew after this many kills, so that its making is cut short too.
const KILLS_A_STORE: u64 = 20;
const PATIENCE: Duration = Duration::from_secs(60);

/// What a key holds after its writer's `step`-th write. Large values make the log wrap around.
fn value_after(step: usize) -> Option<String> {
    let padding = if step.is_multiple_of(5) { 150_000 } else { step % 300 };
    (step % 7 > 1).then(|| format!("{step}{}", " ".repeat(padding)))
}

/// Writes one step after another, and notes each that is acknowledged.
async fn write_steps(node: Node, key: usize, acknowledged: Arc<Mutex<[usize; KEYS]>>) {
    let address = format!("keeper:k{key}");
    loop {
        let step = acknowledged.lock().unwrap()[key] + 1;
        let write = match value_after(step) {
            Some(value) => node.set(&address, Value::text(value)),
            None if step.is_multiple_of(7) => node.delete(&address),
            None => node.set(&address, "expires").ttl(PATIENCE),
        };
        match write.deadline(PATIENCE).await {
            Ok(_) => acknowledged.lock().unwrap()[key] = step,
            Err(Error::OutcomeUnknown(_) | Error::OwnerAbsent(_)) => return,
            Err(error) => panic!("{error}"),
        }
    }
}

/// Each key must hold its last acknowledged write, or else the one that was under way.
async fn check(node: &Node, acknowledged: &Mutex<[usize; KEYS]>, kill: u64) {
    let damage = node.get("keeper:kernel.damaged-store").await;
    assert!(matches!(damage, Err(Error::NotFound(_))), "before kill {kill}: {damage:?}");
    for key in 0..KEYS {
        let found = match node.get(format!("keeper:k{key}")).await {
            Err(Error::NotFound(_)) => None,
            found => Some(found.unwrap().decode::<String>().unwrap()),
        };
        let step = &mut acknowledged.lock().unwrap()[key];
        *step += usize::from(found != value_after(*step));
        let shown = found.as_deref().map(str::trim_end);
        assert!(found == value_after(*step), "before kill {kill}: {shown:?} near step {step}");
    }
}

async fn kill_again_and_again(host: &Host, disk: Option<&Disk<'_>>) {
    let kills = std::env::var("PEIS_KILLS").map_or(40, |count| count.parse().unwrap());
    let start = || disk.map_or_else(|| host.start(KEEPER), Disk::start_keeper);
    let join = async || {
        let builder = Node::builder().runtime_dir(host.path("run")).local_only();
        builder.ecology("default").unique_name("writer").leaf().join().await.unwrap()
    };
    let acknowledged = Arc::new(Mutex::new([0; KEYS]));
    let start_and_check = async |kill: u64| -> Running {
        let mut keeper = start();
        keeper.expect("ready");
        check(&join().await, &acknowledged, kill).await;
        keeper
    };
    let (mut random, mut writes) = (fastrand::Rng::with_seed(1), 0);
    let mut time_to_start = Duration::from_millis(20);
    for kill in 0..kills {
        let mut writers = JoinSet::new();
        let (keeper, longest_life) = if kill % KILLS_A_STORE == 0 || random.usize(..5) == 0 {
            (start(), time_to_start)
        } else {
            let began = std::time::Instant::now();
            let keeper = start_and_check(kill).await;
            time_to_start = began.elapsed();
            let nodes = [join().await, join().await, join().await];
            for (key, node) in (0..KEYS).zip(nodes.iter().cycle()) {
                writers.spawn(write_steps(node.clone(), key, acknowledged.clone()));
            }
            (keeper, Duration::from_millis(100))
        };
        tokio::time::sleep(longest_life.mul_f64(f64::from(random.u16(..)) / 65536.0)).await;
        drop(keeper);
        // Answers that were sent before the kill count too.
        writers.join_all().await;
        match (disk, random.usize(..5)) {
            (Some(disk), 0 | 1) => disk.cut_power(None),
            (Some(disk), 2 | 3) => disk.cut_power(Some(&mut random)),
            // The next power cut may then find what this run left unsynced.
            _ => {}
        }
        if (kill + 1) % KILLS_A_STORE == 0 || kill + 1 == kills {
            drop(start_and_check(kill + 1).await);
            writes += std::mem::take(&mut *acknowledged.lock().unwrap()).iter().sum::<usize>();
            disk.map_or_else(|| std::fs::remove_dir_all(host.path("state")).unwrap(), Disk::erase);
        }
    }
    println!("{kills} kills lost none of {writes} writes");
    assert!(writes > 0);
}

#[tokio::test]
async fn kills_at_random_moments_lose_no_acknowledged_write() {
    kill_again_and_again(&Host::new(), None).await;
}

#[tokio::test]
async fn power_cuts_at_random_moments_lose_no_acknowledged_write() {
    let host = Host::new();
    kill_again_and_again(&host, Some(&Disk::new(&host))).await;
}
