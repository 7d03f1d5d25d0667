//! Walking a chain of meta tuples once, for a read or a write.
//!
//! Fields add up along a chain. If `a:x` points to `base:odometry#pose`, then `a:x#y` leads to
//! `base:odometry#pose.y`. So each hop's pattern holds the whole field that is wanted from there.

use crate::model::ONLY_READ;
use crate::{Address, Error, Node, ParseError, Pattern, Tuple, limits};

/// What a tuple on a chain holds for the reader.
#[derive(Clone)]
pub(super) enum Content {
    /// The chain goes on to this hop, unless the pointer is malformed.
    Pointer(Result<Pattern, ParseError>),
    /// The chain ends with this, already narrowed to the field.
    Value(Tuple),
}

impl Content {
    /// None if the tuple is no pointer and lacks the field. Text within a field is never a pointer.
    pub(super) fn of(tuple: Tuple, field: Option<&str>) -> Option<Self> {
        let with_field = |target| field.into_iter().try_fold(target, Pattern::with_field);
        match tuple.value().target() {
            Some(target) => Some(Self::Pointer(target.and_then(with_field))),
            None => tuple.narrowed_to(field).map(Self::Value),
        }
    }
}

/// The first place of a chain that holds no pointer.
pub(super) struct ChainEnd {
    pub(super) address: Address,
    pub(super) tuple: Option<Tuple>,
    field: Option<String>,
}

impl Node {
    pub(super) async fn end_of_chain(
        &self,
        start: Address,
        field: Option<&str>,
    ) -> Result<ChainEnd, Error> {
        let mut hop = pattern_of(start.clone(), field)?;
        for _ in 0..=limits::META_DEPTH {
            let (address, content) = self.read_hop(&hop).await?;
            let tuple = match content {
                Some(Content::Pointer(next)) => {
                    hop = next?;
                    continue;
                }
                Some(Content::Value(tuple)) => Some(tuple),
                None => None,
            };
            return Ok(ChainEnd { address, tuple, field: hop.field().map(String::from) });
        }
        Err(Error::Cycle(start))
    }

    /// Where a write through a chain lands. One that leads to a field is refused.
    pub(super) async fn writable_end_of_chain(&self, start: Address) -> Result<Address, Error> {
        match self.end_of_chain(start.clone(), None).await? {
            ChainEnd { address, field: None, .. } => Ok(address),
            ChainEnd { address, field: Some(field), .. } => Err(Error::Refused {
                address: start,
                reason: format!("it leads to {address}#{field}, and {ONLY_READ}"),
            }),
        }
    }

    /// For `*:key`, the first owner by name that has something to give.
    async fn read_hop(&self, hop: &Pattern) -> Result<(Address, Option<Content>), Error> {
        let read = |tuple: Tuple| (tuple.address().clone(), Content::of(tuple, hop.field()));
        let Some(address) = hop.address() else {
            let holders = self.list(hop.clone().without_field()).await?;
            let found = holders.into_iter().map(read).find(|(_, content)| content.is_some());
            return found.ok_or_else(|| self.why_missing(hop));
        };
        match self.fetch(address).await {
            Err(Error::NotFound(address)) => Ok((address, None)),
            fetched => fetched.map(read),
        }
    }

    /// The error for a hop that has no value.
    pub(super) fn why_missing(&self, hop: &Pattern) -> Error {
        match (hop.address(), hop.key()) {
            (Some(address), _) if self.driver.with(|engine| engine.is_present(&address.owner)) => {
                Error::NotFound(address)
            }
            (Some(address), _) => Error::OwnerAbsent(address.owner),
            (None, Some(key)) => Error::NoOwner(key),
            (None, None) => self.stop_error(),
        }
    }
}

pub(super) fn pattern_of(address: Address, field: Option<&str>) -> Result<Pattern, ParseError> {
    field.into_iter().try_fold(address.into(), Pattern::with_field)
}
