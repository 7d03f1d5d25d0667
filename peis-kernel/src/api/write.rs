//! Writing: set, append, delete, take, link and lease.

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;

use super::Boxed;
use crate::engine::client::{Action, Edit, Outcome, Request, RequestId};
use crate::engine::{Signal, Submitted};
use crate::model::MediaType;
use crate::wire::{Condition, Operation};
use crate::{Address, Error, IntoAddress, IntoValue, Node, Tuple, Value, Version, limits};

pub(super) const DEFAULT_DEADLINE: Duration = Duration::from_secs(2);
const LONGEST_DEADLINE: Duration = Duration::from_secs(limits::DEADLINE_SECONDS);

impl Node {
    /// Writes a value: a [`Value`] as it is, any serde type as JSON.
    pub fn set(&self, address: impl IntoAddress, value: impl IntoValue) -> Write<Version> {
        self.write(address, edit(Operation::Set, value), committed)
    }

    /// Adds to the end of a string, a JSON array, or bytes of the same media type.
    /// A tuple that does not exist is set.
    pub fn append(&self, address: impl IntoAddress, value: impl IntoValue) -> Write<Version> {
        self.write(address, edit(Operation::Append, value), committed)
    }

    /// Points a meta tuple at `owner:key`, or at `*:key` for any one live owner.
    pub fn link(&self, address: impl IntoAddress, target: &str) -> Write<Version> {
        let pointer = Value::pointer(target).map_err(Error::from);
        self.write(address, pointer.and_then(|pointer| edit(Operation::Set, pointer)), committed)
    }

    /// Removes a tuple. It fails with [`Error::NotFound`] if there is none.
    pub fn delete(&self, address: impl IntoAddress) -> Write<Version> {
        self.write(address, Ok(Edit::new(Operation::Delete, Bytes::new())), committed)
    }

    /// Reads and removes a tuple. Of many takers at most one gets it; if the answer is lost for
    /// good, or the future is dropped, so is the value.
    pub fn take(&self, address: impl IntoAddress) -> Write<Tuple> {
        self.write(address, Ok(Edit::new(Operation::Take, Bytes::new())), |outcome, _| {
            outcome.into_tuple()
        })
    }

    /// Writes a value that goes when this node leaves or drops the [`Lease`].
    pub fn lease(&self, address: impl IntoAddress, value: impl IntoValue) -> Write<Lease> {
        let leased = edit(Operation::Set, value).map(|edit| Edit { leased: true, ..edit });
        self.write(address, leased, |outcome, claim| {
            Some(Lease { version: outcome.into_version()?, claim: claim? })
        })
    }

    fn write<T>(
        &self,
        address: impl IntoAddress,
        edit: Result<Edit, Error>,
        finish: Finish<T>,
    ) -> Write<T> {
        let draft =
            address.into_address(self.name()).map_err(Error::from).and_then(|it| Ok((it, edit?)));
        Write { node: self.borrowed(), draft, deadline: None, wait: None, follows: false, finish }
    }

    /// Hands a request to the engine now. The future gives its outcome.
    pub(super) fn request(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<(Outcome, Option<Claim>), Error>> + Send + use<> {
        let submitted = match self.driver.with(|engine| engine.submit(request)) {
            Submitted::Answered(result) => Ok(result),
            Submitted::Pending(id) => Err(Claim { node: self.borrowed(), id }),
        };
        async move {
            // A loop of calls that are answered on the spot must not starve the node's links.
            tokio::task::coop::consume_budget().await;
            let claim = match submitted {
                Ok(result) => return Ok((result?, None)),
                Err(claim) => claim,
            };
            let result = poll_fn(|context| {
                claim.node.driver.poll(Signal::Request(claim.id), context, |engine| {
                    engine.take_result(claim.id).map_or(Poll::Pending, Poll::Ready)
                })
            });
            Ok((result.await?, Some(claim)))
        }
    }
}

fn edit(operation: fn(MediaType) -> Operation, value: impl IntoValue) -> Result<Edit, Error> {
    let Value { media_type, bytes } = value.into_value()?;
    Ok(Edit::new(operation(media_type), bytes))
}

fn committed(outcome: Outcome, _: Option<Claim>) -> Option<Version> {
    outcome.into_version()
}

/// Makes a write's result; none if the owner's answer is of the wrong kind.
type Finish<T> = fn(Outcome, Option<Claim>) -> Option<T>;

/// A write. Set its options, then `.await` it.
///
/// It is never kept for an absent owner, and never lands after its deadline or on a later run of
/// the owner. One node's writes to one owner apply at most once, in the order in which they were
/// awaited. Dropping the future does not recall a write.
#[must_use = "a write does nothing until it is awaited"]
pub struct Write<T> {
    node: Node,
    draft: Result<(Address, Edit), Error>,
    deadline: Option<Duration>,
    wait: Option<Duration>,
    follows: bool,
    finish: Finish<T>,
}

impl<T> Write<T> {
    /// Makes the value expire this long after the write is made. No reader gets it later.
    pub fn ttl(self, ttl: Duration) -> Self {
        self.edit(|edit| edit.ttl = Some(ttl))
    }

    /// Fails with [`Error::Conflict`] unless the tuple still has this version.
    pub fn if_version(self, version: Version) -> Self {
        self.edit(|edit| edit.condition = Condition::IfVersion(version))
    }

    /// Fails with [`Error::Conflict`] if the tuple exists.
    pub fn if_absent(self) -> Self {
        self.edit(|edit| edit.condition = Condition::IfAbsent)
    }

    /// Attaches a time of the writer's choosing, in seconds, such as when a sensor was read.
    pub fn timestamp(self, seconds: f64) -> Self {
        self.edit(|edit| edit.timestamp = Some(seconds))
    }

    /// How long the write may take to land: 2 s by default, 60 s at most.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline.min(LONGEST_DEADLINE));
        self
    }

    /// First waits up to this long for the owner to be present, then sends once.
    pub fn wait(mut self, patience: Duration) -> Self {
        self.wait = Some(patience);
        self
    }

    /// Waits while an *every* subscription to the key is behind, so that it misses nothing.
    /// A slow reader then slows this writer. The default deadline becomes 60 s.
    pub fn wait_for_readers(mut self) -> Self {
        self.deadline.get_or_insert(LONGEST_DEADLINE);
        self.edit(|edit| edit.patient = true)
    }

    /// Writes through meta tuples, to the end of the chain that starts at the address.
    pub fn follow(mut self) -> Self {
        self.follows = true;
        self
    }

    fn edit(mut self, change: impl FnOnce(&mut Edit)) -> Self {
        if let Ok((_, edit)) = &mut self.draft {
            change(edit);
        }
        self
    }
}

impl<T: 'static> IntoFuture for Write<T> {
    type Output = Result<T, Error>;
    type IntoFuture = Boxed<T>;

    fn into_future(self) -> Boxed<T> {
        let Self { node, draft, deadline, wait, follows, finish } = self;
        let (mut address, edit) = match draft {
            Ok(draft) => draft,
            Err(error) => return Box::pin(async { Err(error) }),
        };
        let send = move |node: &Node, address: Address| {
            let timeout = deadline.unwrap_or(DEFAULT_DEADLINE);
            let sent = node.request(Request {
                address: address.clone(),
                action: Action::Write(edit),
                timeout,
            });
            async move {
                let (outcome, claim) = sent.await?;
                finish(outcome, claim).ok_or(Error::OutcomeUnknown(address))
            }
        };
        if wait.is_none() && !follows {
            return Box::pin(send(&node, address));
        }
        Box::pin(async move {
            if let Some(patience) = wait {
                tokio::select! {
                    arrived = node.wait_for(address.owner.as_str()) => arrived?,
                    () = node.driver.sleep(patience) => {}
                }
            }
            if follows {
                address = node.end_of_chain(address).await?.0;
            }
            send(&node, address).await
        })
    }
}

/// An interest in a request's result and lease, given up when dropped.
pub(super) struct Claim {
    node: Node,
    id: RequestId,
}

impl Drop for Claim {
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
    version: Version,
    claim: Claim,
}

impl Lease {
    /// The version that is leased.
    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether it still holds, as far as this node knows.
    pub fn is_held(&self) -> bool {
        self.claim.node.driver.with(|engine| engine.holds_lease(self.claim.id))
    }

    /// Waits until the lease is lost. Cancel-safe.
    pub async fn lost(&mut self) {
        let Claim { node, id } = &self.claim;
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
