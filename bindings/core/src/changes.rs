//! A subscription, whether or not it goes through meta tuples.

use peis_kernel::{Error, Event, Follow, Node, Pattern, Subscription};

/// A stream of events.
pub enum Changes {
    /// Those of a pattern.
    Watched(Subscription),
    /// Those of the tuple at the end of a chain.
    Followed(Follow),
}

impl Changes {
    /// Subscribes.
    pub fn of(node: &Node, pattern: Pattern, every: bool, follow: bool) -> Result<Self, Error> {
        match (follow, every) {
            (false, false) => node.watch(pattern).map(Self::Watched),
            (false, true) => node.watch_every(pattern).map(Self::Watched),
            (true, false) => node.follow(pattern).map(Self::Followed),
            (true, true) => node.follow_every(pattern).map(Self::Followed),
        }
    }

    /// None once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Result<Event, Error>> {
        match self {
            Self::Watched(events) => events.next().await.map(Ok),
            Self::Followed(events) => events.next().await,
        }
    }
}
