//! Finds what earlier runs have left on the broker, and clears what is no longer true.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Address, Name};

use super::discovery::{self, tasks};
use super::retained::Retained;
use super::{MqttBridge, first_covering, topics};
use crate::broker::{Fault, Inbox, Message};

/// What the broker retained when the connection began.
#[derive(Default)]
pub(super) struct Leftovers {
    /// Those under `peis/`, of any bridge.
    topics: Vec<String>,
    /// This bridge's entities, by topic.
    pub(super) configs: BTreeMap<String, String>,
}

impl Leftovers {
    pub(super) async fn find(
        bridge: &MqttBridge,
        name: &Name,
        inbox: &mut Inbox,
    ) -> Result<Self, Fault> {
        let mut found = Self::default();
        if bridge.exports.is_empty() && bridge.writable.is_empty() {
            return Ok(found);
        }
        if let Some(prefix) = &bridge.discovery_prefix {
            let keep = |Message { topic, payload, .. }| {
                found
                    .configs
                    .insert(topic, String::from_utf8_lossy(&payload.unwrap_or_default()).into());
            };
            inbox.read_retained(&discovery::all_configs(prefix, name), keep).await?;
        }
        inbox.read_retained(&topics::all_ours(), |it| found.topics.push(it.topic)).await?;
        Ok(found)
    }

    /// Clears what stands for a tuple or task that has gone, or that is no longer this bridge's.
    pub(super) async fn clear(
        self,
        bridge: &MqttBridge,
        name: &Name,
        retained: &mut Retained<'_>,
        is_present: impl Fn(&Address) -> bool,
    ) {
        let is_listed_task =
            |address: &Address| bridge.listing_task(address, name).next().is_some();
        // Release 0.1 made sensors of tasks and their calls.
        let is_obsolete = |topic: &&String| {
            discovery::subject_of(topic).is_some_and(|(kind, address)| {
                topics::is_of_a_task(&address)
                    && !(tasks::is_control(kind) && is_listed_task(&address))
            })
        };
        for topic in Vec::from_iter(retained.configs().keys().filter(is_obsolete).cloned()) {
            retained.withdraw(&topic).await;
        }

        let availability = topics::availability_topic(name.as_str(), None);
        let addresses = Vec::from_iter(self.topics.iter().filter_map(|it| topics::address_of(it)));
        // A bridge's own topics look like those of tuples.
        let bridges = addresses.iter().filter(|it| it.key.as_str() == "availability");
        let bridges = BTreeSet::from_iter(bridges.map(|it| &it.owner));
        let is_exported =
            |address: &Address| first_covering(&bridge.exports, address, name).is_some();
        let mut gone = BTreeSet::from_iter(
            addresses.iter().filter(|it| is_exported(it) && !bridges.contains(&it.owner)).cloned(),
        );
        for topic in &self.topics {
            // An availability topic ends in the same path as its tuple's state topic.
            let below = topic.strip_prefix(&availability).map(|below| format!("peis{below}"));
            match below.and_then(|below| topics::address_of(&below)) {
                Some(address) if topics::is_of_a_task(&address) && !is_listed_task(&address) => {
                    retained.clear(topic).await
                }
                Some(address) if !is_present(&address) => {
                    retained.set_available(Some(&address), false).await;
                    // One that is not exported may be another bridge's by now.
                    gone.extend(Some(address).filter(is_exported));
                }
                _ => {}
            }
        }
        for address in gone.iter().filter(|address| !is_present(address)) {
            retained.clear(&topics::state_topic(address)).await;
        }
    }
}
