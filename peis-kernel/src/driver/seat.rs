//! Keeping a node's place in the runtime directory, which can be deleted while the node runs.
//!
//! Open links survive that, but nobody new can find the node, and its name is free for the taking.
//! So on the engine's whole second, when it is awake anyway, a node looks whether its files are
//! still there. If not, it takes its seat again, wherever a node that started now would.

use std::io;
use std::sync::Arc;

use tokio::net::UnixListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::Driver;
use super::rendezvous::{Claim, Rendezvous};
use crate::engine::mesh::SeatCheck;
use crate::wire::Identity;

/// A member's lock and socket. Dropping it gives up both.
pub(super) struct Seat {
    claim: Claim,
    _accepting: JoinSet<()>,
}

/// Locks a node's name on this host and binds its socket, unless a live process has the name.
pub(crate) fn try_take(
    rendezvous: &Arc<Rendezvous>,
    identity: &Identity,
    runtime: &Handle,
) -> io::Result<Option<(Claim, UnixListener)>> {
    let Some(mut claim) = rendezvous.try_claim(&identity.name)? else { return Ok(None) };
    claim.sign(identity)?;
    let _inside = runtime.enter();
    let listener = UnixListener::bind(rendezvous.socket(&identity.name))?;
    Ok(Some((claim, listener)))
}

impl Driver {
    /// Where this host's nodes meet, as of the last check.
    pub(crate) fn rendezvous(&self) -> Arc<Rendezvous> {
        self.lock().rendezvous.clone()
    }

    pub(super) fn occupy(self: &Arc<Self>, (claim, listener): (Claim, UnixListener)) {
        let accepting = self.spawn(self.clone().accept_local(listener));
        let seat = Arc::new(Seat { claim, _accepting: accepting });
        let mut state = self.lock();
        if state.engine.stopped().is_none() {
            state.seat = Some(seat);
        }
    }

    /// Whether nothing of this node's has been deleted. Only then do others' files prove anything.
    pub(super) fn is_seated(&self) -> bool {
        let (rendezvous, seat, is_leaf) = {
            let state = self.lock();
            (state.rendezvous.clone(), state.seat.clone(), state.engine.mesh().is_leaf())
        };
        rendezvous.is_current() && (is_leaf || seat.is_some_and(|seat| seat.claim.is_intact()))
    }

    pub(super) fn check_seat(self: &Arc<Self>) -> SeatCheck {
        if self.is_seated() || self.lock().engine.leaving().is_some() {
            return SeatCheck::Kept;
        }
        let lost = self.lock().seat.take();
        let is_news = lost.is_some();
        drop(lost);
        let outcome = self.take_seat_again();
        if is_news {
            let name = &self.identity.name;
            match &outcome {
                Ok(SeatCheck::Taken) => tracing::warn!(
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
        outcome.unwrap_or(SeatCheck::Missing)
    }

    fn take_seat_again(self: &Arc<Self>) -> io::Result<SeatCheck> {
        let rendezvous = Arc::new(self.rendezvous().reopen()?);
        self.lock().rendezvous = rendezvous.clone();
        if !self.is_leaf() {
            match try_take(&rendezvous, &self.identity, &self.runtime)? {
                Some(seat) => self.occupy(seat),
                None => return Ok(SeatCheck::Taken),
            }
        }
        Ok(SeatCheck::Regained(rendezvous.host))
    }
}
