//! Makes Home Assistant's entities members of an ecology, through its WebSocket API.
//!
//! This file holds the settings. `gateway` does all I/O, on a connection that `server` opens.
//! The rest has no I/O and reads no clock: a `session` speaks the `protocol` and keeps a picture of
//! the `home`, `permission` judges each call, and `devices` tells the planner what there is.

mod description;
mod devices;
mod entity;
mod gateway;
mod home;
mod permission;
mod protocol;
mod registry;
mod server;
mod session;
#[cfg(test)]
mod tests;
mod token;

use std::path::Path;

use peis_devices::Policy;
use peis_gateway::{GatewayError, Log};
use peis_kernel::{Node, Pattern};

use crate::gateway::Gateway;
use crate::permission::Rules;
use crate::server::Server;
use crate::token::Token;

/// Shows each entity of a Home Assistant as a tuple, and its services as the task `service`.
#[derive(Debug)]
#[must_use]
pub struct HomeAssistantGateway {
    server: Server,
    token: Token,
    writable: Vec<Pattern>,
    policy: Policy,
    log: Log,
}

impl HomeAssistantGateway {
    /// A gateway that commands nothing. The URL is that of Home Assistant's web page.
    ///
    /// The file holds a long-lived access token, which is never printed.
    pub fn new(url: &str, token_file: &Path, log: Log) -> Result<Self, GatewayError> {
        let (server, token) = (Server::parse(url)?, Token::read(token_file)?);
        Ok(Self { server, token, writable: Vec::new(), policy: Policy::default(), log })
    }

    /// Allows services on the entities whose tuples match.
    ///
    /// [`Self::start`] refuses a pattern with a `#field`, or with another node's name.
    pub fn writable(mut self, pattern: Pattern) -> Self {
        self.writable.push(pattern);
        self
    }

    /// Says which rooms devices are in, and what the planner may unlock.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.policy = policy;
        self
    }

    /// Trusts the certificates of this PEM file, and not the system's.
    pub fn trust(mut self, path: &Path) -> Result<Self, GatewayError> {
        self.server.trust(path)?;
        Ok(self)
    }

    /// Guards the node's keys at once. The future then serves, through any outage, until `stop`.
    ///
    /// It fails only if the token or the certificate is rejected before the first connection.
    /// Reading a large home can block the runtime for seconds, so join with `on_own_thread`.
    pub fn start(
        self,
        node: &Node,
        stop: impl Future<Output = ()>,
    ) -> Result<impl Future<Output = Result<(), GatewayError>>, GatewayError> {
        let rules = Rules::new(node.name().clone(), self.writable, self.policy)?;
        let gateway = Gateway::new(node, self.server, self.token, rules, self.log)?;
        Ok(async move {
            tokio::select! {
                biased;
                () = stop => Ok(()),
                outcome = gateway.run() => outcome,
            }
        })
    }
}
