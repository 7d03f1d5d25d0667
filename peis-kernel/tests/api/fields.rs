use std::time::Duration;

use peis_kernel::{Error, Event, Follow, Pattern, Subscription, Value};
use serde_json::json;

use crate::{Host, PATIENCE, soon, value};

async fn next_line(events: &mut Subscription) -> String {
    soon(events.next()).await.unwrap().to_string()
}

async fn next_change(chain: &mut Follow) -> String {
    loop {
        match soon(chain.next()).await.unwrap().unwrap() {
            Event::Synced => {}
            event => return event.to_string(),
        }
    }
}

#[test]
fn a_target_keeps_its_field_apart_and_in_its_own_case() {
    let pointer = Value::pointer("Plug:Sensor#ENERGY.Power").unwrap();
    for value in [pointer, Value::text("(META plug sensor#ENERGY.Power)")] {
        let target = value.target().unwrap().unwrap();
        assert_eq!(target.to_string(), "plug:sensor#ENERGY.Power");
        assert_eq!(target.field(), Some("ENERGY.Power"));
        assert_eq!(target.address().unwrap().to_string(), "plug:sensor");
    }
    let long = format!("a:b#{}", "f".repeat(256));
    for text in
        ["a:b#", "a:b#c.", "a:b#c..d", "a:b#c#d", "a:b#*", "a:b#c d", "a#b:c", "a:#c", &long]
    {
        assert!(text.parse::<Pattern>().is_err(), "{text} was accepted");
    }
}

#[tokio::test]
async fn a_read_gives_the_field_and_a_missing_one_is_not_found() {
    let host = Host::new();
    let [lidar, user] = host.join(["lidar", "user"]).await;
    let version = lidar.set("scan", json!({"ranges": [1.5, 2], "Fault": null})).await.unwrap();
    lidar.set("note", Value::text("ranges")).await.unwrap();
    let first = user.get("lidar:scan#ranges.0").await.unwrap();
    assert_eq!((first.decode::<f64>().unwrap(), first.version()), (1.5, version));
    assert_eq!(lidar.get(String::from("scan#Fault")).await.unwrap().value().to_string(), "null");
    for address in ["lidar:scan#fault", "lidar:scan#ranges.2", "lidar:note#ranges", "lidar:x#y"] {
        for read in
            [user.get(address), user.get(address).follow(), user.get(address).wait(Duration::ZERO)]
        {
            assert!(matches!(read.await, Err(Error::NotFound(_))), "{address}");
        }
    }
    let listed = user.list("*:*#ranges.1").await.unwrap();
    assert_eq!(Vec::from_iter(listed.iter().map(|tuple| tuple.value().to_string())), ["2"]);
    let write = async { lidar.set("scan", json!({"late": true})).await.unwrap() };
    assert_eq!(tokio::join!(value(&lidar, "scan#late"), write).0, "true");
}

#[tokio::test]
async fn a_watch_gives_each_reading_and_one_removal() {
    let host = Host::new();
    let [sensor, user] = host.join(["sensor", "user"]).await;
    sensor.set("room", json!({"battery": 9})).await.unwrap();
    let mut events = user.watch_every("sensor:room#celsius").unwrap();
    assert_eq!(next_line(&mut events).await, "synced");
    let mut own = sensor.watch_every("room#celsius").unwrap();
    for reading in
        [json!({"celsius": 20}), json!({"celsius": 20, "battery": 8}), json!({}), json!(3)]
    {
        sensor.set("room", reading).await.unwrap();
    }
    sensor.delete("room").await.unwrap();
    sensor.set("room", json!({"celsius": null})).await.unwrap();
    sensor.delete("room").await.unwrap();
    let expected = ["= 20", "= 20", "removed (unmatched)", "= null", "removed (deleted)"];
    let expected = expected.map(|change| format!("sensor:room {change}"));
    for line in &expected {
        assert_eq!(next_line(&mut events).await, *line);
    }
    assert_eq!(next_line(&mut own).await, "synced");
    let waiting = std::iter::from_fn(|| own.try_next()).map(|event| event.to_string());
    assert_eq!(Vec::from_iter(waiting), expected);
}

#[tokio::test]
async fn fields_add_up_along_a_chain_and_can_be_rewired() {
    let host = Host::new();
    let [base, user] = host.join(["base", "user"]).await;
    base.set("odometry", json!({"pose": {"at": [1, "(META base odometry)"]}})).await.unwrap();
    user.set("pose", "(META base odometry#pose)").await.unwrap();
    user.link("in.at", "user:pose#at").await.unwrap();
    assert_eq!(user.get("in.at#0").follow().await.unwrap().value().to_string(), "1");
    let mut input = user.follow("in.at#0").unwrap();
    assert_eq!(next_change(&mut input).await, "base:odometry = 1");
    assert_eq!(input.last_hop().to_string(), "base:odometry#pose.at.0");

    user.link("in.x", "user:in.at#0").await.unwrap();
    let mut input = user.follow("in.x").unwrap();
    assert_eq!(next_change(&mut input).await, "base:odometry = 1");
    user.link("in.x", "user:in.at#1").await.unwrap();
    assert_eq!(next_change(&mut input).await, "base:odometry removed (rewired)");
    assert_eq!(next_change(&mut input).await, "base:odometry = (META base odometry)");
}

#[tokio::test]
async fn a_wildcard_pointer_follows_an_owner_that_has_the_field() {
    let host = Host::new();
    let [door, hall, user] = host.join(["door", "hall", "user"]).await;
    door.set("state", json!({"open": true})).await.unwrap();
    hall.set("state", json!({"celsius": 18})).await.unwrap();
    user.link("in.celsius", "*:state#celsius").await.unwrap();
    assert_eq!(user.get("in.celsius").follow().await.unwrap().owner(), hall.name());
    let mut input = user.follow("in.celsius").unwrap();
    assert_eq!(next_change(&mut input).await, "hall:state = 18");
    hall.set("state", json!({})).await.unwrap();
    assert_eq!(next_change(&mut input).await, "hall:state removed (unmatched)");
    door.set("state", json!({"celsius": 5})).await.unwrap();
    assert_eq!(next_change(&mut input).await, "door:state = 5");
}

#[tokio::test]
async fn nothing_writes_to_a_field() {
    let host = Host::new();
    let [lamp, user] = host.join(["lamp", "user"]).await;
    let version = lamp.set("state", json!({"on": false})).await.unwrap();
    let field = "lamp:state#on";
    user.link("switch", field).await.unwrap();
    let refusals = [
        user.set(field, true).await.err(),
        user.append(field, true).await.err(),
        user.delete(field).await.err(),
        user.take(field).await.err(),
        user.lease(field, true).await.err(),
        user.link(field, "user:x").await.err(),
        user.call(field, ()).await.err(),
        user.set("switch", true).follow().await.err(),
        user.delete("switch").follow().await.err(),
        user.link("out.on", field).await.err(),
        lamp.set("user:out.on", "(META lamp state#on)").await.err(),
        lamp.protect("state#on").err(),
    ];
    for (index, refusal) in refusals.into_iter().enumerate() {
        assert!(refusal.unwrap().to_string().contains("a field can only be read"), "{index}");
    }

    // An output that comes to lead to a field through a chain loses its copy, and makes no other.
    let _forwarding = user.forward_outputs().unwrap();
    user.link("hop", "lamp:copy").await.unwrap();
    user.link("out.on", "user:hop").await.unwrap();
    user.set("on", 1).await.unwrap();
    lamp.get("copy").wait(PATIENCE).await.unwrap();
    let mut copies = lamp.watch("copy").unwrap();
    while next_line(&mut copies).await != "synced" {}
    user.link("hop", field).await.unwrap();
    user.set("on", 2).await.unwrap();
    assert_eq!(next_line(&mut copies).await, "lamp:copy removed (deleted)");
    assert_eq!(user.get("lamp:state").await.unwrap().version(), version);
}
