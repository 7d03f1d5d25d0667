//! Links between the nodes of one host.

mod lane;
mod ring;
mod stream;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{UnixListener, UnixStream};

use super::Driver;
use crate::engine::mesh::{LinkId, Medium};
use crate::{Name, RunId};

/// A dying process closes its sockets and its lock in no fixed order, so the lock is tried again.
const NAME_CHECKS_MS: [u64; 4] = [0, 10, 40, 100];
/// The pause after a failed accept, as when no file descriptor is free.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

impl Driver {
    pub(super) async fn accept_local(self: Arc<Self>, listener: UnixListener) {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    if let Some(link) = self.with(|engine| engine.accept(Medium::Local)) {
                        self.spawn_link(link, self.clone().run_local(link, stream));
                    }
                }
                Err(cause) => {
                    tracing::warn!("cannot accept a link: {cause}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    pub(super) async fn dial_local(self: Arc<Self>, link: LinkId, name: Name) {
        match UnixStream::connect(self.rendezvous.socket(&name)).await {
            Ok(stream) => self.run_local(link, stream).await,
            // Nobody listens there. Claiming the name removes what a crash left behind.
            Err(cause) if cause.kind() == io::ErrorKind::ConnectionRefused => {
                drop(self.rendezvous.try_claim(&name));
            }
            Err(cause) => tracing::debug!("cannot dial {name}: {cause}"),
        }
    }

    async fn run_local(self: Arc<Self>, link: LinkId, mut socket: UnixStream) {
        let (reader, writer) = stream::split(&mut socket);
        self.run_link(link, reader, writer).await;
    }

    pub(super) async fn check_name(self: Arc<Self>, name: Name, run: RunId) {
        for pause in NAME_CHECKS_MS {
            if pause > 0 {
                tokio::time::sleep(Duration::from_millis(pause)).await;
            }
            if self.rendezvous.has_ended(&name, run) {
                return self.with(|engine| engine.run_has_ended(run));
            }
        }
    }
}
