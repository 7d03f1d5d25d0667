//! Choosing a name and an ecology, and joining.

use std::env;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::UnixListener;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::driver::Driver;
use crate::driver::rendezvous::{self, Claim, Rendezvous};
use crate::engine::Engine;
use crate::time::Moment;
use crate::wire::Identity;
use crate::{JoinError, Name, Node, RunId, limits};

/// A name's lock is tried this often, as a neighbour may hold it for a moment to clean up.
const CLAIM_TRIES: u32 = 60;
const CLAIM_PAUSE: Duration = Duration::from_millis(5);

/// The options for joining. What is not set here comes from the `PEIS_*` environment variables.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct NodeBuilder {
    name: Option<String>,
    default_name: Option<String>,
    ecology: Option<String>,
    runtime_dir: Option<PathBuf>,
    device: Option<String>,
    is_leaf: bool,
    has_own_thread: bool,
}

fn variable(name: &str) -> Option<String> {
    env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| value.to_string_lossy().into_owned())
}

impl NodeBuilder {
    /// The node's name. Default: `PEIS_NAME`, then [`Self::default_name`], then a unique one.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// The name to take unless `PEIS_NAME` gives one, as it does under a supervisor.
    pub fn default_name(mut self, name: impl Into<String>) -> Self {
        self.default_name = Some(name.into());
        self
    }

    /// Takes a name that starts with `prefix` and that no other node has, as a tool should.
    pub fn unique_name(self, prefix: &str) -> Self {
        self.name(format!("{prefix}-{:?}", RunId::random()))
    }

    /// Which ecology to join. Default: `PEIS_ECOLOGY`, then `default`.
    pub fn ecology(mut self, ecology: impl Into<String>) -> Self {
        self.ecology = Some(ecology.into());
        self
    }

    /// Where this host's nodes meet; two directories act as two hosts.
    /// Default: `PEIS_RUNTIME_DIR`, then `$XDG_RUNTIME_DIR/peis`, then `/tmp/peis-UID`.
    pub fn runtime_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.runtime_dir = Some(directory.into());
        self
    }

    /// The physical thing that the node belongs to. Default: `PEIS_DEVICE`, then the host's name.
    pub fn device(mut self, device: impl Into<String>) -> Self {
        self.device = Some(device.into());
        self
    }

    /// Joins as a leaf, which suits a short-lived tool: it reads and writes, but others do not see
    /// it or its namespace, and its coming and going costs them nothing. It ignores `PEIS_NAME`.
    pub fn leaf(mut self) -> Self {
        self.is_leaf = true;
        self
    }

    /// Runs the node's I/O on a thread of its own, for a program that blocks its runtime.
    ///
    /// By default it shares the caller's tokio runtime, which is faster; but a node whose runtime
    /// is blocked for two seconds counts as frozen. Outside a runtime this is always done.
    pub fn on_own_thread(mut self) -> Self {
        self.has_own_thread = true;
        self
    }

    /// The environment variables that make a child process join the same ecology.
    pub fn environment(&self) -> Vec<(&'static str, std::ffi::OsString)> {
        let directory =
            self.chosen_runtime_dir().map(|path| std::path::absolute(&path).unwrap_or(path));
        let settings = [
            ("PEIS_ECOLOGY", self.ecology.clone().map(Into::into)),
            ("PEIS_RUNTIME_DIR", directory.map(Into::into)),
        ];
        settings.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    fn chosen_runtime_dir(&self) -> Option<PathBuf> {
        let from_environment =
            || env::var_os("PEIS_RUNTIME_DIR").filter(|it| !it.is_empty()).map(Into::into);
        self.runtime_dir.clone().or_else(from_environment)
    }

    /// Returns once the node has the view of a live node on its host, or knows that there is none.
    pub async fn join(self) -> Result<Node, JoinError> {
        let ecology = self.ecology.clone().or_else(|| variable("PEIS_ECOLOGY"));
        let ecology: Name = ecology.as_deref().unwrap_or("default").parse()?;
        let (directory, checked) = match self.chosen_runtime_dir() {
            Some(directory) => (directory, Ok(())),
            None => rendezvous::default_runtime_dir(),
        };
        let unusable = |cause| JoinError::RuntimeDir { path: directory.clone(), cause };
        let name = self.chosen_name()?;
        checked.map_err(unusable)?;
        let rendezvous = Rendezvous::open(&directory.join(rendezvous::subdirectory(&ecology, "")));
        let rendezvous = Arc::new(rendezvous.map_err(unusable)?);

        let hostname = rendezvous::hostname();
        let mut device =
            self.device.or_else(|| variable("PEIS_DEVICE")).unwrap_or_else(|| hostname.clone());
        device.truncate(device.floor_char_boundary(limits::KEY_BYTES));
        let (run, host, pid) = (RunId::random(), rendezvous.host, std::process::id());
        let identity = Identity { run, name, host, hostname, device, pid };

        let (runtime, keeps_thread) = match Handle::try_current() {
            Ok(runtime) if !self.has_own_thread => (runtime, None),
            _ => start_thread()
                .map(|(runtime, keep)| (runtime, Some(keep)))
                .map_err(JoinError::Thread)?,
        };
        let seat = match self.is_leaf {
            true => None,
            false => Some(take_seat(&rendezvous, &identity, &runtime, &directory).await?),
        };
        let engine = Engine::new(identity.clone(), ecology, self.is_leaf, Moment::now());
        let driver = Driver::start(engine, identity, rendezvous, seat, runtime);
        let node = Node::new(driver.clone());
        if let Some(keep) = keeps_thread {
            let node = node.borrowed();
            driver.runtime.spawn(async move { (node.stopped().await, keep) });
        }

        // Listing after binding means that of two nodes, at least one sees the other.
        let on_host = driver.rendezvous.list();
        driver.with(|engine| engine.join(on_host, crate::engine::mesh::Goal::Host));
        let joined = |engine: &Engine| {
            engine.stopped().cloned().map(Err).or(engine.has_joined().then_some(Ok(())))
        };
        driver.until(joined).await?;
        Ok(node)
    }

    fn chosen_name(&self) -> Result<Name, JoinError> {
        let from_environment = || variable("PEIS_NAME").filter(|_| !self.is_leaf);
        let name =
            self.name.clone().or_else(from_environment).or_else(|| self.default_name.clone());
        Ok(name.unwrap_or_else(|| format!("node-{:?}", RunId::random())).parse()?)
    }
}

/// Locks the node's name on this host, and binds its socket.
async fn take_seat(
    rendezvous: &Arc<Rendezvous>,
    identity: &Identity,
    runtime: &Handle,
    directory: &Path,
) -> Result<(Claim, UnixListener), JoinError> {
    let unusable = |cause| JoinError::RuntimeDir { path: directory.into(), cause };
    for _ in 0..CLAIM_TRIES {
        if let Some(mut claim) = rendezvous.try_claim(&identity.name).map_err(unusable)? {
            claim.sign(identity).map_err(unusable)?;
            let _inside = runtime.enter();
            return Ok((
                claim,
                UnixListener::bind(rendezvous.socket(&identity.name)).map_err(unusable)?,
            ));
        }
        let pause = {
            let _inside = runtime.enter();
            tokio::time::sleep(CLAIM_PAUSE)
        };
        pause.await;
    }
    let holder = rendezvous.holder(&identity.name).map(|(_, process)| process);
    let holder = holder.unwrap_or_else(|| "another process on this host".into());
    Err(JoinError::NameTaken { name: identity.name.clone(), holder })
}

/// A runtime on a new thread, which ends when the sender is dropped.
fn start_thread() -> io::Result<(Handle, oneshot::Sender<()>)> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (handle, (keep, dropped)) = (runtime.handle().clone(), oneshot::channel());
    std::thread::Builder::new()
        .name("peis-node".into())
        .spawn(move || runtime.block_on(dropped))?;
    Ok((handle, keep))
}
