use std::time::Duration;

use peis_kernel::{Error, Event, Follow};

use crate::{Host, PATIENCE, eventually, idle_runtime, soon, value};

/// The next value, skipping marks and removals.
async fn next_value(chain: &mut Follow) -> String {
    loop {
        if let Event::Set(tuple) = soon(chain.next()).await.unwrap().unwrap() {
            return tuple.value().to_string();
        }
    }
}

#[tokio::test]
async fn after_a_rewire_no_value_of_the_old_source_arrives() {
    let host = Host::new();
    let [old, new, user] = host.join(["old", "new", "user"]).await;
    old.set("pose", "old").await.unwrap();
    new.set("pose", "new").await.unwrap();
    user.link("in.pose", "old:pose").await.unwrap();
    let mut input = user.follow_every("in.pose").unwrap();
    assert_eq!(next_value(&mut input).await, "old");
    for _ in 0..20 {
        old.set("pose", "old").await.unwrap();
    }
    old.link("user:in.pose", "new:pose").await.unwrap();
    old.set("pose", "old").await.unwrap();
    assert_eq!(next_value(&mut input).await, "new");
    old.set("user:in.pose", "constant").await.unwrap();
    assert_eq!(next_value(&mut input).await, "constant");
}

#[tokio::test]
async fn chains_are_followed_8_deep_in_either_notation_and_no_further() {
    let host = Host::new();
    let [node] = host.join(["101"]).await;
    node.set("hop0", "end").await.unwrap();
    node.set("hop1", "(META 101 hop0)").await.unwrap();
    for depth in 2..=9 {
        node.link(format!("hop{depth}"), &format!("101:hop{}", depth - 1)).await.unwrap();
    }
    assert_eq!(node.get("hop8").follow().await.unwrap().value().to_string(), "end");
    assert_eq!(next_value(&mut node.follow("hop8").unwrap()).await, "end");
    assert!(matches!(node.get("hop9").follow().await, Err(Error::Cycle(_))));
    node.set("hop8", "written through").follow().await.unwrap();
    assert_eq!(value(&node, "hop0").await, "written through");
}

#[tokio::test]
async fn a_cycle_is_an_error_until_it_is_mended() {
    let host = Host::new();
    let [a, b] = host.join(["a", "b"]).await;
    a.link("x", "b:x").await.unwrap();
    b.link("x", "a:x").await.unwrap();
    let mut chain = a.follow("x").unwrap();
    assert!(matches!(soon(chain.next()).await, Some(Err(Error::Cycle(_)))));
    b.set("x", "mended").await.unwrap();
    assert_eq!(next_value(&mut chain).await, "mended");
}

#[tokio::test]
async fn a_wildcard_pointer_stays_with_one_owner_and_moves_when_it_goes() {
    let host = Host::new();
    let [spare, first, user] = host.join(["a-spare", "first", "user"]).await;
    first.set("fix", 1).await.unwrap();
    user.link("in.fix", "*:fix").await.unwrap();
    let mut input = user.follow("in.fix").unwrap();
    assert_eq!(next_value(&mut input).await, "1");
    spare.set("fix", "spare").await.unwrap();
    first.set("fix", 2).await.unwrap();
    assert_eq!(next_value(&mut input).await, "2");
    first.leave().await;
    assert_eq!(next_value(&mut input).await, "spare");
}

#[test]
fn a_forwarded_copy_keeps_its_times_and_is_removed_once_a_frozen_target_is_back() {
    let (host, sources, targets) = (Host::new(), idle_runtime(), idle_runtime());
    let source = sources.block_on(host.builder("source").local_only().on_own_thread().join());
    let source = source.unwrap();
    let _forwarding = source.forward_outputs().unwrap();
    let [target] = targets.block_on(host.join(["target"]));
    let mut copies = target.watch("speed").unwrap();
    targets.block_on(async {
        target.link("source:out.speed", "target:speed").await.unwrap();
        source.set("speed", 1).ttl(Duration::from_secs(3600)).timestamp(7.0).await.unwrap();
        let copy = target.get("speed").wait(PATIENCE).await.unwrap();
        assert!(copy.timestamp() == Some(7.0) && copy.expires_in().is_some());
    });
    sources.block_on(async {
        source.delete("speed").await.unwrap();
        eventually(|| source.peers().is_empty()).await;
    });
    targets.block_on(async {
        while !matches!(soon(copies.next()).await, Some(Event::Removed { .. })) {}
    });
}
