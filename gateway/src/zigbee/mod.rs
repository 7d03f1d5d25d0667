//! The gateway to Zigbee2MQTT, which makes each device and each group a node.
//!
//! `network` reads the broker's messages into a `device` for each entry of the `listing`. A
//! device's `model` has a `shape` for each property. `names` chooses the nodes' names, `rights`
//! turns writes into commands, and `planning` makes the specs. None of those does I/O.
//! `running` connects them to the broker, and through `members` to one `device_node` each.

mod device;
mod device_node;
mod listing;
mod members;
mod model;
mod names;
mod network;
mod pairing;
mod planning;
mod rights;
mod running;
mod shape;
mod status;
#[cfg(test)]
mod tests;
mod waiting;

use std::pin::{Pin, pin};

use members::{COMPONENTS, Members, NAMES_KEY};
use names::Names;
use peis_devices::Policy;
use peis_kernel::{Error, JoinError, Node, NodeBuilder, Pattern};
use running::{REQUEST_TIME, Running, Sources};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::mpsc;

use crate::broker::{Broker, Client, Dialer, Inbox, is_topic};
use crate::{GatewayError, Log};

/// Writes and other notices of the devices' nodes that wait for the gateway. More wait at the nodes.
const WAITING_NOTICES: usize = 256;

/// Makes each device of a Zigbee2MQTT network a node, with a tuple for each of its properties.
///
/// Nothing can be commanded, and no device paired, unless that is allowed here.
#[derive(Debug)]
#[must_use]
pub struct ZigbeeGateway {
    broker: Broker,
    joining: NodeBuilder,
    base: String,
    writable: Vec<Pattern>,
    policy: Policy,
    may_pair: bool,
    log: Log,
}

impl ZigbeeGateway {
    /// The gateway's own node joins with these options, and so do the devices' under their own names.
    pub fn new(broker: Broker, joining: NodeBuilder, log: Log) -> Self {
        let (base, writable, policy) = ("zigbee2mqtt".into(), Vec::new(), Policy::default());
        Self { broker, joining, base, writable, policy, may_pair: false, log }
    }

    /// Zigbee2MQTT's `base_topic`, if that is not `zigbee2mqtt`.
    pub fn base(mut self, topic: &str) -> Result<Self, GatewayError> {
        self.base = topic.trim_end_matches('/').into();
        match is_topic(&self.base) && !self.base.starts_with('$') {
            true => Ok(self),
            false => Err(GatewayError::Setting(format!("{topic:?} cannot be the base topic"))),
        }
    }

    /// Lets a write to the tuples that match command their device.
    pub fn writable(mut self, pattern: Pattern) -> Result<Self, GatewayError> {
        if pattern.field().is_some() {
            let cause = format!("{pattern} is a field, and a write is to a whole tuple");
            return Err(GatewayError::Setting(cause));
        }
        self.writable.push(pattern);
        Ok(self)
    }

    /// What the task planner is told about the devices' rooms, and what it may unlock.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.policy = policy;
        self
    }

    /// Lets the task `pair` open the network to new devices.
    pub fn allow_pairing(mut self) -> Self {
        self.may_pair = true;
        self
    }

    /// Joins as the gateway's own node, `zigbee` by default, which keeps the devices' names on disk.
    ///
    /// If they cannot be kept, it warns and joins all the same: a home does not go dark for that.
    pub fn join(&self) -> impl Future<Output = Result<Node, JoinError>> + use<> {
        let (joining, log) = (self.joining.clone().default_name("zigbee"), self.log.clone());
        async move {
            match joining.clone().keep(NAMES_KEY).join().await {
                Err(fault @ JoinError::Store { .. }) => {
                    let node = joining.join().await?;
                    log.warn(format_args!("the devices' names may not outlast a restart: {fault}"));
                    Ok(node)
                }
                joined => joined,
            }
        }
    }

    /// Guards the keys of the node from [`Self::join`] at once. The future then serves, through any
    /// outage, until `stop`. It fails if the broker rejects the first login or certificate.
    ///
    /// It raises the process's limit of open files as far as it may, since each node needs some.
    pub fn start(
        self,
        node: &Node,
        stop: impl Future<Output = ()>,
    ) -> Result<impl Future<Output = Result<(), GatewayError>>, GatewayError> {
        let most = getrlimit(Resource::Nofile).maximum;
        let _a_join_will_say_so =
            setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
        let guards = (
            node.protect("**")?,
            node.check("kernel.do-quit", |_| Ok(()))?,
            node.check(format!("task.{}.*.request", pairing::TASK), |_| Ok(()))?,
        );
        let pair = node.offer(pairing::TASK, pairing::ABOUT)?;
        Ok(async move {
            let (_guards, (sender, notices)) = (guards, mpsc::channel(WAITING_NOTICES));
            node.discover().await;
            let (joining, log) = (self.joining.clone(), self.log.clone());
            let members = Members::new(node, joining, kept_names(node).await?, sender, log);
            let sources = Sources { notices, components: node.watch(COMPONENTS)?, pair };
            self.serve(node, Running::new(&self, node, sources, members), pin!(stop)).await
        })
    }

    async fn serve(
        &self,
        node: &Node,
        mut running: Running<'_>,
        mut stop: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<(), GatewayError> {
        let mut dialer = Dialer::new(self.broker.clone(), node, self.log.clone());
        loop {
            let (client, mut inbox) = {
                let mut connecting = pin!(dialer.connect());
                loop {
                    tokio::select! {
                        () = &mut stop => return Ok(()),
                        connected = &mut connecting => break connected?,
                        input = running.next_input() => running.take_input(input),
                    }
                }
            };
            drop(client.subscribe(format!("{}/#", self.base).as_str()));
            self.log.tell(format_args!("connected to {}", self.broker));
            running.use_connection(Some(client.clone()));
            let fault = loop {
                tokio::select! {
                    () = &mut stop => {
                        take_leave(running, &client, &mut inbox).await;
                        return Ok(());
                    }
                    message = inbox.next() => match message {
                        Ok(message) => running.take_message(&message),
                        Err(fault) => break fault,
                    },
                    input = running.next_input() => running.take_input(input),
                }
            };
            dialer.lost(&fault);
            running.use_connection(None);
        }
    }
}

async fn kept_names(node: &Node) -> Result<Names, GatewayError> {
    let kept = match node.get(NAMES_KEY).await {
        Err(Error::NotFound(_)) => return Ok(Names::default()),
        kept => kept?,
    };
    let names = kept.decode().map_err(|cause| cause.to_string()).and_then(|it| Names::restore(&it));
    names.map_err(|cause| {
        GatewayError::Setting(format!("the kept tuple {} cannot be used: {cause}", kept.address()))
    })
}

/// Sends the last request and disconnects, which the inbox must be polled for.
async fn take_leave(running: Running<'_>, client: &Client, inbox: &mut Inbox) {
    let sending = async {
        running.stop().await;
        client.disconnect();
    };
    let receiving = async { while inbox.next().await.is_ok() {} };
    let _broker_is_away =
        tokio::time::timeout(REQUEST_TIME, async { tokio::join!(sending, receiving) }).await;
}
