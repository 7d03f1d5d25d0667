//! A device's reads and writes of other nodes' tuples.

use std::pin::Pin;
use std::time::Duration;

use peis_kernel::{Error, Event, IntoAddress, Node, Pattern, Tuple, Value, Write};
use peis_tiny::Outcome;
use peis_tiny::protocol::{self, Instant, Operation};

use super::{now, values};

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Request {
    address: String,
    pub(super) action: Action,
    pub(super) deadline: Instant,
    expires: Option<Instant>,
    follows: bool,
    if_absent: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Action {
    Get,
    Set(Value),
    Delete,
    Take,
}

pub(super) enum Answer {
    Found(Tuple),
    Refused(String),
    Other(Outcome<'static>),
}

type Answering = Pin<Box<dyn Future<Output = Answer> + Send>>;

impl Request {
    pub(super) fn new(request: &protocol::Request<'_>) -> Result<Self, String> {
        let protocol::Request { address, deadline, expires, follows, if_absent, .. } = *request;
        let action = match request.operation {
            Operation::Get => Action::Get,
            Operation::Set(value) => Action::Set(values::from_tiny(value)?),
            Operation::Delete => Action::Delete,
            Operation::Take => Action::Take,
        };
        Ok(Self { address: address.into(), action, deadline, expires, follows, if_absent })
    }

    /// Unless it goes through meta tuples, a write takes its place in line before this returns.
    pub(super) fn start(self, node: &Node) -> Answering {
        if !self.follows {
            return match address_with_field(node, &self.address) {
                Ok(address) => self.send(node, &address),
                Err(cause) => answered(cause.into()),
            };
        }
        let node = node.clone();
        Box::pin(async move {
            match tokio::time::timeout(time_left(self.deadline), end_of_chain(&node, &self.address))
                .await
            {
                Ok(Ok(address)) => self.send(&node, &address).await,
                Ok(Err(error)) => error.into(),
                Err(_) => Answer::Other(Outcome::OwnerAbsent),
            }
        })
    }

    /// The address is a pattern so that it can have a field, which the node refuses to write.
    fn send(self, node: &Node, address: &Pattern) -> Answering {
        let committed = |_| Answer::Other(Outcome::Committed);
        match &self.action {
            _ if self.deadline.has_come(now()) => answered(Answer::Other(Outcome::OwnerAbsent)),
            Action::Get => conclude(node.get(address), Answer::Found),
            // It would change the gateway's copy, and not the device's tuple.
            _ if let Some(own) = address.address().filter(|it| it.owner == *node.name()) => {
                answered(Answer::Refused(format!("{} is the device's own", own.key)))
            }
            Action::Set(value) => {
                conclude(self.configure(node.set(address, value.clone())), committed)
            }
            Action::Delete => conclude(self.configure(node.delete(address)), committed),
            Action::Take => conclude(self.configure(node.take(address)), Answer::Found),
        }
    }

    fn configure<T>(&self, write: Write<T>) -> Write<T> {
        let write = self.expires.map(time_left).into_iter().fold(write, Write::ttl);
        if self.if_absent { write.if_absent() } else { write }.deadline(time_left(self.deadline))
    }
}

/// A millisecond short, since the clock is rounded and a deadline must err early.
fn time_left(until: Instant) -> Duration {
    Duration::from_millis(until.since(now()).saturating_sub(1).into())
}

pub(super) fn answered(answer: Answer) -> Answering {
    Box::pin(std::future::ready(answer))
}

fn conclude<T: 'static>(
    work: impl IntoFuture<Output = Result<T, Error>, IntoFuture: Send + 'static>,
    answer: fn(T) -> Answer,
) -> Answering {
    let work = work.into_future();
    Box::pin(async move { work.await.map_or_else(Answer::from, answer) })
}

fn address_with_field(node: &Node, text: &str) -> Result<Pattern, Error> {
    let (address, field) = text.into_address_and_field(node.name())?;
    Ok(field.as_deref().into_iter().try_fold(Pattern::from(address), Pattern::with_field)?)
}

async fn end_of_chain(node: &Node, start: &str) -> Result<Pattern, Error> {
    let mut chain = node.follow(start)?;
    while let Some(event) = chain.next().await {
        match event? {
            Event::Set(tuple) => {
                let whole = Pattern::from(tuple.address().clone());
                return Ok(chain
                    .last_hop()
                    .field()
                    .into_iter()
                    .try_fold(whole, Pattern::with_field)?);
            }
            Event::Synced => break,
            _ => {}
        }
    }
    let end = chain.last_hop();
    match (end.address(), end.key()) {
        (None, Some(key)) => Err(Error::NoOwner(key)),
        _ => Ok(end.clone()),
    }
}

impl From<Error> for Answer {
    fn from(error: Error) -> Self {
        match error {
            Error::OwnerAbsent(_) | Error::NoOwner(_) => Self::Other(Outcome::OwnerAbsent),
            Error::NotFound(_) => Self::Other(Outcome::NotFound),
            Error::Conflict(_) => Self::Other(Outcome::Conflict),
            Error::Refused { reason, .. } => Self::Refused(reason),
            Error::Parse(_) | Error::Value(_) | Error::Cycle(_) => Self::Refused(error.to_string()),
            _ => Self::Other(Outcome::Unknown),
        }
    }
}

impl Answer {
    pub(super) fn expires_in(&self) -> Option<Duration> {
        if let Self::Found(tuple) = self { tuple.expires_in() } else { None }
    }

    pub(super) fn as_outcome<T>(
        &self,
        reason_bytes: usize,
        use_it: impl FnOnce(Outcome<'_>) -> T,
    ) -> T {
        match self {
            Self::Found(tuple) => {
                values::as_tiny(tuple.value(), |value| use_it(Outcome::Found(value)))
            }
            Self::Refused(reason) => {
                use_it(Outcome::Refused(&reason[..reason.floor_char_boundary(reason_bytes)]))
            }
            Self::Other(outcome) => use_it(*outcome),
        }
    }
}
