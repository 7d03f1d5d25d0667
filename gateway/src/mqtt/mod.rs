//! The bridge between a broker's topics and tuples.
//!
//! This file holds the settings. Each `connection` runs these jobs:
//!
//! | file | from | to |
//! |---|---|---|
//! | `incoming` | imported topics | the bridge's tuples |
//! | `commands` | writes to `set.**`, calls of `publish` | the topics that are `allowed` |
//! | `exports`, `controls` | exported tuples, listed tasks | `retained` topics, with `discovery` for Home Assistant |
//! | `writes` | `peis/OWNER/KEY/set` | writable tuples and tasks |

mod allowed;
mod commands;
mod connection;
mod controls;
mod discovery;
mod exports;
mod filters;
mod incoming;
mod leftovers;
mod owners;
mod retained;
mod topics;
mod writes;

use std::path::Path;
use std::pin::pin;

use commands::Requests;
use connection::Ending;
use filters::Filters;
use peis_kernel::{Address, Name, Node, Pattern};
use writes::Writes;

use crate::broker::{self, Broker, Dialer};
use crate::{GatewayError, Log};

const FILTER_RULE: &str = "`+` must be a whole level, `#` the last one, and no character a control";

/// Shows a broker's topics as a node's tuples, and tuples as topics.
#[derive(Debug)]
#[must_use]
pub struct MqttBridge {
    broker: Broker,
    imports: Vec<String>,
    /// None for all topics but the reserved ones.
    commands: Option<Vec<String>>,
    exports: Vec<Pattern>,
    writable: Vec<Pattern>,
    discovery_prefix: Option<String>,
    log: Log,
}

impl MqttBridge {
    /// A bridge that only passes commands on. The URL is `mqtt://HOST[:PORT]`, or `mqtts://` for TLS.
    pub fn new(url: &str, log: Log) -> Result<Self, GatewayError> {
        Ok(Self::with_broker(Broker::new(url)?, log))
    }

    /// The same, for a broker whose login and certificates are already set.
    pub fn with_broker(broker: Broker, log: Log) -> Self {
        let (imports, commands, exports, writable, discovery_prefix) = Default::default();
        Self { broker, imports, commands, exports, writable, discovery_prefix, log }
    }

    /// Shows the topics that match a filter as the node's tuples.
    pub fn import(mut self, filter: &str) -> Result<Self, GatewayError> {
        let cause = if !broker::is_filter(filter) {
            FILTER_RULE
        } else if filter.starts_with("$share/") {
            "a shared subscription would miss messages"
        } else if topics::is_ours(filter) {
            "what is under peis/ comes from an ecology, and importing it would make a loop"
        } else {
            self.imports.push(filter.into());
            return Ok(self);
        };
        Err(GatewayError::Setting(format!("{filter:?} cannot be imported: {cause}")))
    }

    /// Lets nodes publish on the topics that match a filter. From the first call on, no others are allowed.
    pub fn commands(mut self, filter: &str) -> Result<Self, GatewayError> {
        if !broker::is_filter(filter) {
            return Err(GatewayError::Setting(format!(
                "{filter:?} is not a filter: {FILTER_RULE}"
            )));
        }
        self.commands.get_or_insert_default().push(filter.into());
        Ok(self)
    }

    /// Publishes the tuples that match, retained, under `peis/OWNER/KEY`.
    ///
    /// [`Self::start`] refuses a pattern with a `#field`.
    pub fn export(mut self, pattern: Pattern) -> Self {
        self.exports.push(pattern);
        self
    }

    /// Lets a message on `peis/OWNER/KEY/set` write the tuples that match, and lets Home Assistant
    /// call the tasks that match, as `OWNER:NAME` or as `OWNER:task.NAME`.
    pub fn writable(mut self, pattern: Pattern) -> Self {
        self.writable.push(pattern);
        self
    }

    /// Announces exported tuples to Home Assistant, whose usual prefix is `homeassistant`.
    pub fn discovery(mut self, prefix: &str) -> Result<Self, GatewayError> {
        if !broker::is_topic(prefix) || topics::is_ours(prefix) {
            return Err(GatewayError::Setting(format!(
                "{prefix:?} cannot be the discovery prefix"
            )));
        }
        self.discovery_prefix = Some(prefix.trim_end_matches('/').into());
        Ok(self)
    }

    /// Logs in to the broker. The password is never printed.
    pub fn login(mut self, user: String, password: Option<String>) -> Self {
        self.broker = self.broker.login(user, password);
        self
    }

    /// Trusts the certificates of this PEM file, and not the system's.
    pub fn trust(mut self, path: &Path) -> Result<Self, GatewayError> {
        self.broker = self.broker.trust(path)?;
        Ok(self)
    }

    /// Guards the node's keys at once. The future then serves, through any outage, until `stop`.
    ///
    /// It fails only if the login or the broker's certificate is rejected before the first connection.
    /// A certificate that is not valid yet, or no longer, is waited out.
    pub fn start(
        self,
        node: &Node,
        stop: impl Future<Output = ()>,
    ) -> Result<impl Future<Output = Result<(), GatewayError>>, GatewayError> {
        let mut patterns = self.exports.iter().chain(&self.writable);
        if let Some(pattern) = patterns.find(|pattern| pattern.field().is_some()) {
            let cause = format!("{pattern} is a field, and a topic stands for a whole tuple");
            return Err(GatewayError::Setting(cause));
        }
        let filters = Filters::new(&self.imports, !self.writable.is_empty())?;
        let (guard, mut requests) = (node.protect("*.**")?, Requests::new(node)?);
        let quit = node.check("kernel.do-quit", |_| Ok(()))?;
        Ok(async move {
            let _guards = (guard, quit);
            self.serve(node, &filters, &mut requests, stop).await
        })
    }

    /// The writable patterns that list the task with this offer.
    fn listing_task(&self, offer: &Address, bridge: &Name) -> impl Iterator<Item = &Pattern> {
        let task = topics::task_name(offer).filter(|_| offer.owner != *bridge);
        let called: Option<Address> =
            task.and_then(|it| format!("{}:{it}", offer.owner).parse().ok());
        self.writable.iter().filter(move |pattern| {
            called.as_ref().is_some_and(|called| pattern.covers(called) || pattern.covers(offer))
        })
    }

    async fn serve(
        &self,
        node: &Node,
        filters: &Filters,
        requests: &mut Requests,
        stop: impl Future<Output = ()>,
    ) -> Result<(), GatewayError> {
        let availability = topics::availability_topic(node.name().as_str(), None);
        let mut dialer = Dialer::new(self.broker.clone(), node, self.log.clone())
            .last_will(availability, "offline");
        let (mut stop, writes) = (pin!(stop), Writes::new(self, node));
        loop {
            let connection = tokio::select! {
                () = &mut stop => return Ok(()),
                () = requests.refuse_all() => return Ok(()),
                opened = connection::open(self, node, &mut dialer) => opened?,
            };
            match connection.run(filters, requests, &writes, stop.as_mut()).await? {
                Ending::Stopped => return Ok(()),
                Ending::Lost(fault) => dialer.lost(&fault),
            }
        }
    }
}

/// The first of the patterns to cover an address. The bridge's own tuples never count, and those
/// under `kernel.` only for a pattern that names them.
fn first_covering(patterns: &[Pattern], address: &Address, bridge: &Name) -> Option<usize> {
    let is_kernels = address.key.as_str().starts_with("kernel.");
    let covers = |pattern: &Pattern| {
        pattern.covers(address) && (!is_kernels || pattern.to_string().contains(":kernel."))
    };
    patterns.iter().position(covers).filter(|_| address.owner != *bridge)
}
