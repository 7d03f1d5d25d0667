//! Links between the nodes of one host.

mod lane;
mod ring;
mod stream;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{UnixListener, UnixStream};

use super::Driver;
use super::fork::CloseOnFork;
use crate::engine::ids::LinkId;
use crate::engine::mesh::Medium;
use crate::{Name, RunId};

/// A dying process closes its sockets and its lock in no fixed order, so the lock is tried again.
const NAME_CHECKS_MS: [u64; 4] = [0, 10, 40, 100];
/// The pause after a failed accept, as when no file descriptor is free.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

impl Driver {
    pub(super) async fn accept_local(self: Arc<Self>, listener: UnixListener) {
        let mut is_failing = false;
        let _unshared = CloseOnFork::new(&listener);
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    is_failing = false;
                    if let Some(link) = self.with(|engine| engine.accept(Medium::Local)) {
                        self.spawn_link(link, self.clone().run_local(link, stream));
                    }
                }
                Err(cause) => {
                    if !std::mem::replace(&mut is_failing, true) {
                        let name = &self.identity.name;
                        tracing::warn!(
                            "{name} cannot accept links, so it may seem absent: {cause}"
                        );
                    }
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    pub(super) async fn dial_local(self: Arc<Self>, link: LinkId, name: Name) {
        let rendezvous = self.rendezvous();
        if !rendezvous.is_current() {
            return;
        }
        match UnixStream::connect(rendezvous.socket(&name)).await {
            Ok(stream) => {
                drop(rendezvous);
                self.run_local(link, stream).await;
            }
            // Nobody listens there. Locking the name removes what a crash left behind.
            Err(cause) if cause.kind() == io::ErrorKind::ConnectionRefused => {
                drop(rendezvous.try_lock_name(&name));
            }
            Err(cause) => tracing::debug!("cannot dial {name}: {cause}"),
        }
    }

    async fn run_local(self: Arc<Self>, link: LinkId, mut socket: UnixStream) {
        let _unshared = CloseOnFork::new(&socket);
        let (reader, writer) = stream::split(&mut socket);
        self.run_link(link, reader, writer).await;
    }

    pub(super) async fn check_name(self: Arc<Self>, name: Name, run: RunId) {
        for pause in NAME_CHECKS_MS {
            if pause > 0 {
                tokio::time::sleep(Duration::from_millis(pause)).await;
            }
            // A free lock proves nothing if the run's was in another directory, or was deleted.
            if self.with(|engine| engine.mesh().shares_host_with(run))
                && self.rendezvous().has_ended(&name, run)
                && self.is_registered()
            {
                return self.with(|engine| engine.run_has_ended(run));
            }
        }
    }
}
