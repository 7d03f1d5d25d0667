//! Writing: set, append, delete, take, link and lease.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;

use super::Boxed;
use super::claim::{Claim, Lease};
use crate::engine::Submitted;
use crate::engine::client::{Action, Edit, Outcome, Request};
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

impl<T: Send + 'static> IntoFuture for Write<T> {
    type Output = Result<T, Error>;
    type IntoFuture = Writing<T>;

    fn into_future(self) -> Writing<T> {
        let Self { node, draft, deadline, wait, follows, finish } = self;
        let (mut address, edit) = match draft {
            Ok(draft) => draft,
            Err(error) => return Writing(Progress::Answered(Some(Err(error)))),
        };
        let timeout = deadline.unwrap_or(DEFAULT_DEADLINE);
        if wait.is_none() && !follows {
            return Writing::send(&node, address, edit, timeout, finish);
        }
        Writing(Progress::Awaited(Box::pin(async move {
            if let Some(patience) = wait {
                tokio::select! {
                    arrived = node.wait_for(address.owner.as_str()) => arrived?,
                    () = node.driver.sleep(patience) => {}
                }
            }
            if follows {
                address = node.end_of_chain(address).await?.0;
            }
            Writing::send(&node, address, edit, timeout, finish).await
        })))
    }
}

/// The outcome of a [`Write`] that is under way.
#[must_use = "the write goes on, but its outcome is lost unless this is awaited"]
pub struct Writing<T>(Progress<T>);

/// A node's own writes are answered on the spot, and so need no allocation.
enum Progress<T> {
    Answered(Option<Result<T, Error>>),
    Awaited(Boxed<T>),
}

impl<T: Send + 'static> Writing<T> {
    fn send(
        node: &Node,
        address: Address,
        edit: Edit,
        timeout: Duration,
        finish: Finish<T>,
    ) -> Self {
        let request = Request { address: address.clone(), action: Action::Write(edit), timeout };
        let conclude = move |outcome: Result<Outcome, Error>, claim| {
            finish(outcome?, claim).ok_or_else(|| Error::OutcomeUnknown(address))
        };
        Self(match node.driver.with(|engine| engine.submit(request)) {
            Submitted::Answered(outcome) => Progress::Answered(Some(conclude(outcome, None))),
            Submitted::Pending(id) => {
                let claim = Claim::new(node, id);
                Progress::Awaited(Box::pin(async { conclude(claim.outcome().await, Some(claim)) }))
            }
        })
    }
}

impl<T> Unpin for Writing<T> {}

impl<T> Future for Writing<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        match &mut self.0 {
            Progress::Awaited(outcome) => outcome.as_mut().poll(context),
            Progress::Answered(outcome) => {
                // A loop of writes that are answered on the spot must not starve the node's links.
                ready!(tokio::task::coop::poll_proceed(context)).made_progress();
                Poll::Ready(outcome.take().expect("a future is not polled after its end"))
            }
        }
    }
}
