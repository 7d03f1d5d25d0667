use std::time::Duration;

use peis_kernel::Error;

use crate::{Host, PATIENCE, soon, value};

fn reason<T: std::fmt::Debug>(result: Result<T, Error>) -> String {
    match result {
        Err(Error::Refused { reason, .. }) => reason,
        other => panic!("not refused: {other:?}"),
    }
}

#[tokio::test]
async fn a_protected_key_is_the_owners_alone_while_the_guard_lasts() {
    let host = Host::new();
    let [owner, other] = host.join(["owner", "other"]).await;
    let guard = owner.protect("sensor.**").unwrap();
    owner.set("sensor.heat", 20).await.unwrap();
    assert_eq!(reason(other.set("owner:sensor.heat", 99).await), "the key is read-only");
    assert_eq!(reason(other.take("owner:sensor.heat").await), "the key is read-only");
    drop(guard);
    other.set("owner:sensor.heat", 99).await.unwrap();
    assert!(other.protect("owner:sensor.heat").is_err());
}

#[tokio::test]
async fn a_check_refuses_with_its_reason_and_survives_its_own_panic() {
    let host = Host::new();
    let [heater, other] = host.join(["heater", "other"]).await;
    let check =
        heater.check("target", |write| match write.value().unwrap().decode::<f64>().unwrap() {
            ..=30.0 => Ok(()),
            _ => Err("too hot".into()),
        });
    check.unwrap().keep();
    assert_eq!(reason(other.set("heater:target", 80).await), "too hot");
    assert_eq!(
        reason(other.set("heater:target", "warm").deadline(PATIENCE).await),
        "its check panicked"
    );
    other.set("heater:target", 21).await.unwrap();
    assert_eq!(value(&heater, "target").await, "21");
}

#[tokio::test]
async fn a_handler_answers_later_but_never_after_the_deadline() {
    let host = Host::new();
    let [gateway, other] = host.join(["gateway", "other"]).await;
    let mut handler = gateway.handle("relay").unwrap();
    let write = other.set("gateway:relay", "on").deadline(PATIENCE).into_future();
    let proposal = soon(handler.next()).await.unwrap();
    assert!(gateway.get("relay").await.is_err() && proposal.writer() == other.name());
    assert!(proposal.accept() && write.await.is_ok());

    let write = other.set("gateway:relay", "off").deadline(Duration::from_secs(1)).into_future();
    let proposal = soon(handler.next()).await.unwrap();
    assert!(matches!(write.await, Err(Error::OutcomeUnknown(_))));
    assert!(!proposal.accept());
    assert_eq!(value(&other, "gateway:relay").await, "on");
}

#[tokio::test]
async fn a_consumed_write_is_committed_but_reaches_no_reader() {
    let host = Host::new();
    let [bridge, other] = host.join(["bridge", "other"]).await;
    let mut handler = bridge.handle("go").unwrap();
    let mut events = other.watch_every("bridge:*").unwrap();
    assert_eq!(soon(events.next()).await.unwrap().to_string(), "synced");
    let write = other.set("bridge:go", 1).deadline(PATIENCE).into_future();
    assert!(soon(handler.next()).await.unwrap().consume() && write.await.is_ok());
    assert!(matches!(other.get("bridge:go").await, Err(Error::NotFound(_))));
    bridge.set("later", 2).await.unwrap();
    assert_eq!(soon(events.next()).await.unwrap().to_string(), "bridge:later = 2");

    let write = other.set("bridge:go", 1).deadline(PATIENCE).into_future();
    soon(handler.next()).await.unwrap().give_up();
    assert!(matches!(write.await, Err(Error::OutcomeUnknown(_))));
}

#[tokio::test]
async fn an_acknowledged_write_is_committed_and_leaves_the_tuple_alone() {
    let host = Host::new();
    let [lamp, other] = host.join(["lamp", "other"]).await;
    let mut handler = lamp.handle("power").unwrap();
    let reported = lamp.set("power", "off").await.unwrap();
    let write = other.set("lamp:power", "on").deadline(PATIENCE).into_future();
    assert!(soon(handler.next()).await.unwrap().acknowledge());
    assert_eq!(write.await.unwrap(), reported);
    assert_eq!(other.get("lamp:power").await.unwrap().version(), reported);
}

#[tokio::test]
async fn renewing_judges_a_condition_once_more_and_for_the_last_time() {
    let host = Host::new();
    let [gateway, other] = host.join(["gateway", "other"]).await;
    let mut handler = gateway.handle("**").unwrap();
    let write = other.set("gateway:a", 1).if_absent().deadline(PATIENCE).into_future();
    let proposal = soon(handler.next()).await.unwrap();
    gateway.set("a", 0).await.unwrap();
    assert!(proposal.is_conditional() && proposal.renew().is_none());
    assert!(matches!(write.await, Err(Error::Conflict(_))));

    let write = other.set("gateway:b", 1).if_absent().deadline(PATIENCE).into_future();
    let proposal = soon(handler.next()).await.unwrap().renew().unwrap();
    gateway.set("b", 0).await.unwrap();
    assert!(proposal.accept() && write.await.is_ok());
    assert_eq!(value(&gateway, "b").await, "1");
}
