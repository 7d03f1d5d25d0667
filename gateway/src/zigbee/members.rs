//! Keeps one node for each available device, under a name that nobody else holds.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use peis_kernel::{Address, Event, JoinError, Name, Node, NodeBuilder};
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::device_node::{DeviceNode, Notice};
use super::names::{Applicant, Names};
use super::network::Network;
use crate::Log;

/// Nodes join in batches, since all share one thread, which must go on answering meanwhile.
/// A batch that takes longer than this halves the next, and a quicker one adds a node, up to the most.
const BATCH_TIME: Duration = Duration::from_millis(700);
const MOST_IN_BATCH: usize = 16;
/// After a node has failed to join, as for lack of descriptors, none tries for this long.
const RETRY_PAUSE: Duration = Duration::from_secs(2);
/// The supervisors' tuples that tell which names their files hold.
pub(super) const COMPONENTS: &str = "*:components.*.state";
/// The gateway's kept tuple.
pub(super) const NAMES_KEY: &str = "names";

pub(super) struct Members {
    gateway: Node,
    joining: NodeBuilder,
    notices: mpsc::Sender<Notice>,
    log: Log,
    pub(super) names: Names,
    /// By the device's id.
    pub(super) nodes: BTreeMap<String, DeviceNode>,
    /// The names of our nodes, up to the moment at which they have left.
    held: BTreeSet<Name>,
    /// The names that a node found taken, though their holder may not be present.
    contested: BTreeSet<Name>,
    components: BTreeSet<Address>,
    knows_components: bool,
    paused_until: Instant,
    batch_size: usize,
    batch_began: Option<Instant>,
    /// Whether a device waits for its node.
    pub(super) is_behind: bool,
}

impl Members {
    pub(super) fn new(
        gateway: &Node,
        joining: NodeBuilder,
        names: Names,
        notices: mpsc::Sender<Notice>,
        log: Log,
    ) -> Self {
        Self {
            gateway: gateway.clone(),
            joining: joining.any_port(),
            notices,
            log,
            names,
            nodes: BTreeMap::new(),
            held: BTreeSet::new(),
            contested: BTreeSet::new(),
            components: BTreeSet::new(),
            knows_components: false,
            paused_until: Instant::now(),
            batch_size: MOST_IN_BATCH,
            batch_began: None,
            is_behind: false,
        }
    }

    /// Takes an event of [`COMPONENTS`], and says whether a name may have to change.
    pub(super) fn note_component(&mut self, event: Event) -> bool {
        match event {
            Event::Set(tuple) => self.components.insert(tuple.address().clone()),
            Event::Removed { address, .. } => {
                self.components.remove(&address);
                false
            }
            Event::Synced => !std::mem::replace(&mut self.knows_components, true),
            _ => false,
        }
    }

    pub(super) fn id_of(&self, name: &Name) -> Option<String> {
        self.nodes.iter().find(|(_, node)| node.name == *name).map(|(id, _)| id.clone())
    }

    pub(super) fn are_joining(&self) -> bool {
        self.nodes.values().any(|node| !node.has_joined())
    }

    pub(super) fn note_ended(&mut self, name: &Name, fault: Option<JoinError>) {
        self.held.remove(name);
        self.nodes.retain(|_, node| node.name != *name);
        match fault {
            Some(JoinError::NameTaken { name, .. }) => drop(self.contested.insert(name)),
            Some(cause) => {
                self.log.warn(format_args!("a device cannot join, and will try again: {cause}"));
                self.paused_until = Instant::now() + RETRY_PAUSE;
            }
            None => {}
        }
    }

    /// What the `device` of each of our nodes starts with. It tells them from rivals for a name.
    fn mark(&self) -> String {
        format!("{}/", self.gateway.name())
    }

    /// Names the listed devices. It must come before [`Self::follow`].
    pub(super) fn name(&mut self, network: &Network) {
        if !self.knows_components {
            return;
        }
        let (mark, mut taken) = (self.mark(), std::mem::take(&mut self.contested));
        let others =
            self.gateway.peers().into_iter().filter(|peer| !peer.device.starts_with(&mark));
        // If one of our nodes has a namesake, the kernel decides which of them stays.
        taken.extend(others.map(|peer| peer.name).filter(|name| !self.held.contains(name)));
        taken.extend(self.components.iter().filter_map(|it| it.key.parts().nth(1)?.parse().ok()));
        taken.insert(self.gateway.name().clone());
        let applicants = Vec::from_iter(network.devices.iter().map(|(id, device)| Applicant {
            id,
            friendly_name: &device.entry.friendly_name,
            is_available: device.is_available(),
        }));
        let before = self.names.clone();
        self.names.assign(&applicants, &taken);
        if self.names != before {
            let (keeping, log) =
                (self.gateway.set(NAMES_KEY, self.names.stored()), self.log.clone());
            let keeping = keeping.deadline(Duration::MAX).into_future();
            tokio::spawn(async move {
                if let Err(cause) = keeping.await {
                    log.warn(format_args!("the devices' names may not outlast a restart: {cause}"));
                }
            });
        }
    }

    /// Lets nodes leave and join, until they match the network.
    pub(super) fn follow(&mut self, network: &mut Network) {
        let is_online = network.is_online();
        self.nodes.retain(|id, node| {
            let Some(device) = network.devices.get_mut(id) else { return false };
            let has_name = self.names.of(id).is_some_and(|given| given.node == node.name);
            let stays = is_online && device.is_available() && has_name;
            if !stays {
                device.readings.values_mut().for_each(|reading| reading.is_replayed = true);
            }
            stays
        });
        let is_absent = |id: &String| !self.nodes.contains_key(id);
        let absent = network
            .devices
            .iter()
            .filter(|(id, it)| is_online && it.is_available() && is_absent(id));
        let absent = Vec::from_iter(absent.map(|(id, _)| id));
        self.is_behind = !absent.is_empty();
        if self.are_joining() {
            return;
        }
        self.batch_size = match self.batch_began.take() {
            Some(began) if began.elapsed() > BATCH_TIME => self.batch_size.div_ceil(2),
            Some(_) => MOST_IN_BATCH.min(self.batch_size + 1),
            None => self.batch_size,
        };
        if absent.is_empty() || !self.knows_components || Instant::now() < self.paused_until {
            return;
        }
        // A node of a run of ours that was killed can seem present for a moment longer.
        let present = BTreeSet::from_iter(self.gateway.peers().into_iter().map(|peer| peer.name));
        let mut joining = 0;
        for id in absent {
            let Some(name) = self.names.of(id).map(|given| given.node.clone()) else { continue };
            if joining < self.batch_size
                && !present.contains(&name)
                && self.held.insert(name.clone())
            {
                let options = self.joining.clone().device(format!("{}{id}", self.mark()));
                self.nodes
                    .insert(id.clone(), DeviceNode::join(name, options, self.notices.clone()));
                (joining, self.batch_began) = (joining + 1, Some(Instant::now()));
            }
        }
    }
}
