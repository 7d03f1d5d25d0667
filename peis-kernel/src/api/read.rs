//! Reading once: one tuple, or all that match a pattern.

use std::collections::BTreeMap;
use std::pin::pin;
use std::time::Duration;

use super::Boxed;
use super::claim::Claim;
use super::write::DEFAULT_DEADLINE;
use crate::engine::Submitted;
use crate::engine::client::{Action, Request};
use crate::{
    Address, Error, Event, Follow, IntoAddress, IntoPattern, Node, Pattern, Tuple, limits,
};

impl Node {
    /// Reads a tuple: from the cache if a subscription covers it, otherwise from its owner.
    ///
    /// After one of this node's writes is committed, its reads see that write or a newer one.
    pub fn get(&self, address: impl IntoAddress) -> Read {
        let address = address.into_address(self.name()).map_err(Error::from);
        Read { node: self.borrowed(), address, follows: false, wait: None }
    }

    /// The tuples that match a pattern now, sorted by address. Cancel-safe.
    pub async fn list(&self, pattern: impl IntoPattern) -> Result<Vec<Tuple>, Error> {
        let (mut subscription, mut found) = (self.watch(pattern)?, BTreeMap::new());
        loop {
            match subscription.next().await.ok_or_else(|| self.stop_error())? {
                Event::Set(tuple) => drop(found.insert(tuple.address().clone(), tuple)),
                Event::Removed { address, .. } => drop(found.remove(&address)),
                Event::Synced => return Ok(found.into_values().collect()),
                Event::Refused { owner } => return Err(Error::Overloaded(owner)),
                Event::Lagged { .. } => {}
            }
        }
    }

    async fn fetch(&self, address: Address) -> Result<Tuple, Error> {
        let mut request = Request { address, action: Action::Get, timeout: DEFAULT_DEADLINE };
        let outcome = match self.driver.with(|engine| engine.submit(&mut request)) {
            Submitted::Pending(id) => Claim::new(self, id).outcome().await,
            Submitted::Answered(outcome) => {
                tokio::task::coop::consume_budget().await;
                outcome
            }
        };
        outcome?.into_tuple().ok_or(Error::NotFound(request.address))
    }

    /// The first address of a chain that holds no pointer, and its tuple if it has one.
    pub(super) async fn end_of_chain(
        &self,
        start: Address,
    ) -> Result<(Address, Option<Tuple>), Error> {
        let mut hop = Pattern::from(start.clone());
        for _ in 0..=limits::META_DEPTH {
            let tuple = match hop.address() {
                Some(address) => match self.fetch(address).await {
                    Err(Error::NotFound(address)) => return Ok((address, None)),
                    fetched => fetched?,
                },
                None => self
                    .list(&hop)
                    .await?
                    .into_iter()
                    .next()
                    .ok_or_else(|| self.why_missing(&hop))?,
            };
            match tuple.value().target() {
                Some(target) => hop = target?,
                None => return Ok((tuple.address().clone(), Some(tuple))),
            }
        }
        Err(Error::Cycle(start))
    }

    /// The error for a hop of a chain that has no tuple.
    pub(crate) fn why_missing(&self, hop: &Pattern) -> Error {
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

/// A read of one tuple. Set its options, then `.await` it. Cancel-safe.
#[must_use = "a read does nothing until it is awaited"]
pub struct Read {
    node: Node,
    address: Result<Address, Error>,
    follows: bool,
    wait: Option<Duration>,
}

impl Read {
    /// Goes through meta tuples, and gives the tuple at the end of the chain.
    pub fn follow(mut self) -> Self {
        self.follows = true;
        self
    }

    /// Waits up to this long for the owner, the key, and every hop that is followed.
    pub fn wait(mut self, patience: Duration) -> Self {
        self.wait = Some(patience);
        self
    }

    async fn run(self) -> Result<Tuple, Error> {
        let (node, address) = (self.node, self.address?);
        let Some(patience) = self.wait else {
            if !self.follows {
                return node.fetch(address).await;
            }
            let (end, tuple) = node.end_of_chain(address).await?;
            return tuple.ok_or(Error::NotFound(end));
        };
        let mut chain = Follow::start(&node, address.into(), false, self.follows);
        let mut timeout = pin!(node.driver.sleep(patience));
        let mut is_synced = false;
        loop {
            tokio::select! {
                biased;
                event = chain.next() => match event.ok_or_else(|| node.stop_error())?? {
                    Event::Set(tuple) => return Ok(tuple),
                    Event::Synced => is_synced = true,
                    _ => {}
                },
                // However short the wait, a value that is there is found.
                () = &mut timeout, if is_synced => return Err(node.why_missing(chain.last_hop())),
            }
        }
    }
}

impl IntoFuture for Read {
    type Output = Result<Tuple, Error>;
    type IntoFuture = Boxed<Tuple>;

    fn into_future(self) -> Boxed<Tuple> {
        Box::pin(self.run())
    }
}
