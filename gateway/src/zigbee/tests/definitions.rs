//! Every device model that Zigbee2MQTT knows.

use std::collections::BTreeMap;
use std::process::Command;

use peis_files::TextFile;
use peis_kernel::Node;
use peis_messages::{Description, Spec};
use peis_pddl::Problem;
use tokio::sync::mpsc;

use super::*;
use crate::zigbee::device_node::{DeviceNode, Notice};
use crate::zigbee::shape::items;

fn definitions() -> Vec<Json> {
    let folder = std::env::var("PEIS_TEST_DATA").expect("PEIS_TEST_DATA is set");
    let file = format!("{folder}/zigbee/exposes.jsonl.gz");
    let lines = Command::new("gzip").args(["-dc", &file]).output().unwrap().stdout;
    serde_json::Deserializer::from_slice(&lines).into_iter().map(Result::unwrap).collect()
}

/// The exposes that are keys of a state message; of two for one property, the first.
fn by_property<'a>(exposes: &'a Json, found: &mut BTreeMap<&'a str, &'a Json>) {
    for expose in items(exposes) {
        match expose["property"].as_str() {
            Some(property) => _ = found.entry(property).or_insert(expose),
            None => by_property(&expose["features"], found),
        }
    }
}

/// A value that the device could report.
fn sample(expose: &Json) -> Json {
    match expose["type"].as_str().unwrap() {
        "binary" => expose["value_on"].clone(),
        "numeric" => {
            expose.get("value_max").or(expose.get("value_min")).cloned().unwrap_or(json!(1))
        }
        "enum" => items(&expose["values"]).last().cloned().unwrap_or(json!("any")),
        "text" => json!("text"),
        "list" => {
            vec![sample(&expose["item_type"]); expose["length_min"].as_u64().unwrap_or(1) as usize]
                .into()
        }
        "composite" => {
            let mut fields = BTreeMap::new();
            by_property(&expose["features"], &mut fields);
            fields.into_iter().map(|(name, field)| (name, sample(field))).collect()
        }
        other => panic!("a new type: {other}"),
    }
}

#[tokio::test]
#[ignore = "needs the public test data"]
async fn every_definition_gives_a_valid_node() {
    let (folder, (sender, mut notices)) = (tempfile::tempdir().unwrap(), mpsc::channel(1));
    let joining = Node::builder().local_only().runtime_dir(folder.path());
    let mut shown = DeviceNode::join("it".parse().unwrap(), joining, sender);
    let Some(Notice::Joined(node)) = notices.recv().await else { panic!("it has not joined") };
    shown.note_joined(node.clone());
    let (definitions, mut specs) = (definitions(), BTreeMap::<String, usize>::new());
    assert_eq!(definitions.len(), 4739);
    for definition in &definitions {
        let (model, mut exposes) = (&definition["model"], BTreeMap::new());
        by_property(&definition["exposes"], &mut exposes);
        let mut home = Home::default().allow(&["*:**"]);
        home.hear(
            "bridge/devices",
            json!([{"ieee_address": "0x1", "friendly_name": "it", "definition": definition}]),
        );
        let state = Json::from_iter(exposes.iter().map(|(name, expose)| (*name, sample(expose))));
        let [News::Report(_, events)] = &home.hear("it", state.clone())[..] else {
            panic!("{model}")
        };
        let device = &home.network.devices["0x1"];
        shown.describe(&device.entry.model.description(|it| it.is_settable()));
        shown.refresh(device, Some(&home.spec("0x1")));

        let description: Description = node.get("description").await.unwrap().decode().unwrap();
        assert_eq!(description.outputs.len(), exposes.len(), "{model}");
        for (name, expose) in exposes {
            let key = name.to_lowercase().replace(' ', "-");
            let port = description.output(&key).unwrap_or_else(|| panic!("{model} lacks {key}"));
            let value = match events.iter().find(|(event, _)| event.as_str() == key) {
                Some((_, value)) => value.clone(),
                None => node.get(key.as_str()).await.unwrap().decode().unwrap(),
            };
            assert_eq!(port.port_type().check(&value), Ok(()), "{model} {key}");
            assert_eq!(port.unit, expose["unit"].as_str().unwrap_or_default(), "{model} {key}");
            // Writing what was read commands what was reported.
            if expose["access"].as_u64().unwrap() & 2 != 0 && value != json!({}) {
                assert_eq!(
                    home.command("0x1", &key, value),
                    Ok(json!({name: state[name]})),
                    "{model}"
                );
            }
            if let (Some(most), false) =
                (port.schema["maximum"].as_f64(), port.schema["readOnly"] == true)
            {
                assert!(most >= expose["value_max"].as_f64().unwrap_or(most), "{model} {key}");
                assert!(
                    home.command("0x1", &key, json!(most + most.abs().max(1.0))).is_err(),
                    "{model} {key}"
                );
            } else if expose["value_max"].is_number() {
                assert!(port.schema["maximum"].is_number(), "{model} {key}");
            }
        }
        let spec: Spec = node.get("spec").await.unwrap().decode().unwrap();
        for (class, action) in
            [("light", "switch-on"), ("cover", "close-"), ("lock", "lock"), ("climate", "heat")]
        {
            let has_action = spec.actions().keys().any(|it| it.starts_with(action));
            let alike = items(&definition["exposes"]).filter(|it| it["type"] == class);
            let features = alike.flat_map(|it| items(&it["features"]));
            let mut names = features.filter_map(|it| it["name"].as_str());
            let takes_command = names.any(|it| it == "state" || it.ends_with("_heating_setpoint"));
            assert_eq!(has_action, takes_command, "{model}: {class}");
        }
        *specs.entry(spec.text()).or_default() += 1;
    }
    for text in specs.keys() {
        Problem::assemble(&[TextFile::new("spec", text)])
            .unwrap_or_else(|fault| panic!("{fault}: {text}"));
    }
}
