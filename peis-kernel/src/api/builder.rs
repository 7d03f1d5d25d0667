//! Choosing a name, an ecology and the ways to reach it.

use std::ffi::OsString;
use std::path::PathBuf;

use super::options::GivenOptions;
use crate::{JoinError, Node, RunId};

/// The options for joining. What is not set here comes from the `PEIS_*` environment variables.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct NodeBuilder {
    pub(crate) given: GivenOptions,
}

impl NodeBuilder {
    /// The node's name. Default: `PEIS_NAME`, then [`Self::default_name`], then a unique one.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.given.name = Some(name.into());
        self
    }

    /// The name to take unless `PEIS_NAME` gives one, as it does under a supervisor.
    pub fn default_name(mut self, name: impl Into<String>) -> Self {
        self.given.default_name = Some(name.into());
        self
    }

    /// Takes a name that starts with `prefix` and that no other node has, as a tool should.
    /// Such a node also leaves the port in `PEIS_LISTEN` to the node that it was meant for.
    pub fn unique_name(mut self, prefix: &str) -> Self {
        self.given.is_tool = true;
        self.name(format!("{prefix}-{:?}", RunId::random()))
    }

    /// Which ecology to join. Default: `PEIS_ECOLOGY`, then `default`.
    pub fn ecology(mut self, ecology: impl Into<String>) -> Self {
        self.given.ecology = Some(ecology.into());
        self
    }

    /// Where this host's nodes meet; two directories act as two hosts.
    /// Default: `PEIS_RUNTIME_DIR`, then `$XDG_RUNTIME_DIR/peis`, then `/tmp/peis-UID`.
    pub fn runtime_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.given.runtime_dir = Some(directory.into());
        self
    }

    /// The physical thing that the node belongs to. Default: `PEIS_DEVICE`, then the host's name.
    pub fn device(mut self, device: impl Into<String>) -> Self {
        self.given.device = Some(device.into());
        self
    }

    /// The ecology key, with which the node also reaches other hosts; the path `none` means no key.
    /// Default: `PEIS_KEY_FILE`, then [`EcologyKey::default_path`](crate::EcologyKey::default_path) if it exists.
    pub fn key_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.given.key_file = Some(path.into());
        self
    }

    /// Uses no key and no network, whatever the environment and the user's files say.
    pub fn local_only(mut self) -> Self {
        self.given.is_local_only = true;
        self
    }

    /// The QUIC address, as `HOST:PORT`, or a bare port for all of the host's addresses. It needs a key.
    /// Default: `PEIS_LISTEN`, then any free port. On a loopback address, the node uses no multicast.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        self.given.listen = Some(address.into());
        self
    }

    /// Listens on any free port, whichever was given: for the further nodes of one process.
    pub fn any_port(mut self) -> Self {
        self.given.takes_any_port = true;
        self
    }

    /// Adds `HOST:PORT` addresses to dial and redial, comma-separated. It needs a key. Default: `PEIS_CONNECT`.
    pub fn connect(mut self, addresses: impl Into<String>) -> Self {
        self.given.connect.push(addresses.into());
        self
    }

    /// Neither announces nor looks for hosts by multicast. `PEIS_NO_MDNS=1` does the same.
    pub fn no_mdns(mut self) -> Self {
        self.given.has_no_mdns = true;
        self
    }

    /// Makes this host's wall clock the ecology's. `PEIS_TIME_MASTER=1` does the same.
    pub fn time_master(mut self) -> Self {
        self.given.is_time_master = true;
        self
    }

    /// Joins as a leaf, which suits a short-lived tool: it reads and writes, but others do not see
    /// it or its namespace, and its coming and going costs them nothing. It ignores `PEIS_NAME`.
    pub fn leaf(mut self) -> Self {
        self.given.is_leaf = true;
        self
    }

    /// Runs the node's I/O on a thread of its own, for a program that blocks its runtime.
    ///
    /// By default it shares the caller's tokio runtime, which is faster; but a node whose runtime
    /// is blocked for two seconds counts as frozen. Outside a runtime this is always done.
    pub fn on_own_thread(mut self) -> Self {
        self.given.has_own_thread = true;
        self
    }

    /// The environment variables that make a child process join the same ecology.
    pub fn environment(&self) -> Vec<(&'static str, OsString)> {
        self.given.environment()
    }

    /// Returns once the node has the view of a live node on its host, or knows that there is none.
    ///
    /// Alone on its host, a leaf or a node with addresses to dial first allows 2 s for finding others.
    pub async fn join(self) -> Result<Node, JoinError> {
        self.given.resolve()?.join().await
    }
}
