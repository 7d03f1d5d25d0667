//! One device's node: a task that joins and leaves, and the tuples that it shows meanwhile.

use std::collections::BTreeMap;
use std::time::Duration;

use peis_kernel::{JoinError, Key, Name, Node, NodeBuilder, Proposal, Stopped, Value};
use peis_messages::{Description, RETAINED, Spec};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::device::{Device, Events};

pub(super) const HAS_LEFT: &str = "the device has left";
/// The thread counts as calm once so many naps in a row have taken under one and a half times this.
const CALM_NAPS: u32 = 3;
const NAP: Duration = Duration::from_millis(40);
/// On a host that is never calm, a node joins after this long.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// What a node's task tells the gateway.
pub(super) enum Notice {
    Joined(Node),
    Write(Name, Box<Proposal>),
    /// The last notice, after which the name is free. It has no fault if the node was told to leave.
    Ended(Name, Option<JoinError>),
}

/// Dropping it makes the node leave.
pub(super) struct DeviceNode {
    pub(super) name: Name,
    /// None while it joins.
    node: Option<Node>,
    shown: BTreeMap<Key, Value>,
    _stays: oneshot::Sender<()>,
}

impl DeviceNode {
    pub(super) fn join(name: Name, joining: NodeBuilder, notices: mpsc::Sender<Notice>) -> Self {
        let (stays, dismissed) = oneshot::channel();
        let own_name = name.clone();
        tokio::spawn(async move {
            let _never_calm = timeout(LONGEST_WAIT, calm()).await;
            // Boxed, so that the task does not hold the room for joining all its life.
            let fault = match Box::pin(joining.name(own_name.as_str()).join()).await {
                Ok(node) => serve(node, &notices, dismissed).await.map(JoinError::from),
                Err(fault) => Some(fault),
            };
            let _gateway_has_stopped = notices.send(Notice::Ended(own_name, fault)).await;
        });
        Self { name, node: None, shown: BTreeMap::new(), _stays: stays }
    }

    pub(super) fn has_joined(&self) -> bool {
        self.node.is_some()
    }

    pub(super) fn note_joined(&mut self, node: Node) {
        self.node = Some(node);
    }

    pub(super) fn describe(&mut self, description: &Description) {
        self.show("description", Value::json(description).ok(), false);
    }

    /// Writes the tuples that differ from what the device has reported, and removes the rest.
    pub(super) fn refresh(&mut self, device: &Device, spec: Option<&Spec>) {
        let is_gone = |key: &&Key| {
            !device.readings.contains_key(*key) && !["description", "spec"].contains(&key.as_str())
        };
        for key in Vec::from_iter(self.shown.keys().filter(is_gone).cloned()) {
            self.show(key.as_str(), None, false);
        }
        for (key, reading) in &device.readings {
            self.show(key.as_str(), Value::json(&reading.value).ok(), reading.is_replayed);
        }
        self.show("spec", spec.and_then(|spec| Value::json(spec).ok()), false);
    }

    fn show(&mut self, key: &str, value: Option<Value>, is_replayed: bool) {
        let (Some(node), Ok(key)) = (&self.node, key.parse::<Key>()) else { return };
        if self.shown.get(&key) == value.as_ref() {
            return;
        }
        let write = match value {
            Some(value) => {
                self.shown.insert(key.clone(), value.clone());
                node.set(key, value)
            }
            None => {
                self.shown.remove(&key);
                node.delete(key)
            }
        };
        drop(if is_replayed { write.timestamp(RETAINED) } else { write }.into_future());
    }

    /// Each event is written and at once removed, so only those who listen now ever get it.
    pub(super) fn announce(&self, events: &Events) {
        let Some(node) = &self.node else { return };
        events.iter().for_each(|(key, value)| drop(node.set(key, value).into_future()));
        events.iter().for_each(|(key, _)| drop(node.delete(key).into_future()));
    }
}

/// Waits until the thread keeps up with its work.
///
/// Each node that joins makes work for all the others, which share this thread. If they fell two
/// seconds behind they would count each other as gone, and that makes yet more work.
async fn calm() {
    let mut punctual = 0;
    while punctual < CALM_NAPS {
        let began = Instant::now();
        sleep(NAP).await;
        punctual = if began.elapsed() < NAP * 3 / 2 { punctual + 1 } else { 0 };
    }
}

/// Passes writes on until the node is dismissed, or until it has stopped for the reason returned.
async fn serve(
    node: Node,
    notices: &mpsc::Sender<Notice>,
    mut dismissed: oneshot::Receiver<()>,
) -> Option<Stopped> {
    let Ok(mut handler) = node.handle("**") else { return Some(Stopped::Left) };
    let _gateway_has_stopped = notices.send(Notice::Joined(node.clone())).await;
    loop {
        tokio::select! {
            biased;
            _ = &mut dismissed => break,
            write = handler.next() => match write {
                Some(write) => drop(notices.send(Notice::Write(node.name().clone(), write.into())).await),
                None => return Some(node.stopped().await),
            },
        }
    }
    // The handler outlives the node, or a last write would be stored as if the device had reported it.
    let refusing = async {
        while let Some(write) = handler.next().await {
            write.refuse(HAS_LEFT);
        }
    };
    tokio::join!(node.leave(), refusing);
    None
}
