//! Kept tuples in real stores.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use peis_kernel::{Error, JoinError, Node, NodeBuilder, Value};

use crate::{Host, PATIENCE, eventually, soon, value};

impl Host {
    fn keeper(&self) -> NodeBuilder {
        self.builder("keeper").local_only().keep("**").state_dir(self.0.path().join("state"))
    }

    fn store(&self) -> PathBuf {
        self.0.path().join("state/test/keeper")
    }

    /// On a busy machine, the store may close a little after the node has left.
    async fn close(&self, keeper: Node) {
        keeper.leave().await;
        let lock = File::open(self.store().with_extension("lock")).unwrap();
        eventually(|| lock.try_lock().is_ok()).await;
    }

    /// Leaves a store that holds `x`.
    async fn keep_x(&self, x: &str) {
        let keeper = self.keeper().join().await.unwrap();
        set(&keeper, "x", x).await;
        self.close(keeper).await;
    }
}

async fn set(node: &Node, address: &str, text: &str) {
    node.set(address, Value::text(text)).deadline(PATIENCE).await.unwrap();
}

fn keys(builder: &NodeBuilder) -> Vec<String> {
    builder.read_kept().unwrap().iter().map(|tuple| tuple.key().to_string()).collect()
}

fn rewrite(file: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    change(&mut bytes);
    fs::write(file, bytes).unwrap();
}

#[tokio::test]
async fn tuples_come_back_whole_with_their_writer_and_time_and_new_versions() {
    let host = Host::new();
    let ([writer], keeper) = (host.join(["writer"]).await, host.keeper().join().await.unwrap());
    soon(writer.wait_for("keeper")).await.unwrap();
    let values = [
        (Value::json(&21.5).unwrap(), 12.25),
        (Value::text(""), -0.0),
        (Value::raw("image/png", vec![0xff; 1 << 20]).unwrap(), f64::INFINITY),
        (Value::pointer("*:celsius#x").unwrap(), f64::NAN),
    ];
    let mut before = Vec::new();
    for (index, (value, timestamp)) in values.into_iter().enumerate() {
        let address = format!("keeper:v.{index}");
        writer.set(&address, value).timestamp(timestamp).deadline(PATIENCE).await.unwrap();
        before.push(keeper.get(&address).await.unwrap());
    }
    host.close(keeper).await;

    let mut arrivals = writer.watch_every("keeper:v.*").unwrap();
    let keeper = host.keeper().join().await.unwrap();
    assert_eq!(keeper.damaged_store(), None);
    for old in before {
        let (age, new) = (old.age(), keeper.get(old.address()).await.unwrap());
        assert_eq!(
            (new.value(), new.writer(), new.time()),
            (old.value(), writer.name(), old.time())
        );
        assert_eq!(new.timestamp(), old.timestamp().filter(|it| !it.is_nan()));
        assert_eq!(new.version().run(), keeper.run());
        assert!(new.age() > age / 2);
    }
    while !soon(arrivals.next()).await.unwrap().to_string().contains("keeper:v.3") {}
}

#[tokio::test]
async fn nothing_leased_expiring_removed_or_requested_is_on_disk() {
    let host = Host::new();
    let keeper = host.keeper().join().await.unwrap();
    for key in ["leased", "expiring", "deleted", "taken", "stays"] {
        set(&keeper, key, "old").await;
    }
    let _lease = keeper.lease("leased", "go").deadline(PATIENCE).await.unwrap();
    keeper.set("expiring", "go").ttl(PATIENCE).deadline(PATIENCE).await.unwrap();
    keeper.delete("deleted").deadline(PATIENCE).await.unwrap();
    keeper.take("taken").deadline(PATIENCE).await.unwrap();
    let _server = keeper.offer("drive", "drives").unwrap();
    let _call = keeper.call("drive", "away").detached().await.unwrap();
    assert_eq!(keys(&host.keeper()), ["stays"]);
}

#[tokio::test]
async fn stores_are_apart_by_ecology_and_name_and_can_be_moved() {
    let (host, elsewhere) = (Host::new(), Host::new());
    host.keep_x("1").await;
    assert!(keys(&host.keeper().name("other")).is_empty());
    assert!(keys(&host.keeper().ecology("other")).is_empty());
    fs::rename(host.0.path().join("state"), elsewhere.0.path().join("state")).unwrap();

    let narrower = elsewhere.builder("keeper").local_only().keep("y");
    let keeper = narrower.state_dir(elsewhere.0.path().join("state")).join().await.unwrap();
    assert!(matches!(keeper.get("x").await, Err(Error::NotFound(_))));
    elsewhere.close(keeper).await;
    assert_eq!(value(&elsewhere.keeper().join().await.unwrap(), "x").await, "1");
}

#[tokio::test]
async fn two_nodes_never_share_a_store() {
    let (host, elsewhere) = (Host::new(), Host::new());
    let keeper = host.keeper().join().await.unwrap();
    let (here, there) =
        tokio::join!(host.keeper().join(), host.keeper().runtime_dir(elsewhere.0.path()).join());
    assert!(matches!(here, Err(JoinError::NameTaken { .. })));
    let in_use = there.unwrap_err();
    assert!(in_use.to_string().ends_with("another node has it open") && !in_use.is_bad_option());

    fs::remove_dir_all(host.0.path().join("state")).unwrap();
    let refusal = keeper.set("x", 1).deadline(PATIENCE).await.unwrap_err().to_string();
    assert!(refusal.contains("was removed or replaced"), "{refusal}");
}

#[tokio::test]
async fn a_damaged_store_is_set_aside_as_it_was_and_reported_until_it_is_removed() {
    let damages: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.fill(0x5a),
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(bytes.len() - 4096),
        |bytes| bytes[4096..8192].fill(0),
        |bytes| {
            let at = bytes.windows(8).position(|it| it == b"precious").unwrap();
            bytes[at] ^= 1;
        },
    ];
    let (host, mut damaged) = (Host::new(), Vec::new());
    for (number, damage) in (1..).zip(damages) {
        host.keep_x("precious").await;
        rewrite(&host.store().join("kept.db"), damage);
        let aside = host.store().with_extension(format!("damaged-{number}"));
        damaged.push((aside.clone(), fs::read(host.store().join("kept.db")).unwrap()));
        assert!(host.keeper().read_kept().unwrap_err().to_string().contains("it is damaged"));
        for _run in 0..2 {
            let keeper = host.keeper().join().await.unwrap();
            assert_eq!(keeper.damaged_store().as_ref(), Some(&aside));
            assert!(matches!(keeper.get("x").await, Err(Error::NotFound(_))));
            host.close(keeper).await;
        }
    }
    for (aside, bytes) in damaged {
        assert!(fs::read(aside.join("kept.db")).unwrap() == bytes);
        fs::remove_dir_all(aside).unwrap();
    }
    assert_eq!(host.keeper().join().await.unwrap().damaged_store(), None);
}

#[tokio::test]
async fn a_store_of_a_newer_version_is_refused_and_left_alone() {
    const USER_VERSION: usize = 63;
    let host = Host::new();
    host.keep_x("1").await;
    let file = host.store().join("kept.db");
    rewrite(&file, |bytes| bytes[USER_VERSION] = 2);
    let refusal = host.keeper().join().await.unwrap_err();
    assert!(refusal.is_bad_option() && refusal.to_string().contains("has version 2"), "{refusal}");
    rewrite(&file, |bytes| bytes[USER_VERSION] = 1);
    let keeper = host.keeper().join().await.unwrap();
    assert_eq!((value(&keeper, "x").await, keeper.damaged_store()), ("1".into(), None));
}

#[tokio::test]
async fn keeping_that_could_not_work_is_refused() {
    let host = Host::new();
    fs::write(host.0.path().join("file"), "").unwrap();
    let cases = [
        (host.keeper().keep("keeper:x"), "leave out the owner"),
        (host.keeper().keep("a..b"), "pattern to keep"),
        (host.keeper().keep("task.**"), "never kept"),
        (host.keeper().leaf(), "needs a name"),
        (host.keeper().unique_name("tool"), "needs a name"),
        (host.keeper().state_dir(host.0.path().join("file")), "Not a directory"),
    ];
    for (builder, cause) in cases {
        let refusal = builder.join().await.unwrap_err();
        assert!(refusal.is_bad_option() && refusal.to_string().contains(cause), "{refusal}");
    }
}
