//! Reading once: one tuple, or all that match a pattern.

use std::collections::BTreeMap;
use std::pin::pin;
use std::time::Duration;

use super::Boxed;
use super::chain::pattern_of;
use super::lease::RequestHandle;
use super::write::DEFAULT_DEADLINE;
use crate::engine::Submitted;
use crate::engine::client::{Action, Request};
use crate::{Address, Error, Event, Follow, IntoAddress, IntoPattern, Node, Tuple};

impl Node {
    /// Reads a tuple: from the cache if a subscription covers it, otherwise from its owner.
    ///
    /// After one of this node's writes is committed, its reads see that write or a newer one.
    /// With `#field` after the address, the tuple comes with only that field for its value.
    pub fn get(&self, address: impl IntoAddress) -> Read {
        let source = address.into_address_and_field(self.name()).map_err(Error::from);
        Read { node: self.borrowed(), source, follows: false, wait: None }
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

    pub(super) async fn fetch(&self, address: Address) -> Result<Tuple, Error> {
        let mut request = Request { address, action: Action::Get, timeout: DEFAULT_DEADLINE };
        let outcome = match self.driver.with(|engine| engine.submit(&mut request)) {
            Submitted::Pending(id) => RequestHandle::new(self, id).outcome().await,
            Submitted::Answered(outcome) => {
                tokio::task::coop::consume_budget().await;
                outcome
            }
        };
        outcome?.into_tuple().ok_or(Error::NotFound(request.address))
    }
}

/// A read of one tuple. Set its options, then `.await` it. Cancel-safe.
#[must_use = "a read does nothing until it is awaited"]
pub struct Read {
    node: Node,
    /// The tuple, and the field if one is wanted.
    source: Result<(Address, Option<String>), Error>,
    follows: bool,
    wait: Option<Duration>,
}

impl Read {
    /// Goes through meta tuples, and gives the tuple at the end of the chain.
    pub fn follow(mut self) -> Self {
        self.follows = true;
        self
    }

    /// Waits up to this long for the owner, the key, the field, and every hop that is followed.
    pub fn wait(mut self, patience: Duration) -> Self {
        self.wait = Some(patience);
        self
    }

    async fn run(self) -> Result<Tuple, Error> {
        let (node, (address, field)) = (self.node, self.source?);
        let field = field.as_deref();
        let Some(patience) = self.wait else {
            if self.follows {
                let end = node.end_of_chain(address, field).await?;
                return end.tuple.ok_or(Error::NotFound(end.address));
            }
            let whole = node.fetch(address).await?;
            let Some(field) = field else { return Ok(whole) };
            let value = whole.value().field(field).map(|value| whole.with_value(value));
            return value.ok_or_else(|| Error::NotFound(whole.address().clone()));
        };
        let mut chain = Follow::start(&node, pattern_of(address, field)?, false, self.follows);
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
