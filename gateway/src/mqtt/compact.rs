//! Gives exported compact values, such as grids, as JSON, since MQTT clients cannot read postcard.
//!
//! A value's type is in its owner's `description`. That is followed only while the owner has a
//! compact value that is exported.

use std::collections::{BTreeMap, HashMap};

use peis_kernel::{Address, Event, Name, Node, Subscription, Tuple};
use peis_messages::Description;
use tokio_stream::{StreamExt, StreamMap};

const POSTCARD: &str = "application/x-postcard";

#[derive(Default)]
pub(super) struct CompactValues {
    owners: HashMap<Name, Owner>,
    descriptions: StreamMap<Name, Subscription>,
}

#[derive(Default)]
struct Owner {
    description: Description,
    /// Kept so that they can be published again if the description comes late, or changes.
    tuples: BTreeMap<Address, Tuple>,
}

impl CompactValues {
    /// The tuple's JSON, if it is compact and its owner declares it as a message.
    pub(super) async fn json_of(&mut self, node: &Node, tuple: &Tuple) -> Option<Vec<u8>> {
        if tuple.value().media_type() != POSTCARD {
            self.forget(tuple.address());
            return None;
        }
        if !self.owners.contains_key(tuple.owner()) {
            self.follow(node, tuple.owner()).await;
        }
        let owner = self.owners.get_mut(tuple.owner())?;
        owner.tuples.insert(tuple.address().clone(), tuple.clone());
        let (_, port) =
            owner.description.ports_by_key().find(|(key, _)| key == tuple.key().as_str())?;
        Some(port.port_type().compact_to_json(tuple.value().bytes())?.to_string().into())
    }

    /// Waits for the owner's answer, so that the first value does not go out as bytes.
    async fn follow(&mut self, node: &Node, name: &Name) {
        let Ok(mut subscription) = node.watch(format!("{name}:description")) else { return };
        let mut owner = Owner::default();
        while let Some(event) = subscription.next().await {
            match event {
                Event::Set(tuple) => owner.description = tuple.decode().unwrap_or_default(),
                Event::Synced => break,
                _ => {}
            }
        }
        self.owners.insert(name.clone(), owner);
        self.descriptions.insert(name.clone(), subscription);
    }

    pub(super) fn forget(&mut self, address: &Address) {
        if let Some(owner) = self.owners.get_mut(&address.owner)
            && owner.tuples.remove(address).is_some()
            && owner.tuples.is_empty()
        {
            self.owners.remove(&address.owner);
            self.descriptions.remove(&address.owner);
        }
    }

    /// Waits for a new description, and gives the tuples that it may concern. Cancel-safe.
    pub(super) async fn redescribed(&mut self) -> Vec<Tuple> {
        while let Some((name, event)) = self.descriptions.next().await {
            if let (Event::Set(tuple), Some(owner)) = (event, self.owners.get_mut(&name)) {
                owner.description = tuple.decode().unwrap_or_default();
                // After a restart, the old run's values may be here until their removals are read.
                let is_current = |kept: &&Tuple| {
                    kept.version().run() == tuple.version().run()
                        && kept.expires_in().is_none_or(|left| !left.is_zero())
                };
                return owner.tuples.values().filter(is_current).cloned().collect();
            }
        }
        std::future::pending().await
    }
}
