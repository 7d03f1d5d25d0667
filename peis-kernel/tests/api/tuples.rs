use std::time::Duration;

use peis_kernel::{Error, Value, limits};
use serde::{Deserialize, Serialize};

use crate::{Host, PATIENCE, soon, value};

#[tokio::test]
async fn the_six_operations() {
    let host = Host::new();
    let [_fridge, cook] = host.join(["fridge", "cook"]).await;
    let first = cook.set("Fridge:Stock", ["milk"]).if_absent().await.unwrap();
    assert!(matches!(cook.set("fridge:stock", ["tea"]).if_absent().await, Err(Error::Conflict(_))));
    let second = cook.append("fridge:stock", ["cola"]).if_version(first).await.unwrap();
    assert!(first < second);
    assert!(matches!(cook.set("fridge:stock", 0).if_version(first).await, Err(Error::Conflict(_))));

    let taken = cook.take("fridge:stock").await.unwrap();
    assert_eq!(taken.decode::<Vec<String>>().unwrap(), ["milk", "cola"]);
    assert_eq!((taken.version(), taken.writer()), (second, cook.name()));
    assert!(matches!(cook.delete("fridge:stock").await, Err(Error::NotFound(_))));
    assert!(matches!(cook.set("oven:heat", 200).await, Err(Error::OwnerAbsent(_))));
    assert!(matches!(cook.set("fridge:no spaces", 1).await, Err(Error::Parse(_))));
}

#[tokio::test]
async fn typed_values_travel_as_json_or_postcard_and_bytes_as_they_are() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Pose {
        x: f64,
        y: f64,
    }
    let host = Host::new();
    let [table, viewer] = host.join(["table", "viewer"]).await;
    let pose = Pose { x: 1.5, y: -2.0 };
    table.set("json", &pose).timestamp(12.5).await.unwrap();
    table.set("postcard", Value::postcard(&pose).unwrap()).await.unwrap();
    assert_eq!(value(&viewer, "table:json").await, r#"{"x":1.5,"y":-2.0}"#);
    assert_eq!(viewer.get("table:json").await.unwrap().timestamp(), Some(12.5));
    assert_eq!(viewer.get("table:postcard").await.unwrap().decode::<Pose>().unwrap(), pose);

    let bytes: Vec<u8> = (0..limits::VALUE_BYTES).map(|index| (index % 251) as u8).collect();
    let image = Value::raw("image/png", bytes).unwrap();
    viewer.set("table:image", image.clone()).deadline(PATIENCE).await.unwrap();
    assert!(*table.get("image").await.unwrap().value() == image);
}

#[tokio::test]
async fn each_removal_says_why() {
    let host = Host::new();
    let [owner, writer, reader] = host.join(["owner", "writer", "reader"]).await;
    let mut events = reader.watch_every("owner:x").unwrap();
    let mut next = async || soon(events.next()).await.unwrap().to_string();
    assert_eq!(next().await, "synced");

    writer.set("owner:x", 1).await.unwrap();
    writer.delete("owner:x").await.unwrap();
    assert_eq!([next().await, next().await], ["owner:x = 1", "owner:x removed (deleted)"]);
    writer.set("owner:x", 2).await.unwrap();
    writer.set("owner:x", 3).ttl(Duration::ZERO).await.unwrap();
    assert_eq!([next().await, next().await], ["owner:x = 2", "owner:x removed (expired)"]);
    let _lease = writer.lease("owner:x", 4).await.unwrap();
    writer.leave().await;
    assert_eq!([next().await, next().await], ["owner:x = 4", "owner:x removed (writer-left)"]);
    owner.set("x", 5).await.unwrap();
    drop(owner);
    assert_eq!([next().await, next().await], ["owner:x = 5", "owner:x removed (owner-left)"]);
}

#[tokio::test]
async fn a_writer_is_told_when_its_lease_is_lost() {
    let host = Host::new();
    let [lamp, first] = host.join(["lamp", "first"]).await;
    let mut lease = first.lease("lamp:colour", "red").await.unwrap();
    assert!(lease.is_held());
    lamp.set("colour", "blue").await.unwrap();
    soon(lease.lost()).await;
    drop(lease);
    assert_eq!(value(&first, "lamp:colour").await, "blue");
}

#[tokio::test]
async fn patterns_list_across_owners() {
    let host = Host::new();
    let [a, b] = host.join(["a", "b"]).await;
    for address in ["a:room.heat", "a:room.light.level", "b:room.heat", "b:hall.heat"] {
        a.set(address, 1).await.unwrap();
    }
    let list = async |pattern| {
        b.list(pattern).await.unwrap().iter().map(|it| it.address().to_string()).collect::<Vec<_>>()
    };
    assert_eq!(list("*:room.*").await, ["a:room.heat", "b:room.heat"]);
    assert_eq!(list("a:room.**").await, ["a:room.heat", "a:room.light.level"]);
    assert_eq!(list("*.heat").await, ["b:hall.heat", "b:room.heat"]);
}

#[tokio::test]
async fn waiting_reads_and_writes_meet_an_owner_that_comes_later() {
    let host = Host::new();
    let [early] = host.join(["early"]).await;
    let write = early.set("late:x", 7).wait(PATIENCE).into_future();
    let (written, read, _late) = tokio::join!(write, value(&early, "late:x"), host.join(["late"]));
    assert!(written.is_ok() && read == "7");
}

#[tokio::test]
async fn an_owner_can_wait_for_a_listener() {
    let host = Host::new();
    let [camera, viewer] = host.join(["camera", "viewer"]).await;
    assert!(!camera.has_listeners("image"));
    let _images = viewer.watch("*:image").unwrap();
    soon(camera.wait_for_listener("image")).await.unwrap();
    assert!(camera.has_listeners("image") && !camera.has_listeners("depth"));
}
