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
