//! `peis fuzzy` and `peis map`, as a user calls them.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

/// In the notation of the social-navigation paper.
const RULES: &str = "\
* Inputs
{ Distance
D
VN -100 0 30 40
F 30 40 90 100
}
{ Orientation
O
L 90 100 170 180
}
* Outputs
{ Speed
TV
S -3 0 0 0
H 10 20 30 40
}
{ Turn
RV
VR 0 5 10 15
}
* Rules ()
{
D es VN & O es L => TV es S & RV es VR
D es F => TV es H
}
";

/// The exit status, standard output and standard error of `peis`, run in this folder.
fn peis(folder: &TempDir, arguments: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_peis"));
    let output = command.current_dir(folder).args(arguments.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn answer(folder: &TempDir, arguments: &str) -> Value {
    let (status, output, errors) = peis(folder, arguments);
    assert_eq!(status, 0, "{errors}");
    serde_json::from_str(&output).unwrap()
}

fn folder_with(name: &str, text: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(name), text).unwrap();
    folder
}

#[test]
fn eval_gives_unclamped_centroids_and_null_where_no_rule_fires() {
    let folder = folder_with("a.rules", RULES);
    let near = answer(&folder, "fuzzy eval a.rules D=-5e-20 O=120 --json");
    assert!((near["TV"].as_f64().unwrap() + 1.0).abs() < 1e-9, "{near}");
    assert!((near["RV"].as_f64().unwrap() - 7.5).abs() < 1e-9, "{near}");
    assert_eq!(
        answer(&folder, "fuzzy eval a.rules D=500 O=120 --json"),
        json!({"TV": null, "RV": null})
    );
}

#[test]
fn eval_refuses_wrong_inputs_and_files_with_status_2() {
    let folder = folder_with("a.rules", RULES);
    fs::write(folder.path().join("b.rules"), RULES.replace("TV es H", "TV es X")).unwrap();
    for (arguments, cause) in [
        ("a.rules D=1", "the input O has no value"),
        ("a.rules D=1 O=1 Q=1", "no input named Q"),
        ("a.rules D=1 D=2 O=1", "given twice"),
        ("a.rules D=nan O=1", "finite number"),
        ("b.rules D=1 O=1", "b.rules:24"),
    ] {
        let (status, _, errors) = peis(&folder, &format!("fuzzy eval {arguments}"));
        assert!(status == 2 && errors.contains(cause), "{arguments}: {errors}");
    }
}

#[test]
fn export_writes_rules_that_run_and_keeps_edited_ones() {
    let folder = folder_with("dock.rules", "mine");
    assert_eq!(peis(&folder, "fuzzy export .").0, 0);
    assert_eq!(fs::read_to_string(folder.path().join("dock.rules")).unwrap(), "mine");
    let open = answer(&folder, "fuzzy eval wander.rules front=1 left=1 right=1 --json");
    assert!(open["speed"].as_f64().unwrap() > 0.2);
}

#[test]
fn plan_finds_the_shortest_way_or_fails_with_status_1() {
    let folder = folder_with("a.map", "type octile\nheight 3\nwidth 5\nmap\n.@.@.\n.@.@.\n...@.\n");
    assert_eq!(answer(&folder, "map info a.map --json")["free"], 10);
    let plan = answer(&folder, "map plan a.map --from 0,0 --to 2,0 --size 0 --shortest --json");
    assert_eq!(plan["length"], 6.0);
    let (status, _, errors) = peis(&folder, "map plan a.map --from 0,0 --to 4,0 --size 0");
    assert!(status == 1 && errors.contains("unreachable"), "{errors}");
    let (status, _, errors) = peis(&folder, "map plan a.map --from 0,2 --to 0.4,0 --size 0.5");
    assert!(status == 1 && errors.contains("the goal is too near"), "{errors}");
    let (_, _, errors) = peis(&folder, "map plan a.map --from 0.4,0 --to 0,2 --size 0.5");
    assert!(errors.contains("the start is 0.10 m from an obstacle"), "{errors}");
}
