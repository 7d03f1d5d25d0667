//! Messages from the broker: imported topics, and commands for writable tuples.

use std::collections::{HashMap, HashSet};
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use peis_kernel::{Error, Node, Value, Write};
use rumqttc::Publish;
use tokio::task::JoinSet;

use super::exports::StringTuples;
use super::filters::{Filter, is_second_copy};
use super::oversize::excessive_size;
use super::{MqttBridge, discovery, first_covering, topics};

/// Commands that await their owners' answers. More are dropped, with a warning.
const OPEN_COMMANDS: usize = 4096;

pub(super) struct Incoming<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    filters: &'a [Filter],
    string_tuples: &'a StringTuples,
    keys: HashSet<String>,
    /// The topics whose keys end in a hash.
    long_topics: HashMap<String, String>,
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
            keys: HashSet::new(),
            long_topics: HashMap::new(),
            commands: JoinSet::new(),
        }
    }

    pub(super) fn long_topic(&self, key: &str) -> Option<String> {
        self.long_topics.get(key).cloned()
    }

    pub(super) fn take(&mut self, message: &Publish) {
        let Ok(topic) = str::from_utf8(&message.topic) else { return };
        let ids = message.properties.as_ref().map_or(&[][..], |it| &it.subscription_identifiers);
        if is_second_copy(self.filters, topic, ids) {
            return;
        }
        let is_discovery = |prefix: &String| discovery::is_from_a_bridge(prefix, topic);
        match topic.strip_suffix("/set") {
            Some(state) if topics::is_ours(topic) => self.write_tuple(state, message),
            Some(_) => {}
            None if topics::is_ours(topic)
                || self.bridge.discovery_prefix.iter().any(is_discovery) => {}
            None => self.import(topic, message),
        }
    }

    /// A topic whose newest message cannot be stored has no value, as the older one is no longer true.
    fn import(&mut self, topic: &str, message: &Publish) {
        let key = topics::key_of(topic);
        let objection = match excessive_size(message) {
            Some(bytes) => format!("its {bytes} bytes are too many for a tuple"),
            None if message.payload.is_empty() => return self.remove(key),
            None => match self.store(&key, message) {
                Ok(()) => return self.remember(key, topic),
                Err(cause) => cause.to_string(),
            },
        };
        self.remove(key);
        self.bridge.log.warn(format_args!("{topic} is not imported: {objection}"));
    }

    fn store(&self, key: &str, message: &Publish) -> Result<(), Error> {
        let life = message.properties.as_ref().and_then(|it| it.message_expiry_interval);
        let life = life.map(|seconds| Duration::from_secs(seconds.into()));
        let write = self.node.set(key, topics::value_of(&message.payload));
        let write = life.into_iter().fold(write, Write::ttl).into_future();
        // A node answers its own writes at once, unless tokio's budget is spent.
        match pin!(tokio::task::coop::unconstrained(write))
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            Poll::Ready(Err(cause)) => Err(cause),
            _ => Ok(()),
        }
    }

    fn remember(&mut self, key: String, topic: &str) {
        if topics::is_hashed(&key) {
            self.long_topics.insert(key.clone(), topic.into());
        }
        self.keys.insert(key);
    }

    fn remove(&mut self, key: String) {
        self.keys.remove(&key);
        self.long_topics.remove(&key);
        drop(self.node.delete(key).into_future());
    }

    /// Carries out a message on `peis/OWNER/KEY/set`, or warns why not.
    fn write_tuple(&mut self, state_topic: &str, message: &Publish) {
        let (log, Some(address)) = (self.bridge.log.clone(), topics::address_of(state_topic))
        else {
            return;
        };
        while self.commands.try_join_next().is_some() {}
        let objection = if excessive_size(message).is_some() {
            "it is too large for a tuple"
        } else if message.payload.is_empty() {
            return;
        } else if first_covering(&self.bridge.writable, &address, self.node.name()).is_none() {
            "the tuple is not listed as writable"
        } else if message.retain {
            "it is retained"
        } else if self.commands.len() >= OPEN_COMMANDS {
            "too many others await their answers"
        } else {
            let value = match str::from_utf8(&message.payload) {
                Ok(text) if self.string_tuples.borrow().contains(&address) => Value::text(text),
                _ => topics::value_of(&message.payload),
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
        self.keys.drain().for_each(|key| drop(self.node.delete(key).into_future()));
    }
}
