//! The tuples under `kernel.*`, by which a node describes itself.

use std::sync::LazyLock;

use serde_json::json;

use super::Engine;
use super::transport::OwnerEvent;
use crate::wire::Ask;
use crate::{Key, Removal, Value};

/// Bytes on all links since the node started.
#[derive(Default)]
pub(super) struct Traffic {
    pub(super) sent: u64,
    pub(super) received: u64,
}

type Describe = fn(&Engine) -> serde_json::Value;

/// The entries that exist only while someone asks for them.
static COSTLY: LazyLock<Vec<(Key, Describe)>> = LazyLock::new(|| {
    let entries: [(&str, Describe); 5] = [
        ("clock", |engine| engine.clock.describe(&engine.net.mesh)),
        ("links", |engine| engine.net.mesh.describe_links()),
        ("routes", |engine| engine.net.mesh.describe_routes()),
        (
            "subscriptions",
            |engine| json!({ "watching": engine.subscriptions.describe(), "readers": engine.owner.describe_readers() }),
        ),
        (
            "traffic",
            |engine| json!({ "sent": engine.traffic.sent, "received": engine.traffic.received }),
        ),
    ];
    entries.into_iter().map(|(name, describe)| (key(name), describe)).collect()
});

fn key(name: &str) -> Key {
    format!("kernel.{name}").parse().expect("the kernel's own keys are valid")
}

/// Whether only its owner can say what this key holds, as no cache keeps it current.
pub(super) fn is_costly(key: &Key) -> bool {
    key.as_str().starts_with("kernel.") && COSTLY.iter().any(|(costly, _)| costly == key)
}

impl Engine {
    pub(super) fn describe_identity(&mut self) {
        let identity = self.net.mesh.identity();
        let entries = [
            ("name", json!(identity.name)),
            ("run", json!(identity.run.to_string())),
            ("host", json!(identity.hostname)),
            ("device", json!(identity.device)),
            ("pid", json!(identity.pid)),
            ("version", json!(env!("CARGO_PKG_VERSION"))),
        ];
        entries.into_iter().for_each(|(name, value)| self.describe(key(name), &value));
    }

    pub(super) fn describe_contest(&mut self, rival: &str) {
        self.describe(key("contested-by"), &json!(rival));
    }

    /// Computes the costly entries that a request is about to read.
    pub(super) fn introspect_for(&mut self, event: &OwnerEvent) {
        match event {
            OwnerEvent::Asked { ask: Ask::Get { key, .. }, .. } => {
                self.introspect(|costly| costly == key)
            }
            OwnerEvent::Asked { ask: Ask::Subscribe { selector, .. }, .. }
                if selector.key.stem().starts_with("kernel") =>
            {
                self.introspect(|costly| selector.key.matches(costly));
            }
            _ => {}
        }
    }

    pub(super) fn introspect(&mut self, wanted: impl Fn(&Key) -> bool) {
        for (key, describe) in COSTLY.iter().filter(|(key, _)| wanted(key)) {
            self.describe(key.clone(), &describe(self));
        }
    }

    /// Once a second: renews the costly entries that are watched, and removes the others.
    pub(super) fn refresh_introspection(&mut self) {
        for (key, describe) in COSTLY.iter() {
            match self.owner.is_inspected(key) {
                true => self.describe(key.clone(), &describe(self)),
                false => self.owner.remove(&mut self.net, key, Removal::Expired),
            }
        }
    }

    fn describe(&mut self, key: Key, value: &serde_json::Value) {
        if let Ok(value) = Value::json(value) {
            self.owner.describe(&mut self.net, key, value);
        }
    }
}
