//! How the cost of one node's operations grows with its tuples and its subscriptions.

use std::error::Error;
use std::time::Instant;

use peis_kernel::{Event, Node, Subscription};

const CALLS: usize = 20_000;
/// Keys in each group, which a pattern then matches.
const GROUP: usize = 10;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let node = Node::builder().unique_name("store").ecology("store").local_only().join().await?;
    let key = |number: usize| format!("group{}.k{}", number / GROUP, number % GROUP);
    let mut held = 0;
    for tuples in [1000, 1_000_000] {
        for number in held..tuples {
            node.set(key(number), 1).await?;
        }
        held = tuples;
        let scattered = |call: usize| call * 7919 % tuples;
        let get = time(CALLS, async |call| Ok(node.get(key(scattered(call))).await.map(drop)?));
        println!("{tuples} tuples: a get takes {:.2} µs", get.await?);
        for pattern in ["group7.*", "*.rare", "**.rare"] {
            node.set("group7.rare", 1).await?;
            let snapshot = time(20, async |_| sync(&mut node.watch(pattern)?).await).await?;
            println!("{tuples} tuples: a snapshot of {pattern} takes {snapshot:.1} µs");
        }
    }

    let mut subscriptions = Vec::new();
    for count in [0, 10_000] {
        for number in subscriptions.len()..count {
            let shapes =
                [format!("other{number}.*"), format!("*.x{number}"), format!("**.x{number}")];
            subscriptions.push(node.watch(&shapes[number % shapes.len()])?);
        }
        let write = time(CALLS, async |call| Ok(node.set("group1.k1", call).await.map(drop)?));
        println!("{count} other subscriptions: a write takes {:.2} µs", write.await?);
    }
    Ok(())
}

/// The mean, in microseconds.
async fn time(calls: usize, call: impl AsyncFn(usize) -> Outcome) -> Outcome<f64> {
    let began = Instant::now();
    for number in 0..calls {
        call(number).await?;
    }
    Ok(began.elapsed().as_secs_f64() * 1e6 / calls as f64)
}

async fn sync(subscription: &mut Subscription) -> Outcome {
    while !matches!(subscription.next().await.ok_or("the node stopped")?, Event::Synced) {}
    Ok(())
}
