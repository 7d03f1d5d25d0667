//! Taking a name, opening the sockets, and starting a node.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::UnixListener;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::open_files;
use super::options::Options;
#[cfg(feature = "keep")]
use crate::driver::kept::Store;
use crate::driver::quic::{NetworkOptions, Quic};
use crate::driver::rendezvous::{self, NameLock, Rendezvous};
use crate::driver::{Driver, registration};
use crate::engine::Engine;
use crate::engine::mesh::Goal;
use crate::time::Moment;
use crate::wire::Identity;
use crate::{JoinError, Node, RunId, limits};

/// A name's lock is tried this often, as a neighbour may hold it for a moment to clean up.
const NAME_LOCK_TRIES: u32 = 60;
/// And a port, which a node that has just left keeps until its connections have drained.
const PORT_TRIES: u32 = 200;
const PAUSE: Duration = Duration::from_millis(5);

impl Options {
    pub(crate) async fn join(&self) -> Result<Node, JoinError> {
        let unusable = |cause| JoinError::RuntimeDir { path: self.runtime_dir.path(), cause };
        let rendezvous =
            Arc::new(Rendezvous::open(&self.runtime_dir, &self.label).map_err(unusable)?);
        let identity = self.identity(&rendezvous);
        let (runtime, keeps_thread) = match Handle::try_current() {
            Ok(runtime) if !self.has_own_thread => (runtime, None),
            _ => start_thread()
                .map(|(runtime, keep)| (runtime, Some(keep)))
                .map_err(JoinError::Thread)?,
        };
        // Before the socket is bound, since reading a large store would keep its callers waiting.
        #[cfg(feature = "keep")]
        let store = match &self.keep {
            Some(keep) => Some(Store::open(keep.location.clone()).await),
            None => None,
        };
        let registration = match self.is_leaf {
            true => None,
            false => Some(register(&rendezvous, &identity, &runtime, unusable).await?),
        };
        // After the name, which says better who else has the store.
        #[cfg(feature = "keep")]
        let mut store = store.transpose()?;
        let quic = match &self.network {
            Some(network) => Some(Arc::new(open_port(network, !self.is_leaf, &runtime).await?)),
            None => None,
        };

        let mut engine =
            Engine::new(identity.clone(), self.label.ecology.clone(), self.is_leaf, Moment::now());
        if self.is_time_master {
            engine.become_time_master();
        }
        #[cfg(feature = "keep")]
        if let Some((keep, store)) = self.keep.as_ref().zip(store.as_mut()) {
            engine.keep(&keep.patterns, std::mem::take(&mut store.tuples));
            store.damaged.iter().for_each(|folder| engine.describe_damaged_store(folder));
        }
        let driver = Driver::start(
            engine,
            identity,
            rendezvous.clone(),
            registration,
            quic.clone(),
            runtime,
            keeps_thread.is_some(),
        );
        let node = Node::new(driver.clone(), self.ecology_id());
        #[cfg(feature = "keep")]
        store.into_iter().for_each(|store| store.start(driver.clone()));
        if let Some(keep) = keeps_thread {
            let node = node.borrowed();
            driver.runtime.spawn(async move { (node.stopped().await, keep) });
        }
        if let Some((network, quic)) = self.network.as_ref().zip(quic) {
            driver.start_network(quic, network, &self.label);
        }

        let is_expected_elsewhere = self
            .network
            .as_ref()
            .is_some_and(|network| self.is_leaf || !network.connect.is_empty());
        // Listing after binding means that of two nodes, at least one sees the other.
        let on_host = rendezvous.list().map_err(unusable)?;
        driver.with(|engine| {
            engine.join(on_host, if is_expected_elsewhere { Goal::AnyView } else { Goal::Host })
        });
        let joined = |engine: &Engine| {
            engine.stopped().cloned().map(Err).or(engine.has_joined().then_some(Ok(())))
        };
        driver.until(joined).await?;
        let (ecology, directory) = (&self.label.ecology, self.runtime_dir.path());
        tracing::debug!("{} joined the ecology {ecology} in {}", self.name, directory.display());
        Ok(node)
    }

    fn identity(&self, rendezvous: &Rendezvous) -> Identity {
        let hostname = rendezvous::hostname();
        let mut device = self.device.clone().unwrap_or_else(|| hostname.clone());
        device.truncate(device.floor_char_boundary(limits::KEY_BYTES));
        let (run, name, pid) = (RunId::random(), self.name.clone(), std::process::id());
        Identity { run, name, host: rendezvous.host, hostname, device, pid }
    }
}

/// Locks the node's name on this host, and binds its socket.
async fn register(
    rendezvous: &Arc<Rendezvous>,
    identity: &Identity,
    runtime: &Handle,
    unusable: impl Fn(io::Error) -> JoinError,
) -> Result<(NameLock, UnixListener), JoinError> {
    for _ in 0..NAME_LOCK_TRIES {
        if let Some(registration) =
            registration::try_register(rendezvous, identity, runtime).map_err(&unusable)?
        {
            return Ok(registration);
        }
        pause(runtime).await;
    }
    rendezvous.note_contest(identity);
    let holder = rendezvous.holder(&identity.name).map(|(_, process)| process);
    let holder = holder.unwrap_or_else(|| "another process on this host".into());
    Err(JoinError::NameTaken { name: identity.name.clone(), holder })
}

async fn open_port(
    network: &NetworkOptions,
    accepts: bool,
    runtime: &Handle,
) -> Result<Quic, JoinError> {
    for _ in 1..PORT_TRIES {
        match Quic::open(network, accepts, runtime) {
            Err(JoinError::Listen { cause, .. }) if cause.kind() == io::ErrorKind::AddrInUse => {}
            opened => return opened,
        }
        pause(runtime).await;
    }
    Quic::open(network, accepts, runtime)
}

fn pause(runtime: &Handle) -> tokio::time::Sleep {
    let _inside = runtime.enter();
    tokio::time::sleep(PAUSE)
}

/// A runtime on a new thread, which ends when the sender is dropped.
fn start_thread() -> io::Result<(Handle, oneshot::Sender<()>)> {
    let runtime = open_files::runtime()?;
    let (handle, (keep, dropped)) = (runtime.handle().clone(), oneshot::channel());
    std::thread::Builder::new()
        .name("peis-node".into())
        .spawn(move || runtime.block_on(dropped))?;
    Ok((handle, keep))
}
