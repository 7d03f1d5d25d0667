//! Learns each tuple's type from its owner's `description`, whether or not that is recorded.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use peis_kernel::{Address, Error, Event, Name, Node, Pattern, RunId, Subscription, Tuple};
use peis_messages::{Description, PortType};

use crate::json_schema;

/// Owners with names of their own may come and go for years. About this many are remembered.
const ABSENT_OWNERS: usize = 1024;

/// The types that the recorded owners have declared.
pub(crate) struct DeclaredTypes {
    descriptions: Vec<Subscription>,
    /// An owner stays after it has left, since its last values may still be waiting to be read.
    owners: HashMap<Name, Owner>,
    present_at_last_count: usize,
}

struct Owner {
    run: RunId,
    types_by_key: HashMap<String, Arc<PortType>>,
}

impl DeclaredTypes {
    /// Follows the descriptions of all the owners that these patterns can match.
    pub(crate) fn watch(node: &Node, patterns: &[Pattern]) -> Result<Self, Error> {
        let owners: Option<BTreeSet<&str>> =
            patterns.iter().map(|pattern| pattern.owner().map(Name::as_str)).collect();
        let descriptions = owners
            .unwrap_or_else(|| ["*"].into())
            .into_iter()
            .map(|owner| node.watch_every(format!("{owner}:description")))
            .collect::<Result<_, _>>()?;
        Ok(Self { descriptions, owners: HashMap::new(), present_at_last_count: 0 })
    }

    /// Waits for the descriptions of the owners that are present. Call it once.
    pub(crate) async fn sync(&mut self) {
        for subscription in &mut self.descriptions {
            while let Some(event) = subscription.next().await {
                match event {
                    Event::Set(tuple) => {
                        _ = self.owners.insert(tuple.owner().clone(), read(&tuple))
                    }
                    Event::Synced => break,
                    _ => {}
                }
            }
        }
    }

    /// Takes in the descriptions that have arrived since the last call.
    pub(crate) fn catch_up(&mut self) {
        for subscription in &mut self.descriptions {
            while let Some(event) = subscription.try_next() {
                if let Event::Set(tuple) = event {
                    self.owners.insert(tuple.owner().clone(), read(&tuple));
                }
            }
        }
    }

    /// Forgets the owners that have left, once there are many.
    pub(crate) fn forget_absent(&mut self, node: &Node) {
        if self.owners.len() > self.present_at_last_count + ABSENT_OWNERS {
            let present = BTreeSet::from_iter(node.peers().into_iter().map(|peer| peer.name));
            self.owners.retain(|name, _| present.contains(name));
            self.present_at_last_count = self.owners.len();
        }
    }

    /// The type of a tuple in one run of its owner. A restart may be another program.
    pub(crate) fn get(&self, address: &Address, run: RunId) -> Option<Arc<PortType>> {
        let owner = self.owners.get(&address.owner).filter(|owner| owner.run == run)?;
        owner.types_by_key.get(address.key.as_str()).cloned()
    }
}

/// Anyone may use the key `description`, so a value of another form just declares nothing.
fn read(tuple: &Tuple) -> Owner {
    let description: Description = tuple.decode().unwrap_or_default();
    let types = description.ports_by_key().map(|(key, port)| {
        let schema = json_schema::checked_part(port.port_type().schema());
        (key, Arc::new(PortType::new(&port.type_name, schema)))
    });
    Owner { run: tuple.version().run(), types_by_key: types.collect() }
}
