use std::time::Duration;

use super::*;
use crate::zigbee::waiting::{Presses, Questions};

fn button() -> Json {
    json!([
        {"type": "enum", "property": "action", "access": 1, "values": ["single"]},
        {"type": "numeric", "property": "action_angle", "access": 1},
        {"type": "numeric", "property": "battery", "access": 1},
    ])
}

fn events(news: Vec<News>) -> Vec<String> {
    let events = news.into_iter().flat_map(|news| match news {
        News::Report(_, events) => events,
        _ => Vec::new(),
    });
    events.map(|(key, value)| format!("{key}={value}")).collect()
}

#[test]
fn a_press_is_an_event_unless_it_is_replayed_empty_or_a_copy() {
    let mut home = Home::with(&[("cube", button())]);
    let press = json!({"action": "unlisted", "action_angle": 9, "battery": 80});
    for _ in 0..2 {
        assert_eq!(
            events(home.hear("cube", press.clone())),
            ["action_angle=9", r#"action="unlisted""#]
        );
    }
    assert!(events(home.hear_bytes("cube", &press.to_string(), true)).is_empty());
    assert!(events(home.hear("cube", json!({"action": "", "action_angle": null}))).is_empty());
    assert!(events(home.hear_bytes("cube/action", "single", false)).is_empty());
    assert!(events(home.list(&[("cube", button())])).is_empty());
    assert_eq!(home.values("0x1"), json!({"battery": 80}));
}

#[test]
fn what_comes_before_the_list_is_not_lost() {
    let mut home = Home::default();
    home.hear_bytes("up/lamp", r#"{"brightness": 3}"#, true);
    home.hear_bytes("up/lamp/availability", "offline", true);
    assert!(!home.network.is_online());
    home.list(&[("up/lamp", light())]);
    let lamp = &home.network.devices["0x1"];
    assert!(lamp.readings["brightness"].is_replayed && !lamp.is_available());
}

#[test]
fn a_repeated_value_stays_as_it_was_and_a_bad_one_is_removed() {
    let mut home = Home::with(&[("lamp", light())]);
    home.hear_bytes("lamp", r#"{"state": "ON", "brightness": 3}"#, true);
    home.hear("lamp", json!({"state": "ON", "brightness": 255}));
    let readings = &home.network.devices["0x1"].readings;
    assert!(readings["state"].is_replayed && !readings["brightness"].is_replayed);

    let news = home.hear("lamp", json!({"state": "DIM"}));
    assert_eq!(news[0], News::Warning("lamp: its state is not of the type that it exposes".into()));
    assert_eq!(home.values("0x1"), json!({"brightness": 255}));
    for (payload, warnings) in [("", 0), ("{\"brightness\":null}", 0), ("{cut", 1), ("[1]", 1)] {
        home.hear("lamp", json!({"brightness": 1}));
        assert_eq!(home.hear_bytes("lamp", payload, false).len(), 1 + warnings, "{payload}");
        assert_eq!(home.values("0x1"), json!({}));
    }
}

#[test]
fn a_bad_list_or_entry_costs_no_other_device() {
    let mut home = Home::with(&[("lamp", light())]);
    assert!(matches!(&home.hear_bytes("bridge/devices", "[{", false)[..], [News::Warning(_)]));
    assert_eq!(home.network.devices.len(), 1);
    let list = json!([
        {"ieee_address": "0x0", "friendly_name": "Coordinator", "type": "Coordinator"},
        7,
        {"ieee_address": "../bridge", "friendly_name": "bad"},
        {"ieee_address": "0x2", "friendly_name": "new", "definition": null},
        {"ieee_address": "0x3", "friendly_name": "odd", "definition": {"exposes": [1, {"property": "p"}]}},
    ]);
    assert_eq!(home.hear("bridge/devices", list).len(), 3);
    assert_eq!(Vec::from_iter(home.network.devices.keys()), ["0x2", "0x3"]);
}

#[test]
fn a_topic_for_each_property_is_read_where_there_is_no_json() {
    let color =
        json!([{"type": "composite", "property": "color", "features": [number("x", 0, 1)]}]);
    let mut home = Home::with(&[("lamp", light()), ("cube", button()), ("strip", color)]);
    home.hear_bytes("lamp/state", "ON", true);
    home.hear("bridge/info", json!({"config": {"advanced": {"output": "attribute"}}}));
    home.hear_bytes("lamp/brightness", "7", false);
    home.hear_bytes("strip/color-x", "0.5", false);
    assert_eq!(home.values("0x1"), json!({"state": true, "brightness": 7}));
    assert_eq!(home.values("0x3"), json!({"color": {"x": 0.5}}));
    assert_eq!(events(home.hear_bytes("cube/action", "single", false)), [r#"action="single""#]);
}

#[test]
fn only_a_device_that_listens_is_asked_and_only_for_a_little() {
    let many = Json::from_iter((0..9).map(|index| number(&format!("p{index}"), 0, 1)));
    let mut home = Home::with(&[("lamp", light()), ("many", many)]);
    home.hear("lamp", json!({"state": "ON"}));
    assert_eq!(home.network.devices["0x1"].question(), Some(json!({"brightness": ""})));
    let sensor = home.network.devices.get_mut("0x2").unwrap();
    assert_eq!(sensor.question(), Some(json!({"p0": "", "p1": "", "p2": ""})));
    sensor.entry.is_on_battery = true;
    assert_eq!(sensor.question(), None);
}

#[test]
fn a_device_is_asked_again_only_while_it_has_said_nothing_and_not_for_ever() {
    let mut home = Home::with(&[("answers", light()), ("silent", light())]);
    let (mut questions, start, mut asked) = (Questions::default(), Instant::now(), Vec::new());
    ["0x1", "0x2"].into_iter().for_each(|id| questions.add(id.into(), start));
    for second in 0..100 {
        let next =
            questions.next(start + Duration::from_secs(second), |id| home.network.devices.get(id));
        if let Some(name) = next.map(|(entry, _)| entry.friendly_name.clone()) {
            asked.push(format!("{second} {name}"));
            home.hear("answers", json!({"state": "ON"}));
        }
    }
    assert_eq!(asked, ["1 answers", "2 silent", "12 silent", "22 silent"]);
    assert!(questions.is_empty());
}

#[test]
fn a_press_waits_for_its_node_once_and_not_for_long() {
    let (mut presses, start) = (Presses::default(), Instant::now());
    let press = |name: &str| vec![("action".parse().unwrap(), json!(name))];
    let later = start + Duration::from_secs(5);
    presses.add("0x1".into(), press("old"), start);
    presses.add("0x1".into(), press("new"), later);
    assert_eq!(presses.take("0x1", later), [press("new")]);
    assert!(presses.take("0x1", later).is_empty());
}
