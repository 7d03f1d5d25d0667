//! What users stored or wrote with a release still opens and runs.

#[path = "../released/0.1/program.rs"]
mod program;

use std::path::Path;

use peis_kernel::{EcologyKey, Node};
use serde_json::json;

use crate::support::Host;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/0.1");

fn host() -> Host {
    let host = Host::new();
    host.ok(&format!("cp -r '{FOLDER}/.' ."));
    host
}

#[test]
fn the_key_the_map_and_the_model_open_whole() {
    let key = EcologyKey::read(&Path::new(FOLDER).join("ecology.key")).unwrap();
    assert_eq!(key.fingerprint(), "a52298edb5f8");
    let host = host();
    let map = json!({"width": 124, "height": 86, "resolution": 0.05, "origin": [-0.05, -0.05, 0.0],
        "free": 7348, "occupied": 3316, "unknown": 0, "partial": 0});
    assert_eq!(host.json("peis map info learned.yaml --json"), map);
    assert_eq!(
        host.ok("peis vision pose heads.json left.pgm right.pgm"),
        "left left.pgm\nright right.pgm"
    );
}

#[test]
fn the_home_still_delivers() {
    let host = host();
    host.ok("peis init every-key.toml --check");
    assert!(host.ok("peis demo --home home --virtual --seed 1").contains("Cheers"));
}

#[test]
fn every_built_in_component_keeps_its_tuples() {
    let builtins = peis_scenario::builtins();
    for line in include_str!("../released/0.1/ports.txt").lines() {
        let (name, keys) = line.split_once(' ').unwrap();
        let it = builtins.iter().find(|it| it.name() == name).expect(name).describe();
        let kinds =
            [("in.", it.inputs), ("", it.outputs), ("param.", it.params), ("task.", it.tasks)];
        let known = kinds
            .iter()
            .flat_map(|(prefix, ports)| ports.iter().map(move |it| format!("{prefix}{}", it.name)));
        let known = Vec::from_iter(known);
        assert_eq!(keys.split(' ').find(|key| !known.iter().any(|it| it == key)), None, "{name}");
    }
}

#[tokio::test]
async fn the_rust_program_runs() {
    let host = Host::new();
    let builder =
        |name: &str| Node::builder().name(name).runtime_dir(host.path("run")).local_only();
    program::nodes(builder).await.unwrap();
    program::schema().unwrap();
}
