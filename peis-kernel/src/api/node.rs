//! The handle to a node: its name, its peers, and leaving.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use crate::driver::Driver;
use crate::engine::Engine;
use crate::{Error, IntoAddress, JoinError, Name, NodeBuilder, RunId, Stopped};

const DISCOVERY_POLL: Duration = Duration::from_millis(10);

/// A member of an ecology, and the owner of one namespace.
///
/// Clones are cheap, and are the same node. It leaves when the last one is dropped.
#[derive(Clone)]
pub struct Node {
    pub(crate) driver: Arc<Driver>,
    ecology: u64,
    _membership: Option<Arc<Membership>>,
}

struct Membership(Arc<Driver>);

impl Drop for Membership {
    fn drop(&mut self) {
        self.0.with(|engine| engine.leave(Stopped::Left));
    }
}

/// Another node of the ecology.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Its name, which is its namespace.
    pub name: Name,
    /// This run of it.
    pub run: RunId,
    /// The name of its host.
    pub host: String,
    /// The physical thing that it belongs to.
    pub device: String,
    /// Its process on that host.
    pub pid: u32,
}

impl Node {
    /// Joins under this name, or under `PEIS_NAME` if that is set, as it is by a supervisor.
    pub async fn join(default_name: &str) -> Result<Self, JoinError> {
        Self::builder().default_name(default_name).join().await
    }

    /// Joins with options.
    pub fn builder() -> NodeBuilder {
        NodeBuilder::default()
    }

    pub(crate) fn new(driver: Arc<Driver>, ecology: u64) -> Self {
        Self { _membership: Some(Arc::new(Membership(driver.clone()))), driver, ecology }
    }

    /// A handle that does not keep the node from leaving.
    pub(crate) fn borrowed(&self) -> Self {
        Self { driver: self.driver.clone(), ecology: self.ecology, _membership: None }
    }

    /// The node's name, which is its namespace.
    pub fn name(&self) -> &Name {
        &self.driver.identity.name
    }

    /// This run of the node.
    pub fn run(&self) -> RunId {
        self.driver.identity.run
    }

    /// Twelve hexadecimal digits that tell this node's ecology from others, and outlast a restart.
    ///
    /// They follow from the ecology's name and key, and are no secret. Without a key an ecology ends
    /// at its host, so the host and the runtime directory count instead.
    pub fn ecology_id(&self) -> String {
        format!("{:012x}", self.ecology)
    }

    /// The other nodes that are present, by name.
    pub fn peers(&self) -> Vec<Peer> {
        self.driver.with(|engine| {
            let identities = engine
                .present()
                .values()
                .filter_map(|run| engine.mesh().identity_of(*run))
                .cloned();
            identities
                .map(|identity| Peer {
                    name: identity.name,
                    run: identity.run,
                    host: identity.hostname,
                    device: identity.device,
                    pid: identity.pid,
                })
                .collect()
        })
    }

    /// Waits until [`Self::peers`] can be trusted to be whole. Cancel-safe.
    ///
    /// That is at once, unless the node has a key and is alone on its host: then other hosts get
    /// 2 s from its joining to be found. Reads, writes and subscriptions allow for that themselves.
    pub async fn discover(&self) {
        while self
            .driver
            .with(|engine| engine.leaving().is_none() && engine.mesh().discovery_end().is_some())
        {
            self.driver.sleep(DISCOVERY_POLL).await;
        }
    }

    /// The time on the ecology's shared clock, which also stamps [`Tuple::time`](crate::Tuple::time).
    ///
    /// It is one host's wall clock, so it can jump. Use it to compare timestamps, not to time things.
    pub fn now(&self) -> SystemTime {
        let microseconds = self.driver.with(|engine| engine.time());
        SystemTime::UNIX_EPOCH + Duration::from_micros(microseconds.max(0).unsigned_abs())
    }

    /// Waits, however long, until the named node is present. Cancel-safe.
    pub async fn wait_for(&self, name: &str) -> Result<(), Error> {
        let name = name.parse()?;
        self.until(|engine| engine.is_present(&name)).await
    }

    /// Whether any subscription covers one of this node's keys, so that costly work can be skipped.
    pub fn has_listeners(&self, key: impl IntoAddress) -> bool {
        let address = key.into_address(self.name()).ok().filter(|it| it.owner == *self.name());
        address.is_some_and(|address| self.driver.with(|engine| engine.has_listeners(&address.key)))
    }

    /// Waits, however long, until a subscription covers one of this node's keys. Cancel-safe.
    pub async fn wait_for_listener(&self, key: impl IntoAddress) -> Result<(), Error> {
        let address = key.into_address(self.name())?;
        self.require_own(Some(&address.owner), &address)?;
        self.until(|engine| engine.has_listeners(&address.key)).await
    }

    pub(crate) fn require_own(
        &self,
        owner: Option<&Name>,
        text: &impl fmt::Display,
    ) -> Result<(), Error> {
        let cause = "it must be in the node's own namespace";
        let foreign = || crate::ParseError::new("key", &text.to_string(), cause).into();
        (owner == Some(self.name())).then_some(()).ok_or_else(foreign)
    }

    async fn until(&self, test: impl Fn(&Engine) -> bool) -> Result<(), Error> {
        let outcome = |engine: &Engine| match engine.leaving() {
            Some(reason) => Some(Err(reason.clone().into())),
            None => test(engine).then_some(Ok(())),
        };
        self.driver.until(outcome).await
    }

    /// Leaves the ecology, once readers have taken the last values or half a second has passed.
    ///
    /// A process that just ends is noticed too, but what it wrote last may not have gone out.
    pub async fn leave(&self) {
        self.driver.with(|engine| engine.leave(Stopped::Left));
        self.stopped().await;
    }

    /// Waits until the node has stopped: it left, lost its name, or was asked to quit through
    /// `kernel.do-quit`. Cancel-safe.
    pub async fn stopped(&self) -> Stopped {
        self.driver.until(|engine| engine.stopped().cloned()).await
    }

    /// The error for a stream that has ended.
    pub(crate) fn stop_error(&self) -> Error {
        self.driver.with(|engine| engine.leaving().cloned()).unwrap_or(Stopped::Left).into()
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("name", self.name()).field("run", &self.run()).finish()
    }
}
