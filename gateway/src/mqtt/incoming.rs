//! Messages from the broker: imported topics, and commands for writable tuples.

use std::collections::HashMap;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use peis_kernel::{Error, Node, Value, Write};
use tokio::task::JoinSet;

use super::exports::StringTuples;
use super::filters::{covers, is_second_copy};
use super::{MqttBridge, discovery, first_covering, topics};
use crate::broker::{Filter, Message};

/// Commands that await their owners' answers. More are dropped, with a warning.
const OPEN_COMMANDS: usize = 4096;

pub(super) struct Incoming<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    filters: &'a [Filter],
    string_tuples: &'a StringTuples,
    imported: HashMap<String, String>,
    commands: JoinSet<()>,
}

impl<'a> Incoming<'a> {
    pub(super) fn new(
        bridge: &'a MqttBridge,
        node: &'a Node,
        filters: &'a [Filter],
        string_tuples: &'a StringTuples,
    ) -> Self {
        Self {
            bridge,
            node,
            filters,
            string_tuples,
            imported: HashMap::new(),
            commands: JoinSet::new(),
        }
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
            Some(state) if topics::is_ours(topic) => self.write_tuple(state, message),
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

    /// Carries out a message on `peis/OWNER/KEY/set`, or warns why not.
    fn write_tuple(&mut self, state_topic: &str, message: &Message) {
        let (log, Some(address)) = (self.bridge.log.clone(), topics::address_of(state_topic))
        else {
            return;
        };
        while self.commands.try_join_next().is_some() {}
        let payload = message.payload.as_deref().unwrap_or_default();
        let objection = if message.payload.is_err() {
            "it is too large for a tuple"
        } else if payload.is_empty() {
            return;
        } else if first_covering(&self.bridge.writable, &address, self.node.name()).is_none() {
            "the tuple is not listed as writable"
        } else if message.is_retained {
            "it is retained"
        } else if self.commands.len() >= OPEN_COMMANDS {
            "too many others await their answers"
        } else {
            let value = match str::from_utf8(payload) {
                Ok(text) if self.string_tuples.borrow().contains(&address) => Value::text(text),
                _ => topics::value_of(payload),
            };
            let write = self.node.set(&address, value).into_future();
            self.commands.spawn(async move {
                if let Err(cause) = write.await {
                    log.warn(format_args!("a command for {address} has failed: {cause}"));
                }
            });
            return;
        };
        log.warn(format_args!("a command for {address} is not obeyed: {objection}"));
    }

    pub(super) fn remove_all(&mut self) {
        self.imported.drain().for_each(|(key, _)| drop(self.node.delete(key).into_future()));
    }
}
