//! The runtime directory is deleted under live nodes.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::{Event, JoinError, Node, Stopped};

use crate::{Host, eventually, idle_runtime, soon, value};

impl Host {
    /// Where the nodes of the one ecology meet.
    fn folder(&self) -> PathBuf {
        fs::read_dir(self.0.path()).unwrap().next().unwrap().unwrap().path()
    }

    async fn leaf(&self) -> Node {
        self.builder("leaf").local_only().leaf().join().await.unwrap()
    }
}

#[tokio::test]
async fn live_nodes_come_back_in_a_private_folder_and_none_seems_to_leave() {
    let host = Host::new();
    let [fridge, _lamp] = host.join(["fridge", "lamp"]).await;
    let mut lamp = fridge.watch_every("lamp:kernel.name").unwrap();
    while !matches!(soon(lamp.next()).await, Some(Event::Synced)) {}
    let folder = host.folder();
    for doomed in
        [host.0.path().into(), folder.clone(), folder.join("lamp.sock"), folder.join("lamp.lock")]
    {
        fs::remove_dir_all(&doomed).or_else(|_| fs::remove_file(&doomed)).unwrap();
        let files = ["fridge.sock", "fridge.lock", "lamp.sock", "lamp.lock"];
        eventually(|| files.iter().all(|file| folder.join(file).exists())).await;
        assert_eq!(folder.metadata().unwrap().permissions().mode() & 0o777, 0o700);
        assert_eq!(value(&host.leaf().await, "lamp:kernel.name").await, "lamp");
        let second = host.builder("lamp").local_only().join().await;
        assert!(matches!(second, Err(JoinError::NameTaken { .. })));
    }
    assert!(lamp.try_next().is_none());

    // Old and new nodes count as one host, so they link directly.
    let [oven] = host.join(["oven"]).await;
    let findings = host.builder("doctor").local_only().diagnose().await;
    assert!(findings.iter().any(|it| it.what.contains("fridge, lamp, oven, on one host")));
    assert_eq!(oven.peers().len(), 2);
}

#[test]
fn live_nodes_keep_their_names_against_copies_that_start_before_they_notice() {
    let (host, first_runtime, second_runtime) = (Host::new(), idle_runtime(), idle_runtime());
    // Enough that some copy has the lower run id, which decides between equals.
    let names = ["a", "b", "c", "d", "e", "f"];
    let first = first_runtime.block_on(host.join(names));
    fs::remove_dir_all(host.0.path()).unwrap();
    let copies = names.map(|name| {
        second_runtime.block_on(host.builder(name).local_only().on_own_thread().join()).unwrap()
    });
    first_runtime.block_on(async {
        for copy in &copies {
            assert!(matches!(soon(copy.stopped()).await, Stopped::NameTaken { .. }));
        }
        eventually(|| names.iter().all(|it| host.folder().join(format!("{it}.sock")).exists()))
            .await;
        let leaf = host.leaf().await;
        for node in &first {
            let run = value(&leaf, &format!("{}:kernel.run", node.name())).await;
            assert_eq!(run, node.run().to_string());
        }
    });
}

#[tokio::test]
async fn a_node_that_leaves_spares_the_files_of_a_later_holder_of_its_name() {
    let host = Host::new();
    let [first] = host.join(["lamp"]).await;
    let folder = host.folder();
    fs::remove_dir_all(&folder).unwrap();
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("lamp.lock"), "").unwrap();
    first.leave().await;
    assert!(folder.join("lamp.lock").exists());
}

#[tokio::test]
async fn a_leaf_that_waits_finds_an_owner_in_the_new_directory() {
    let host = Host::new();
    let leaf = host.leaf().await;
    fs::remove_dir_all(host.0.path()).unwrap();
    let _lamp = host.join(["lamp"]).await;
    assert_eq!(value(&leaf, "lamp:kernel.name").await, "lamp");
}

#[tokio::test]
async fn a_folder_that_came_back_open_to_others_is_not_used_until_it_is_private() {
    let host = Host::new();
    let [lamp] = host.join(["lamp"]).await;
    let folder = host.folder();
    fs::remove_dir_all(&folder).unwrap();
    fs::create_dir(&folder).unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(0o777)).unwrap();
    let stranger = UnixListener::bind(folder.join("stranger.sock")).unwrap();
    stranger.set_nonblocking(true).unwrap();

    // By the time that this expires, the node has looked at the folder twice.
    lamp.set("timer", 0).ttl(Duration::from_secs(3)).await.unwrap();
    let mut timer = lamp.watch("timer").unwrap();
    while !matches!(soon(timer.next()).await, Some(Event::Removed { .. })) {}
    assert!(stranger.accept().is_err(), "it dialled the stranger");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

    fs::set_permissions(&folder, Permissions::from_mode(0o700)).unwrap();
    eventually(|| folder.join("lamp.sock").exists()).await;
}
