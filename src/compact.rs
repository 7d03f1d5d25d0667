//! Showing compact values, such as maps, as JSON.
//!
//! A postcard value does not say what type it is. Its owner's `description` does.

use std::collections::BTreeMap;

use peis_kernel::{Event, Name, Node, Subscription, Tuple, Value};
use peis_messages::Description;

const POSTCARD: &str = "application/x-postcard";

/// Turns compact values into JSON. It watches the description of each owner that it meets.
pub(crate) struct CompactReader<'a> {
    node: &'a Node,
    owners: BTreeMap<Name, Described>,
}

struct Described {
    changes: Subscription,
    /// It stays when the owner leaves, whose last values may still wait to be printed.
    description: Option<Description>,
}

impl<'a> CompactReader<'a> {
    pub(crate) fn new(node: &'a Node) -> Self {
        Self { node, owners: BTreeMap::new() }
    }

    /// The tuple's value as JSON, if it is compact and its owner declares it as a known message.
    pub(crate) async fn json_of(&mut self, tuple: &Tuple) -> Option<Value> {
        if tuple.value().media_type() != POSTCARD {
            return None;
        }
        let output = self.description(tuple.owner()).await?.output(tuple.key().as_str())?;
        Value::json(&output.port_type().compact_to_json(tuple.value().bytes())?).ok()
    }

    /// The value to print: that JSON, or else the value as it is.
    pub(crate) async fn readable(&mut self, tuple: &Tuple) -> Value {
        self.json_of(tuple).await.unwrap_or_else(|| tuple.value().clone())
    }

    async fn description(&mut self, owner: &Name) -> Option<&Description> {
        if !self.owners.contains_key(owner) {
            let changes = self.node.watch(format!("{owner}:description")).ok()?;
            let mut described = Described { changes, description: None };
            loop {
                match described.changes.next().await? {
                    Event::Synced => break,
                    event => described.note(event),
                }
            }
            self.owners.insert(owner.clone(), described);
        }
        let described = self.owners.get_mut(owner)?;
        while let Some(event) = described.changes.try_next() {
            described.note(event);
        }
        described.description.as_ref()
    }
}

impl Described {
    fn note(&mut self, event: Event) {
        if let Event::Set(tuple) = event {
            self.description = tuple.decode().ok();
        }
    }
}
