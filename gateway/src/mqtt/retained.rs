//! What the bridge has the broker retain: values, their availability, and Home Assistant's entities.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use peis_kernel::{Address, Name};

use super::discovery::{self, Entity};
use super::topics;
use crate::Log;
use crate::broker::{Client, Delivery, Receipt};

/// Unconfirmed publications. Past these, newer values replace older ones, and commands still pass.
const IN_FLIGHT: usize = 8;

pub(super) struct Retained<'a> {
    client: &'a Client,
    bridge: &'a Name,
    log: &'a Log,
    /// The bridge's entities by topic, with those of earlier runs.
    configs: BTreeMap<String, String>,
    unconfirmed: VecDeque<Receipt>,
}

impl<'a> Retained<'a> {
    pub(super) fn new(
        client: &'a Client,
        bridge: &'a Name,
        log: &'a Log,
        configs: BTreeMap<String, String>,
    ) -> Self {
        Self { client, bridge, log, configs, unconfirmed: VecDeque::new() }
    }

    pub(super) fn configs(&self) -> &BTreeMap<String, String> {
        &self.configs
    }

    /// Announces an entity, and says whether that has changed one which Home Assistant already had.
    ///
    /// An entity stays when its value goes, so that Home Assistant keeps what the user set for it.
    /// Only one that changes its kind is removed.
    pub(super) async fn announce(&mut self, Entity { topic, config }: Entity) -> bool {
        for other_kind in discovery::other_kinds(&topic) {
            self.withdraw(&other_kind).await;
        }
        if self.configs.get(&topic) == Some(&config) {
            return false;
        }
        self.set(&topic, config.clone().into(), None).await;
        self.configs.insert(topic, config).is_some()
    }

    /// Removes an entity, if there is one on this topic.
    pub(super) async fn withdraw(&mut self, topic: &str) {
        if self.configs.remove(topic).is_some() {
            self.clear(topic).await;
        }
    }

    /// Of a tuple or task, or of the bridge itself.
    pub(super) async fn set_available(&mut self, of: Option<&Address>, is_available: bool) {
        let state = if is_available { "online" } else { "offline" };
        self.set(&topics::availability_topic(self.bridge.as_str(), of), state.into(), None).await;
    }

    pub(super) async fn clear(&mut self, topic: &str) {
        self.set(topic, Vec::new(), None).await;
    }

    /// A value that cannot be sent clears the topic, whose old value is stale.
    pub(super) async fn set(&mut self, topic: &str, payload: Vec<u8>, life: Option<Duration>) {
        let mut sent = self.client.retain(topic, payload, life).await;
        if let Err(cause) = &sent {
            self.log.warn(format_args!("{topic} is not published: {cause}"));
            sent = self.client.retain(topic, Vec::new(), None).await;
        }
        self.unconfirmed.extend(sent);
        self.confirm(IN_FLIGHT.min(self.client.most_in_flight()) - 1).await;
    }

    /// Waits until at most this many publications are unconfirmed.
    pub(super) async fn confirm(&mut self, most: usize) {
        while self.unconfirmed.len() > most
            && let Some(receipt) = self.unconfirmed.pop_front()
        {
            if let Delivery::Refused(cause) = receipt.await {
                self.log.warn(format_args!("exported topics are refused: {cause}"));
            }
        }
    }
}
