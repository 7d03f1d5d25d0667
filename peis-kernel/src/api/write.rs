//! Writing: set, append, delete, take, link and lease.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;

use super::lease::{Lease, RequestHandle};
use super::{Boxed, budget};
use crate::engine::Submitted;
use crate::engine::client::{Action, Edit, Outcome, Request};
use crate::model::MediaType;
use crate::time::Moment;
use crate::wire::{Condition, Operation};
use crate::{Address, Error, IntoAddress, IntoValue, Node, Tuple, Value, Version, limits};

pub(super) const DEFAULT_DEADLINE: Duration = Duration::from_secs(2);
const LONGEST_DEADLINE: Duration = Duration::from_secs(limits::DEADLINE_SECONDS);

impl Node {
    /// Writes a value: a [`Value`] as it is, any serde type as JSON.
    #[inline]
    pub fn set(&self, address: impl IntoAddress, value: impl IntoValue) -> Write<Version> {
        self.write(address, edit(Operation::Set, value), committed)
    }

    /// Adds to the end of a string, a JSON array, or bytes of the same media type.
    /// A tuple that does not exist is set.
    pub fn append(&self, address: impl IntoAddress, value: impl IntoValue) -> Write<Version> {
        self.write(address, edit(Operation::Append, value), committed)
    }

    /// Points a meta tuple at `owner:key`, or at `*:key` for any one live owner.
    /// With `#field` after either, its followers get only that field.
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
        self.write(address, leased, |outcome, handle| {
            Some(Lease { version: outcome.into_version()?, handle: handle? })
        })
    }

    #[inline(always)]
    fn write<T>(
        &self,
        address: impl IntoAddress,
        edit: Result<Edit, Error>,
        finish: Finish<T>,
    ) -> Write<T> {
        let draft = match (address.into_address(self.name()), edit) {
            (Ok(address), Ok(edit)) => Ok(Box::new(Request {
                address,
                action: Action::Write(edit),
                timeout: DEFAULT_DEADLINE,
            })),
            (Err(error), _) => Err(Box::new(error.into())),
            (_, Err(error)) => Err(Box::new(error)),
        };
        let node = self.borrowed();
        Write { node, draft, has_own_deadline: false, wait: None, follows: false, finish }
    }
}

#[inline]
fn edit(operation: fn(MediaType) -> Operation, value: impl IntoValue) -> Result<Edit, Error> {
    let Value { media_type, bytes } = value.into_value()?;
    Ok(Edit::new(operation(media_type), bytes))
}

fn committed(outcome: Outcome, _: Option<RequestHandle>) -> Option<Version> {
    outcome.into_version()
}

/// Makes a write's result; none if the owner's answer is of the wrong kind.
type Finish<T> = fn(Outcome, Option<RequestHandle>) -> Option<T>;

/// A write. Set its options, then `.await` it.
///
/// It is never kept for an absent owner, and never lands after its deadline or on a later run of
/// the owner. One node's writes to one owner apply at most once, in the order in which they were
/// awaited. Dropping the future does not recall a write.
#[must_use = "a write does nothing until it is awaited"]
pub struct Write<T> {
    node: Node,
    /// Boxed, since the builder is moved several times.
    draft: Result<Box<Request>, Box<Error>>,
    has_own_deadline: bool,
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

    /// Marks the value as meant only for now, so that no supervisor keeps it as a setting. It is for
    /// a program that undoes the write itself, or makes it again after a restart.
    pub fn temporary(self) -> Self {
        self.edit(|edit| edit.temporary = true)
    }

    /// How long the write may take to land: 2 s by default, 60 s at most.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.has_own_deadline = true;
        self.draft.iter_mut().for_each(|request| request.timeout = deadline.min(LONGEST_DEADLINE));
        self
    }

    /// First waits up to this long for the owner to be present, then sends once.
    pub fn wait(mut self, patience: Duration) -> Self {
        self.wait = Some(patience);
        self
    }

    /// Waits while an *every* subscription to the key is behind, so that it misses nothing.
    /// A slow reader then slows this writer. The default deadline becomes 60 s.
    #[inline]
    pub fn wait_for_readers(mut self) -> Self {
        if !self.has_own_deadline {
            self.draft.iter_mut().for_each(|request| request.timeout = LONGEST_DEADLINE);
        }
        self.edit(|edit| edit.waits_for_readers = true)
    }

    /// Writes through meta tuples, to the end of the chain that starts at the address.
    /// A chain that leads to a field is refused.
    pub fn follow(mut self) -> Self {
        self.follows = true;
        self
    }

    #[inline]
    fn edit(mut self, change: impl FnOnce(&mut Edit)) -> Self {
        if let Ok(Request { action: Action::Write(edit), .. }) = self.draft.as_deref_mut() {
            change(edit);
        }
        self
    }
}

impl<T: Send + 'static> IntoFuture for Write<T> {
    type Output = Result<T, Error>;
    type IntoFuture = Writing<T>;

    #[inline]
    fn into_future(mut self) -> Writing<T> {
        match &mut self.draft {
            Ok(request) if self.wait.is_none() && !self.follows => {
                Writing::send(&self.node, request, self.finish)
            }
            _ => Writing(Progress::Awaited(Box::pin(self.find_and_send()))),
        }
    }
}

impl<T: Send + 'static> Write<T> {
    async fn find_and_send(self) -> Result<T, Error> {
        let (node, mut request) = (self.node, self.draft.map_err(|error| *error)?);
        if let Some(patience) = self.wait {
            tokio::select! {
                arrived = node.wait_for(request.address.owner.as_str()) => arrived?,
                () = node.driver.sleep(patience) => {}
            }
        }
        if self.follows {
            let began = Moment::now();
            request.address = node.writable_end_of_chain(request.address).await?;
            // The search counts against the deadline and the value's life.
            let spent = Moment::now().since(began);
            request.timeout = request.timeout.saturating_sub(spent);
            if let Action::Write(Edit { ttl: Some(ttl), .. }) = &mut request.action {
                *ttl = ttl.saturating_sub(spent);
            }
        }
        Writing::send(&node, &mut request, self.finish).await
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
    fn send(node: &Node, request: &mut Request, finish: Finish<T>) -> Self {
        let conclude = move |address: &Address, outcome: Result<Outcome, Error>, handle| {
            finish(outcome?, handle).ok_or_else(|| Error::OutcomeUnknown(address.clone()))
        };
        match node.driver.with(|engine| engine.submit(request)) {
            Submitted::Answered(outcome) => {
                Self(Progress::Answered(Some(conclude(&request.address, outcome, None))))
            }
            Submitted::Pending(id) => {
                let (address, handle) = (request.address.clone(), RequestHandle::new(node, id));
                let outcome =
                    async move { conclude(&address, handle.outcome().await, Some(handle)) };
                Self(Progress::Awaited(Box::pin(outcome)))
            }
        }
    }
}

impl<T> Unpin for Writing<T> {}

impl<T> Future for Writing<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        match &mut self.0 {
            Progress::Awaited(outcome) => outcome.as_mut().poll(context),
            Progress::Answered(outcome) => {
                ready!(budget::spend(budget::WRITE, context));
                Poll::Ready(outcome.take().expect("a future is not polled after its end"))
            }
        }
    }
}
