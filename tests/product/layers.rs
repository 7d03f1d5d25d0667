//! The directions of dependence, which the folders show and docs/architecture.md explains.

use std::path::Path;
use std::process::Command;

use serde_json::Value as Json;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[derive(Debug, Clone, Copy, PartialEq)]
enum Layer {
    Files,
    Kernel,
    Algorithm,
    Messages,
    /// The supervisor, the inspector, gateways and the like.
    Tool,
    /// What a component is, for Rust and for other languages.
    Hosting,
    /// Navigation and drivers, of which other components are made.
    Mobility,
    Component,
    Simulation,
    Program,
}

fn folder_of(path: &Json) -> &str {
    let folder = path.as_str().unwrap().trim_end_matches("/Cargo.toml");
    folder.strip_prefix(ROOT).unwrap().trim_start_matches('/')
}

fn layer(folder: &str) -> Layer {
    match (folder, folder.split('/').next().unwrap()) {
        ("", _) => Layer::Program,
        ("peis-files", _) => Layer::Files,
        ("peis-kernel" | "gateway/tiny", _) => Layer::Kernel,
        ("components/messages", _) => Layer::Messages,
        ("components/schema", _) | (_, "bindings") => Layer::Hosting,
        ("components/mobility" | "components/drivers", _) => Layer::Mobility,
        (_, "algorithms") => Layer::Algorithm,
        (_, "components") => Layer::Component,
        (_, "simulation") => Layer::Simulation,
        _ => Layer::Tool,
    }
}

fn may_use(user: Layer, used: Layer) -> bool {
    use Layer::*;
    let allowed: &[Layer] = match user {
        Files | Kernel => &[],
        Algorithm | Messages => &[Files, Algorithm],
        Tool => &[Files, Kernel, Messages, Tool],
        Hosting => &[Files, Kernel, Messages, Tool, Hosting],
        Mobility | Component => &[Files, Kernel, Algorithm, Messages, Hosting, Mobility],
        Simulation | Program => return used != Program,
    };
    allowed.contains(&used)
}

fn packages() -> Vec<Json> {
    let arguments = ["metadata", "--no-deps", "--offline", "--format-version=1"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    let workspace: Json = serde_json::from_slice(&output.stdout).unwrap();
    workspace["packages"].as_array().unwrap().clone()
}

#[test]
fn dependencies_point_one_way() {
    let mut edges = 0;
    for package in packages() {
        let user = folder_of(&package["manifest_path"]);
        let dependencies = package["dependencies"].as_array().unwrap();
        for used in dependencies.iter().filter(|it| it["kind"].is_null()) {
            let is_allowed = if used["path"].is_string() {
                edges += 1;
                may_use(layer(user), layer(folder_of(&used["path"])))
            } else {
                let has_no_io = [Layer::Algorithm, Layer::Messages].contains(&layer(user));
                used["name"] != "tokio" || !(has_no_io || user == "gateway/tiny")
            };
            assert!(is_allowed, "{user} must not depend on {}", used["name"]);
        }
    }
    assert!(edges > 50);
}

#[test]
fn the_architecture_page_names_every_crates_folder() {
    let page = std::fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    for package in packages() {
        let folder = Some(folder_of(&package["manifest_path"])).filter(|it| !it.is_empty());
        let folder = folder.unwrap_or("src");
        assert!(page.contains(&format!("`{folder}`")), "{folder}");
    }
}
