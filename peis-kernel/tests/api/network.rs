//! QUIC on loopback, where two runtime directories act as two hosts.

use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;

use peis_kernel::{EcologyKey, Error, JoinError, Node, NodeBuilder, Severity, Value};

use crate::{Host, PATIENCE, soon, value};

fn new_key(host: &Host) -> PathBuf {
    let path = host.0.path().join("key");
    EcologyKey::create(&path).unwrap();
    path
}

/// Starts a node on a port that was free a moment ago.
async fn listening(builder: NodeBuilder, ip: &str) -> (Node, SocketAddr) {
    loop {
        let address = UdpSocket::bind((ip, 0)).unwrap().local_addr().unwrap();
        match builder.clone().listen(address.to_string()).join().await {
            Err(JoinError::Listen { .. }) => {}
            joined => return (joined.unwrap(), address),
        }
    }
}

#[tokio::test]
async fn two_hosts_meet_over_ipv4_ipv6_and_by_name() {
    for (ip, listen, name) in [
        ("127.0.0.1", "127.0.0.1:0", "127.0.0.1"),
        ("::1", "[::1]:0", "[::1]"),
        ("127.0.0.1", "127.0.0.1:0", "localhost"),
    ] {
        let (first, second) = (Host::new(), Host::new());
        let key = new_key(&first);
        let (a, address) = listening(first.builder("a").key_file(&key), ip).await;
        let b = second
            .builder("b")
            .key_file(&key)
            .listen(listen)
            .connect(format!("{name}:{}", address.port()));
        let b = b.join().await.unwrap();
        let bulk = Value::raw("image/png", vec![7; 5 << 20]).unwrap();
        b.set("a:image", bulk.clone()).wait(PATIENCE).deadline(PATIENCE).await.unwrap();
        assert!(*a.get("image").await.unwrap().value() == bulk);
        assert!(value(&a, "b:kernel.links").await.contains("quic"));

        let mut names = a.watch("b:kernel.name").unwrap();
        while soon(names.next()).await.unwrap().to_string() != "synced" {}
        b.leave().await;
        assert_eq!(
            soon(names.next()).await.unwrap().to_string(),
            "b:kernel.name removed (owner-left)"
        );
    }
}

#[tokio::test]
async fn a_wrong_key_or_ecology_reads_and_writes_nothing_and_the_doctor_says_which() {
    let (first, second) = (Host::new(), Host::new());
    let (key, wrong_key) = (new_key(&first), new_key(&second));
    let (a, address) = listening(first.builder("a").key_file(&key), "127.0.0.1").await;
    a.set("secret", 1).await.unwrap();
    let attempt = async |name, key: &PathBuf, ecology, cause: &str| {
        let builder = second
            .builder(name)
            .key_file(key)
            .ecology(ecology)
            .listen("127.0.0.1:0")
            .connect(address.to_string());
        let (stranger, findings) = tokio::join!(builder.clone().leaf().join(), builder.diagnose());
        let stranger = stranger.unwrap();
        assert!(matches!(stranger.get("a:secret").await, Err(Error::OwnerAbsent(_))));
        assert!(matches!(stranger.set("a:secret", 2).await, Err(Error::OwnerAbsent(_))));
        assert!(
            findings.iter().any(|it| it.severity == Severity::Fault && it.what.contains(cause)),
            "{findings:?}"
        );
    };
    tokio::join!(
        attempt("b", &wrong_key, "test", "Wrong key"),
        attempt("c", &key, "other", "is in the ecology \"test\"")
    );
    assert!(a.peers().is_empty() && value(&a, "secret").await == "1");
}

#[tokio::test]
async fn a_node_that_has_left_can_join_again_at_once_on_its_port() {
    let (first, second) = (Host::new(), Host::new());
    let key = new_key(&first);
    let (a, address) = listening(first.builder("a").key_file(&key), "127.0.0.1").await;
    let b = second.builder("b").key_file(&key).listen("127.0.0.1:0").connect(address.to_string());
    let b = b.join().await.unwrap();
    b.set("a:x", 1).wait(PATIENCE).await.unwrap();
    a.leave().await;
    let a = first.builder("a").key_file(&key).listen(address.to_string()).join().await.unwrap();
    soon(a.wait_for("b")).await.unwrap();
}

#[tokio::test]
async fn a_name_that_lives_on_another_host_is_refused() {
    let (first, second) = (Host::new(), Host::new());
    let key = new_key(&first);
    let (holder, address) = listening(first.builder("fridge").key_file(&key), "127.0.0.1").await;
    let rival =
        second.builder("fridge").key_file(&key).listen("127.0.0.1:0").connect(address.to_string());
    assert!(matches!(rival.join().await, Err(JoinError::NameTaken { .. })));
    holder.set("x", 1).await.unwrap();
}

#[tokio::test]
async fn asking_for_the_network_without_a_key_says_how_to_make_one() {
    let error =
        Host::new().builder("a").key_file("none").connect("127.0.0.1:9").join().await.unwrap_err();
    assert!(error.is_bad_option() && error.to_string().contains("peis key new"));
}
