//! What the owners of exported tuples and listed tasks say about themselves.
//!
//! An owner is followed only while it has such a tuple or task.

use std::collections::{BTreeMap, HashMap};

use peis_kernel::{Address, Event, Name, Node, RunId, Subscription, Tuple};
use peis_messages::{Description, PortDescription};
use tokio_stream::{StreamExt, StreamMap};

const POSTCARD: &str = "application/x-postcard";
/// The name in the description of the gateway that brings in Home Assistant's entities.
const HOME_ASSISTANT: &str = "home-assistant";

#[derive(Default)]
pub(super) struct Owners {
    known: HashMap<Name, Owner>,
    descriptions: StreamMap<Name, Subscription>,
}

#[derive(Default)]
pub(super) struct Owner {
    pub(super) description: Description,
    /// The physical thing that it says it belongs to, if that has a name such as a node could have.
    pub(super) device: Option<Name>,
    /// None if it had left before it could be asked.
    run: Option<RunId>,
}

impl Owners {
    /// The owner of a tuple. A new one is asked first, so that nothing goes out in the wrong form.
    pub(super) async fn of(&mut self, node: &Node, tuple: &Tuple) -> &Owner {
        let name = tuple.owner();
        if !self.known.get(name).is_some_and(|owner| owner.has_written(tuple)) {
            let owner = self.follow(node, name).await.unwrap_or_default();
            self.known.insert(name.clone(), owner);
        }
        &self.known[name]
    }

    async fn follow(&mut self, node: &Node, name: &Name) -> Option<Owner> {
        let watch = |key| node.watch(format!("{name}:{key}")).ok();
        let mut descriptions = watch("description")?;
        let (mut devices, mut hosts) = (watch("kernel.device")?, watch("kernel.host")?);
        let description = current(&mut descriptions).await.and_then(|it| it.decode().ok());
        let (device, host) = (current(&mut devices).await?, current(&mut hosts).await?);
        self.descriptions.insert(name.clone(), descriptions);
        Some(Owner {
            description: description.unwrap_or_default(),
            // A node that states no device gets its host's name for one.
            device: device.decode().ok().filter(|_| device.value() != host.value()),
            run: Some(device.version().run()),
        })
    }

    pub(super) fn forget(&mut self, name: &Name) {
        self.known.remove(name);
        self.descriptions.remove(name);
    }

    /// Waits for an owner to change its description, and gives that tuple. Cancel-safe.
    pub(super) async fn redescribed(&mut self) -> Tuple {
        while let Some((name, event)) = self.descriptions.next().await {
            if let (Event::Set(tuple), Some(owner)) = (event, self.known.get_mut(&name))
                && owner.has_written(&tuple)
            {
                owner.description = tuple.decode().unwrap_or_default();
                return tuple;
            }
        }
        std::future::pending().await
    }
}

/// Unlike a read, this has no deadline: it ends when the owner has answered or left.
async fn current(subscription: &mut Subscription) -> Option<Tuple> {
    let mut current = None;
    loop {
        match subscription.next().await? {
            Event::Set(tuple) => current = Some(tuple),
            Event::Synced => return current,
            _ => current = None,
        }
    }
}

impl Owner {
    /// False for a tuple of a run that has ended, of which the description says nothing.
    pub(super) fn has_written(&self, tuple: &Tuple) -> bool {
        self.run == Some(tuple.version().run())
    }

    /// Whether its tuples are Home Assistant's own entities, which must not be sent back.
    pub(super) fn is_home_assistant(&self) -> bool {
        self.description.name == HOME_ASSISTANT
    }

    pub(super) fn port(&self, tuple: &Tuple) -> Option<&PortDescription> {
        let mut ports = self.description.ports_by_key();
        ports.find(|(key, _)| key == tuple.key().as_str()).map(|(_, port)| port)
    }

    /// A compact value, such as a grid, as JSON, since MQTT clients cannot read postcard.
    pub(super) fn json_of(&self, tuple: &Tuple) -> Option<Vec<u8>> {
        let port = is_compact(tuple).then(|| self.port(tuple))??;
        Some(port.port_type().compact_to_json(tuple.value().bytes())?.to_string().into())
    }
}

/// Whether any address in a map has the same owner as this one.
pub(super) fn has_same_owner<T>(map: &BTreeMap<Address, T>, address: &Address) -> bool {
    let neighbours = [map.range(..address).next_back(), map.range(address..).next()];
    neighbours.into_iter().flatten().any(|(other, _)| other.owner == address.owner)
}

pub(super) fn is_compact(tuple: &Tuple) -> bool {
    tuple.value().media_type() == POSTCARD
}
