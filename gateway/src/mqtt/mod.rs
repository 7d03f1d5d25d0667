//! The bridge to an MQTT 5 broker.
//!
//! This file holds the settings, and reconnects after each outage. A `connection` runs three jobs:
//! `incoming` makes tuples of topics, `exports` makes topics of tuples, and `commands` publishes
//! what is written to `set.**`.

mod broker;
mod client;
mod commands;
mod compact;
mod connection;
mod discovery;
mod events;
mod exports;
mod filters;
mod incoming;
mod liveness;
mod oversize;
mod tls;
mod topics;

use std::cell::Cell;
use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use broker::Broker;
use connection::{Connection, Ending};
use filters::Filter;
use peis_kernel::{Address, Handler, Name, Node, Pattern};

use crate::{GatewayError, Log};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Shows a broker's topics as a node's tuples, and tuples as topics.
#[derive(Debug)]
#[must_use]
pub struct MqttBridge {
    broker: Broker,
    imports: Vec<String>,
    exports: Vec<Pattern>,
    writable: Vec<Pattern>,
    discovery_prefix: Option<String>,
    log: Log,
}

impl MqttBridge {
    /// A bridge that only passes commands on. The URL is `mqtt://HOST[:PORT]`, or `mqtts://` for TLS.
    pub fn new(url: &str, log: Log) -> Result<Self, GatewayError> {
        let (imports, exports, writable) = Default::default();
        Ok(Self {
            broker: Broker::parse(url)?,
            imports,
            exports,
            writable,
            discovery_prefix: None,
            log,
        })
    }

    /// Shows the topics that match a filter as the node's tuples.
    pub fn import(mut self, filter: &str) -> Result<Self, GatewayError> {
        let cause = if !rumqttc::valid_filter(filter) || !topics::is_sendable(filter) {
            "`+` must be a whole level, `#` the last one, and no character a control"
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

    /// Publishes the tuples that match, retained, under `peis/OWNER/KEY`.
    ///
    /// [`Self::start`] refuses a pattern with a `#field`.
    pub fn export(mut self, pattern: Pattern) -> Self {
        self.exports.push(pattern);
        self
    }

    /// Lets a message on `peis/OWNER/KEY/set` write the tuples that match.
    pub fn writable(mut self, pattern: Pattern) -> Self {
        self.writable.push(pattern);
        self
    }

    /// Announces exported tuples to Home Assistant, whose usual prefix is `homeassistant`.
    pub fn discovery(mut self, prefix: &str) -> Result<Self, GatewayError> {
        if prefix.contains(['+', '#']) || !topics::is_sendable(prefix) || topics::is_ours(prefix) {
            return Err(GatewayError::Setting(format!(
                "{prefix:?} cannot be the discovery prefix"
            )));
        }
        self.discovery_prefix = Some(prefix.trim_end_matches('/').into());
        Ok(self)
    }

    /// Logs in to the broker. The password is never printed.
    pub fn login(mut self, user: String, password: Option<String>) -> Self {
        self.broker.login = Some((user, password));
        self
    }

    /// Trusts the certificates of this PEM file, and not the system's.
    pub fn trust(mut self, path: &Path) -> Result<Self, GatewayError> {
        self.broker.trust(path)?;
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
        let commands = (!self.writable.is_empty()).then(topics::all_ours);
        let filters = filters::arrange(self.imports.iter().cloned().chain(commands).collect())?;
        let (guard, mut handler) = (node.protect("*.**")?, node.handle("set.*.**")?);
        let quit = node.check("kernel.do-quit", |_| Ok(()))?;
        Ok(async move {
            let _guards = (guard, quit);
            self.serve(node, &filters, &mut handler, stop).await
        })
    }

    async fn serve(
        &self,
        node: &Node,
        filters: &[Filter],
        handler: &mut Handler,
        stop: impl Future<Output = ()>,
    ) -> Result<(), GatewayError> {
        let (mut stop, mut pause, mut has_connected) = (pin!(stop), Duration::ZERO, false);
        // The size of the smallest payload that made the broker hang up. It outlasts a connection.
        let too_large = Cell::new(usize::MAX);
        loop {
            let attempt = async {
                tokio::time::sleep(pause).await;
                Connection::open(self, node, &too_large).await
            };
            let opened = tokio::select! {
                () = &mut stop => return Ok(()),
                () = commands::refuse_all(handler) => return Ok(()),
                opened = attempt => opened,
            };
            pause = (2 * pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            match opened {
                Ok(connection) => {
                    has_connected = true;
                    let began = tokio::time::Instant::now();
                    match connection.run(filters, handler, stop.as_mut()).await? {
                        Ending::Stopped => return Ok(()),
                        Ending::Lost(cause) => {
                            self.log.tell(format_args!("lost {}: {cause}", self.broker))
                        }
                    }
                    // A connection that ends at once must not reset the back-off.
                    if began.elapsed() > LONGEST_PAUSE {
                        pause = FIRST_PAUSE;
                    }
                }
                Err(fault) if fault.is_permanent && !has_connected => {
                    return Err(GatewayError::Link(format!("{}: {}", self.broker, fault.cause)));
                }
                Err(fault) => {
                    self.log.warn(format_args!("waiting for {}: {}", self.broker, fault.cause))
                }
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
