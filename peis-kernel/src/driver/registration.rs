//! Keeping a node's place in the runtime directory, which can be deleted while the node runs.
//!
//! Open links survive that, but nobody new can find the node, and its name is free for the taking.
//! So on the engine's whole second, when it is awake anyway, a node looks whether its files are
//! still there. If not, it registers again, wherever a node that started now would.

use std::io;
use std::sync::Arc;

use tokio::net::UnixListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::Driver;
use super::rendezvous::{NameLock, Rendezvous};
use crate::engine::mesh::RegistrationCheck;
use crate::wire::Identity;

/// A member's files in the runtime directory: a lock and a socket. Dropping it gives up both.
pub(super) struct Registration {
    name_lock: NameLock,
    _accepting: JoinSet<()>,
}

/// Locks a node's name on this host and binds its socket, unless a live process has the name.
pub(crate) fn try_register(
    rendezvous: &Arc<Rendezvous>,
    identity: &Identity,
    runtime: &Handle,
) -> io::Result<Option<(NameLock, UnixListener)>> {
    let Some(mut name_lock) = rendezvous.try_lock_name(&identity.name)? else { return Ok(None) };
    name_lock.sign(identity)?;
    let _inside = runtime.enter();
    let listener = UnixListener::bind(rendezvous.socket(&identity.name))?;
    Ok(Some((name_lock, listener)))
}

impl Driver {
    /// Where this host's nodes meet, as of the last check.
    pub(crate) fn rendezvous(&self) -> Arc<Rendezvous> {
        self.lock().rendezvous.clone()
    }

    pub(super) fn keep_registration(
        self: &Arc<Self>,
        (name_lock, listener): (NameLock, UnixListener),
    ) {
        let accepting = self.spawn(self.clone().accept_local(listener));
        let registration = Arc::new(Registration { name_lock, _accepting: accepting });
        let mut state = self.lock();
        if state.engine.stopped().is_none() {
            state.registration = Some(registration);
        }
    }

    /// Whether nothing of this node's has been deleted. Only then do others' files prove anything.
    pub(super) fn is_registered(&self) -> bool {
        let (rendezvous, registration, is_leaf) = {
            let state = self.lock();
            (state.rendezvous.clone(), state.registration.clone(), state.engine.mesh().is_leaf())
        };
        rendezvous.is_current()
            && (is_leaf
                || registration.is_some_and(|registration| registration.name_lock.is_intact()))
    }

    pub(super) fn check_registration(self: &Arc<Self>) -> RegistrationCheck {
        if self.is_registered() || self.lock().engine.leaving().is_some() {
            return RegistrationCheck::Kept;
        }
        let lost = self.lock().registration.take();
        let is_news = lost.is_some();
        drop(lost);
        let outcome = self.register_again();
        if is_news {
            let name = &self.identity.name;
            match &outcome {
                Ok(RegistrationCheck::Taken) => tracing::warn!(
                    "the runtime directory was deleted, and a second {name} has started since"
                ),
                Ok(_) => tracing::warn!(
                    "the runtime directory was deleted or has moved; {name} is back in {}",
                    self.rendezvous().path().display()
                ),
                Err(cause) => tracing::warn!(
                    "new nodes cannot find {name} until the runtime directory can be used: {cause}"
                ),
            }
        }
        outcome.unwrap_or(RegistrationCheck::Missing)
    }

    fn register_again(self: &Arc<Self>) -> io::Result<RegistrationCheck> {
        let rendezvous = Arc::new(self.rendezvous().reopen()?);
        self.lock().rendezvous = rendezvous.clone();
        if !self.is_leaf() {
            match try_register(&rendezvous, &self.identity, &self.runtime)? {
                Some(registration) => self.keep_registration(registration),
                None => return Ok(RegistrationCheck::Taken),
            }
        }
        Ok(RegistrationCheck::Regained(rendezvous.host))
    }
}
