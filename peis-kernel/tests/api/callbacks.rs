use peis_kernel::Event;
use tokio::sync::mpsc;

use crate::{Host, soon, value};

#[tokio::test]
async fn a_blocked_panicking_or_reentrant_callback_harms_only_itself() {
    let host = Host::new();
    let [owner, reader] = host.join(["owner", "reader"]).await;
    let watch = || reader.watch_every("owner:x").unwrap();
    let (_never_sent, blocker) = std::sync::mpsc::channel::<()>();
    let _blocked = watch().on_event(move |_| _ = blocker.recv()).unwrap();
    let (sender, mut survived) = mpsc::unbounded_channel();
    let _panicking = watch().on_event(move |event| match event {
        Event::Set(tuple) if tuple.decode() == Ok(99) => sender.send(()).unwrap(),
        Event::Synced => panic!("as this test intends"),
        _ => {}
    });
    let (node, runtime) = (reader.clone(), tokio::runtime::Handle::current());
    let _reentrant = watch().on_event(move |event| {
        if matches!(event, Event::Set(tuple) if tuple.decode() == Ok(99)) {
            runtime.block_on(node.set("owner:echo", "heard").into_future()).unwrap();
        }
    });
    let mut healthy = watch();
    assert!(matches!(soon(healthy.next()).await, Some(Event::Synced)));

    for number in 0..100 {
        owner.set("x", number).await.unwrap();
    }
    for number in 0..100 {
        assert_eq!(soon(healthy.next()).await.unwrap().to_string(), format!("owner:x = {number}"));
    }
    assert_eq!(soon(survived.recv()).await, Some(()));
    assert_eq!(value(&owner, "echo").await, "heard");
}
