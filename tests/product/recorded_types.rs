//! The schemas of a recording's channels, and compact values in recordings.

use std::path::Path;

use peis_gateway::{Log, MqttBridge};
use peis_kernel::{Node, Pattern, Value};
use peis_messages::{FuzzyGrid, Pose};
use peis_navigation::Frame;
use peis_record::{Recorder, Replay};
use serde_json::{Value as Json, json};

use crate::recording::{finish, record};
use crate::support::{Host, eventually};

/// Validates `a.mcap`, and gives each topic's schema names in the order of their use.
fn validated(host: &Host) -> Json {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/product/validate_mcap.py");
    host.json(&format!("python3 {} a.mcap", script.display()))
}

fn until_recorded(host: &Host, text: &str) {
    eventually(&format!("{text} is in the file"), || {
        String::from_utf8_lossy(&std::fs::read(host.path("a.mcap")).unwrap()).contains(text)
    });
}

async fn join(host: &Host, name: &str) -> Node {
    let joining = Node::builder().name(name).runtime_dir(host.path("run")).local_only();
    joining.on_own_thread().join().await.unwrap()
}

#[test]
#[ignore = "needs Python's mcap and jsonschema packages"]
fn every_message_of_the_demo_home_satisfies_a_schema_that_foxglove_accepts() {
    let host = Host::new();
    host.ok("peis new .");
    host.write("ecology.toml", host.read("ecology.toml").replace("speed = 1", "speed = 3"));
    let recorder = record(&host, "a.mcap");
    let _init = host.start("peis init ecology.toml");
    host.ok("peis get mapping:occupied --wait 60");
    host.ok(r#"peis call table:navigate '{"place":"fridge"}' --wait 60"#);
    finish(recorder);

    let topics = validated(&host);
    println!("{topics}");
    for (topic, name) in [
        ("/base/odometry", "Odometry"),
        ("/base/sonar", "Sonar"),
        ("/localization/pose", "Estimate"),
        ("/planner/path", "Path"),
        ("/mapping/occupied", "Grid<u8>"),
        ("/floorplan/map", "Grid<Occupancy>"),
    ] {
        assert_eq!(
            topics[topic].as_array().and_then(|it| it.last()),
            Some(&json!(name)),
            "{topic}"
        );
    }
}

#[tokio::test]
#[ignore = "needs Python's mcap and jsonschema packages"]
async fn a_value_that_does_not_fit_its_channel_goes_to_another() {
    let host = Host::new();
    let node = join(&host, "a").await;
    let code = json!({ "type": "string", "pattern": "^[0-9]+$" });
    let description = json!({
        "outputs": [{ "name": "x", "type": "Pose" }, { "name": "code", "type": "Code", "schema": code }],
        "params": [{ "name": "gain", "type": "Option<f64>" }],
        "inputs": [{ "name": "goal", "type": "Point" }],
    });
    node.set("description", description).await.unwrap();
    let recorder = record(&host, "a.mcap a:x a:code a:any 'a:*.*'");
    let pose = r#"{"x":1,"y":2,"theta":0}"#;
    let shapes = ["[]", "[[1]]", "[1,null]", "null", r#"{"a":{}}"#, "on"].map(String::from);
    let many_shapes =
        (1..12).map(|depth| format!("{}true{}", "[".repeat(depth), "]".repeat(depth)));
    for text in shapes.into_iter().chain(many_shapes) {
        node.set("any", Value::json_or_text(text)).await.unwrap();
    }
    node.set("any", Value::raw("application/json", "{oops").unwrap()).await.unwrap();
    node.set("in.goal", Value::pointer("b:goal").unwrap()).await.unwrap();
    for (key, text) in [
        ("in.goal", r#"{"x":1,"y":2}"#),
        ("code", "not digits"),
        ("param.gain", "0.5"),
        ("param.gain", "null"),
        ("x", pose),
        ("x", r#"{"x":"far"}"#),
        ("x", pose),
        ("x", r#"{"x":"the end"}"#),
    ] {
        node.set(key, Value::json_or_text(text)).await.unwrap();
    }
    until_recorded(&host, "the end");

    node.leave().await;
    let restarted = join(&host, "a").await;
    let description = json!({ "outputs": [{ "name": "x", "type": "Velocity" }] });
    restarted.set("description", description).await.unwrap();
    // The description is not recorded, so the new type shows that it has arrived.
    eventually("the new type is used", || {
        host.ok(r#"peis set a:x '{"forward":1,"turn":0}'"#);
        String::from_utf8_lossy(&std::fs::read(host.path("a.mcap")).unwrap()).contains("Velocity")
    });
    finish(recorder);

    let topics = validated(&host);
    let names = topics["/a/x"].as_array().unwrap();
    assert_eq!(names[..4], ["Pose", "a:x", "Pose", "a:x"]);
    assert_eq!(names.last().unwrap(), "Velocity");
    assert_eq!(topics["/a/in/goal"], json!(["a:in.goal", "Point"]));
    assert_eq!(topics["/a/param/gain"], json!(["Option<f64>", "Option<f64> (2)"]));
    assert_eq!(topics["/a/code"], json!(["Code"]));
    assert_eq!(topics["/a/any"].as_array().unwrap().last().unwrap(), "application/json");
    assert!(topics.get("/a/description").is_none());
}

#[tokio::test]
async fn a_grid_is_recorded_as_json_and_replayed_as_the_same_bytes() {
    let host = Host::new();
    let node = join(&host, "a").await;
    let grid = |x| FuzzyGrid::filled(Frame::new(Pose::new(x, 0.0, 0.0), 0.05, 3, 2).unwrap(), 7);
    let plain = Value::postcard(&grid(1.5)).unwrap();
    // The same six cells as two runs, which JSON would not give back.
    let unusual = [&plain.bytes()[..plain.bytes().len() - 3], &[2, 2, 7, 4, 7][..]].concat();
    let unusual = Value::raw(plain.media_type(), unusual).unwrap();
    assert_eq!(unusual.decode::<FuzzyGrid>().unwrap(), grid(1.5));
    let long_numbers = (1..20).map(|step| Value::postcard(&grid(f64::from(step) / 7.0)).unwrap());
    let no_grid = Value::postcard("no grid").unwrap();
    let values = Vec::from_iter([plain, unusual, no_grid].into_iter().chain(long_numbers));

    let keys = Vec::from_iter((0..values.len()).map(|index| format!("grid{index}")));
    let outputs = Vec::from_iter(keys.iter().map(|key| json!({ "name": key, "type": "Grid<u8>" })));
    node.set("description", json!({ "outputs": outputs })).await.unwrap();
    for (key, value) in keys.iter().zip(&values) {
        node.set(key.as_str(), value.clone()).await.unwrap();
    }
    finish(record(&host, "a.mcap a"));
    let file = String::from_utf8_lossy(&std::fs::read(host.path("a.mcap")).unwrap()).into_owned();
    assert_eq!(file.matches(r#""runs":[[6,7]]"#).count(), values.len() - 1);

    let mut replay = host.start("peis replay a.mcap --hold");
    replay.expect("holding");
    let joining = Node::builder().ecology("replay").runtime_dir(host.path("run")).local_only();
    let reader = joining.join().await.unwrap();
    for (key, value) in keys.iter().zip(&values) {
        assert_eq!(reader.get(format!("a:{key}")).await.unwrap().value(), value, "{key}");
    }
}

#[tokio::test]
async fn a_pattern_with_a_field_is_not_recorded_played_or_exported() {
    let host = Host::new();
    for words in ["record a.mcap", "replay a.mcap", "gateway mqtt --broker 127.0.0.1:0 --export"] {
        host.fails(&format!("peis {words} 'a:b#c'"), 2, "leave out #c");
    }

    let (node, path) = (join(&host, "a").await, host.path("a.mcap"));
    let field: Pattern = "a:b#c".parse().unwrap();
    let patterns = [field.clone()];
    let bridge = MqttBridge::new("127.0.0.1", Log::new(|_| {})).unwrap().export(field);
    for refusal in [
        Recorder::start(&node, &path, &patterns).await.err().unwrap().to_string(),
        Replay::open(&path, &patterns).unwrap_err().to_string(),
        bridge.start(&node, async {}).err().unwrap().to_string(),
    ] {
        assert!(refusal.contains("a:b#c is a field"), "{refusal}");
    }
    assert!(!path.exists());
}
