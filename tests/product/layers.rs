//! The directions of dependence in docs/architecture.md.

use std::process::Command;

const ALGORITHMS: [&str; 6] =
    ["peis-files", "peis-fuzzy", "peis-laser", "peis-navigation", "peis-pddl", "peis-vision"];
const MIDDLEWARE: [&str; 7] = [
    "peis-binding",
    "peis-console",
    "peis-gateway",
    "peis-init",
    "peis-kernel",
    "peis-record",
    "peis-schema",
];
const COMPONENTS: [&str; 5] =
    ["peis-home", "peis-perception", "peis-planner", "peis-table", "peis-team"];

#[test]
fn dependencies_point_one_way() {
    let arguments = ["metadata", "--no-deps", "--offline", "--format-version=1"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    let workspace: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut edges = 0;
    for package in workspace["packages"].as_array().unwrap() {
        let user = package["name"].as_str().unwrap();
        for used in
            package["dependencies"].as_array().unwrap().iter().filter(|it| it["kind"].is_null())
        {
            let (is_ours, used) = (used["path"].is_string(), used["name"].as_str().unwrap());
            assert!(may_use(user, used, is_ours), "{user} must not depend on {used}");
            edges += usize::from(is_ours);
        }
    }
    assert!(edges > 50);
}

fn may_use(user: &str, used: &str, is_ours: bool) -> bool {
    let [is_algorithm, is_middleware, is_component] =
        [&ALGORITHMS[..], &MIDDLEWARE, &COMPONENTS].map(|layer| layer.contains(&used));
    match user {
        _ if !is_ours => used != "tokio" || !(ALGORITHMS.contains(&user) || user == "peis-tiny"),
        "peis" | "peis-scenario" => true,
        "peis-kernel" | "peis-tiny" => false,
        "peis-planner" => is_algorithm || is_middleware,
        _ if ALGORITHMS.contains(&user) => is_algorithm,
        _ if MIDDLEWARE.contains(&user) => {
            is_middleware || ["peis-files", "peis-tiny"].contains(&used)
        }
        _ => is_algorithm || is_middleware || is_component,
    }
}
