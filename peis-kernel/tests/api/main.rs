//! The public API on real sockets.

mod callbacks;
mod fields;
mod guards;
mod joining;
#[cfg(feature = "keep")]
mod keeping;
mod layers;
mod meta_tuples;
mod network;
mod runtime_dir;
mod tasks;
mod tuples;

use std::time::Duration;

use peis_kernel::{Node, NodeBuilder};
use tempfile::TempDir;

/// No test needs this long; it only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(30);

/// A runtime directory.
struct Host(TempDir);

impl Host {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn builder(&self, name: &str) -> NodeBuilder {
        Node::builder().runtime_dir(self.0.path()).ecology("test").name(name)
    }

    async fn join<const N: usize>(&self, names: [&str; N]) -> [Node; N] {
        let mut nodes = Vec::new();
        for name in names {
            nodes.push(self.builder(name).local_only().join().await.unwrap());
        }
        nodes.try_into().unwrap()
    }
}

async fn soon<T>(work: impl IntoFuture<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work).await.expect("it never happened")
}

async fn value(node: &Node, address: &str) -> String {
    node.get(address).wait(PATIENCE).await.unwrap().value().to_string()
}

async fn eventually(condition: impl Fn() -> bool) {
    soon(async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

/// Nodes that join on it stand still, except during its `block_on`.
fn idle_runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}
