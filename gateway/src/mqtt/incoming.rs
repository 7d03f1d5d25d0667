//! Sorts the messages from the broker, and makes tuples of those that are imported.

use std::collections::HashMap;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use peis_kernel::{Error, Node, Value, Write};

use super::filters::{covers, is_second_copy};
use super::writes::Writes;
use super::{MqttBridge, discovery, topics};
use crate::broker::{Filter, Message};

pub(super) struct Incoming<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    filters: &'a [Filter],
    writes: &'a Writes<'a>,
    imported: HashMap<String, String>,
}

impl<'a> Incoming<'a> {
    pub(super) fn new(
        bridge: &'a MqttBridge,
        node: &'a Node,
        filters: &'a [Filter],
        writes: &'a Writes<'a>,
    ) -> Self {
        Self { bridge, node, filters, writes, imported: HashMap::new() }
    }

    /// The topic of each imported key.
    pub(super) fn imported(&self) -> &HashMap<String, String> {
        &self.imported
    }

    pub(super) fn take(&mut self, message: &Message) {
        let topic = message.topic.as_str();
        if is_second_copy(self.filters, topic, &message.subscription_ids) {
            return;
        }
        let is_discovery = |prefix: &String| discovery::is_from_a_bridge(prefix, topic);
        match topic.strip_suffix("/set") {
            Some(state) if topics::is_ours(topic) => self.writes.take(state, message),
            Some(_) => {}
            None if topics::is_ours(topic)
                || self.bridge.discovery_prefix.iter().any(is_discovery) => {}
            // A subscription can be wider than the filters that it stands for.
            None if !self.bridge.imports.iter().any(|filter| covers(filter, topic)) => {}
            None => self.import(topic, message),
        }
    }

    /// A topic whose newest message cannot be stored has no value, as the older one is no longer true.
    fn import(&mut self, topic: &str, message: &Message) {
        let key = topics::key_of(topic);
        let objection = match &message.payload {
            Err(too_large) => too_large.to_string(),
            Ok(payload) if payload.is_empty() => return self.remove(key),
            Ok(payload) => match self.store(&key, topics::value_of(payload), message) {
                Ok(()) => {
                    self.imported.entry(key).or_insert_with(|| topic.into());
                    return;
                }
                Err(cause) => cause.to_string(),
            },
        };
        self.remove(key);
        self.bridge.log.warn(format_args!("{topic} is not imported: {objection}"));
    }

    fn store(&self, key: &str, value: Value, message: &Message) -> Result<(), Error> {
        let write = message.life.into_iter().fold(self.node.set(key, value), Write::ttl);
        let mark = message.is_retained.then_some(peis_messages::RETAINED);
        let write = mark.into_iter().fold(write, Write::timestamp).into_future();
        // A node answers its own writes at once, unless tokio's budget is spent.
        match pin!(tokio::task::coop::unconstrained(write))
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            Poll::Ready(Err(cause)) => Err(cause),
            _ => Ok(()),
        }
    }

    fn remove(&mut self, key: String) {
        self.imported.remove(&key);
        drop(self.node.delete(key).into_future());
    }

    pub(super) fn remove_all(&mut self) {
        self.imported.drain().for_each(|(key, _)| drop(self.node.delete(key).into_future()));
    }
}
