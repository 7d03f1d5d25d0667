//! What the engine asks its driver to do, since it does no I/O itself.

use std::net::SocketAddr;

use super::ids::{GuardId, LinkId, RequestId, SubscriptionId};
use crate::{Name, RunId};

/// Something for the driver to do.
#[derive(Debug)]
pub(crate) enum Output {
    Dial {
        link: LinkId,
        endpoint: Endpoint,
    },
    /// Drop a link at once.
    Close(LinkId),
    /// Call [`Engine::run_has_ended`](super::Engine::run_has_ended) if that run no longer holds the name's lock on this host.
    CheckName {
        name: Name,
        run: RunId,
    },
    /// Call [`Engine::host_listed`](super::Engine::host_listed) with the names in the runtime directory.
    ListHost,
    /// Call [`Engine::registration_checked`](super::Engine::registration_checked), having restored this node's files in the runtime directory if need be.
    CheckRegistration,
    Wake(Signal),
    /// The node has stopped. Wake everyone.
    Stopped,
}

/// Something that a caller may be waiting for has changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Signal {
    /// There is something to transmit.
    Link(LinkId),
    /// A request has its result, or has lost its lease.
    Request(RequestId),
    Subscription(SubscriptionId),
    Guard(GuardId),
    /// There may be work for the thread that writes kept tuples.
    Disk,
    Presence,
    Listeners,
    Phase,
}

/// Where to dial.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Endpoint {
    /// The socket of this name in the runtime directory.
    Local(Name),
    /// One node's addresses, to be tried side by side.
    Network(Vec<SocketAddr>),
}
