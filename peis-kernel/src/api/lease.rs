//! Waiting for a request's outcome, and holding its lease.

use std::future::poll_fn;
use std::task::Poll;

use crate::engine::client::Outcome;
use crate::engine::ids::RequestId;
use crate::engine::output::Signal;
use crate::{Error, Node, Version};

/// An interest in a request's result and lease, given up when dropped.
pub(super) struct RequestHandle {
    node: Node,
    id: RequestId,
}

impl RequestHandle {
    pub(super) fn new(node: &Node, id: RequestId) -> Self {
        Self { node: node.borrowed(), id }
    }

    pub(super) async fn outcome(&self) -> Result<Outcome, Error> {
        // An answer from the node itself comes at once, and a loop of those must not starve its links.
        tokio::task::coop::consume_budget().await;
        poll_fn(|context| {
            self.node.driver.poll(Signal::Request(self.id), context, |engine| {
                engine.take_result(self.id).map_or(Poll::Pending, Poll::Ready)
            })
        })
        .await
    }
}

impl Drop for RequestHandle {
    fn drop(&mut self) {
        self.node.driver.release(Signal::Request(self.id), |engine| engine.abandon(self.id));
    }
}

/// One version of a tuple, which goes when this is dropped or its node leaves.
///
/// Any later write to the tuple ends the lease, and so does losing touch with the owner. A lost
/// lease does not come back. It is not a lock: in a partition two writers may each hold one.
#[must_use = "dropping a lease removes its tuple"]
pub struct Lease {
    pub(super) version: Version,
    pub(super) handle: RequestHandle,
}

impl Lease {
    /// The version that is leased.
    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether it still holds, as far as this node knows.
    pub fn is_held(&self) -> bool {
        self.handle.node.driver.with(|engine| engine.holds_lease(self.handle.id))
    }

    /// Waits until the lease is lost. Cancel-safe.
    pub async fn lost(&mut self) {
        let RequestHandle { node, id } = &self.handle;
        poll_fn(|context| {
            node.driver.poll(Signal::Request(*id), context, |engine| {
                if engine.holds_lease(*id) { Poll::Pending } else { Poll::Ready(()) }
            })
        })
        .await;
    }
}

impl std::fmt::Debug for Lease {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lease").field("version", &self.version).finish_non_exhaustive()
    }
}
