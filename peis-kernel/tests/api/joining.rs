use std::os::unix::fs::PermissionsExt;

use peis_kernel::{Error, JoinError, Stopped};

use crate::{Host, soon, value};

#[tokio::test]
async fn a_live_name_is_refused_with_its_holder_and_is_free_once_it_leaves() {
    let host = Host::new();
    let [first] = host.join(["fridge"]).await;
    let refusal = host.builder("FRIDGE").local_only().join().await.unwrap_err().to_string();
    assert!(
        refusal.starts_with(&format!("the name fridge is taken by process {}", std::process::id()))
    );
    first.leave().await;
    let [second] = host.join(["fridge"]).await;
    assert_ne!(first.run(), second.run());
    assert_eq!(first.set("x", 1).await, Err(Error::Stopped(Stopped::Left)));
}

#[tokio::test]
async fn ecologies_on_one_host_share_nothing_and_meet_in_private_folders() {
    let host = Host::new();
    let [ours] = host.join(["same"]).await;
    let theirs = host.builder("same").ecology("next-door").local_only().join().await.unwrap();
    theirs.set("x", 1).await.unwrap();
    assert!(ours.list("*:x").await.unwrap().is_empty() && ours.peers().is_empty());
    for folder in std::fs::read_dir(host.0.path()).unwrap() {
        assert_eq!(folder.unwrap().metadata().unwrap().permissions().mode() & 0o777, 0o700);
    }
}

#[tokio::test]
async fn nodes_that_start_together_all_meet() {
    let host = Host::new();
    let joins = (0..40).map(|index| host.builder(&format!("n{index}")).local_only().join());
    let nodes = joins.collect::<tokio::task::JoinSet<_>>().join_all().await;
    for node in nodes.iter().map(|it| it.as_ref().unwrap()) {
        assert_eq!(node.list("*:kernel.name").await.unwrap().len(), 40);
    }
}

#[tokio::test]
async fn a_leaf_reads_and_writes_unseen() {
    let host = Host::new();
    let [member] = host.join(["member"]).await;
    let leaf = host.builder("leaf").local_only().leaf().join().await.unwrap();
    leaf.set("member:kernel.do-quit", true).await.unwrap();
    assert!(member.peers().is_empty());
    assert_eq!(soon(member.stopped()).await, Stopped::AskedToQuit { by: leaf.name().clone() });
}

#[tokio::test]
async fn a_runtime_directory_may_have_a_long_path_but_must_be_a_directory() {
    let host = Host::new();
    let deep = host.0.path().join("d".repeat(200));
    let join = |name, directory| host.builder(name).local_only().runtime_dir(directory).join();
    let (_a, b) = (join("a", deep.clone()).await.unwrap(), join("b", deep).await.unwrap());
    assert_eq!(value(&b, "a:kernel.name").await, "a");
    assert!(matches!(join("c", "/dev/null".into()).await, Err(JoinError::RuntimeDir { .. })));
}
