//! Watching a value through meta tuples, across rewires.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use futures_core::Stream;

use super::chain::Content;
use crate::{
    Address, Callback, Error, Event, IntoPattern, Name, Node, ParseError, Pattern, Removal,
    Subscription, limits,
};

impl Node {
    /// Watches the value that a meta tuple leads to, in *latest* mode.
    ///
    /// The start is an address, or `*:key` for any one live owner. A plain value anywhere on the
    /// way acts as a constant. The start and each pointer may name a field.
    pub fn follow(&self, start: impl IntoPattern) -> Result<Follow, Error> {
        Ok(Follow::start(self, one_key(start.into_pattern(self.name())?)?, false, true))
    }

    /// The same in *every* mode.
    pub fn follow_every(&self, start: impl IntoPattern) -> Result<Follow, Error> {
        Ok(Follow::start(self, one_key(start.into_pattern(self.name())?)?, true, true))
    }
}

fn one_key(start: Pattern) -> Result<Pattern, ParseError> {
    match start.key().filter(|_| !start.selector.has_filters()) {
        Some(_) => Ok(start),
        None => Err(ParseError::new(
            "start of a chain",
            &start.to_string(),
            "only the owner may be a wildcard",
        )),
    }
}

/// One step of a chain.
struct Hop {
    subscription: Subscription,
    /// Every owner that has a pointer or the wanted value under the key.
    holders: BTreeMap<Name, (Address, Content)>,
    /// The holder that is followed until it goes.
    chosen: Option<Name>,
    is_synced: bool,
}

impl Hop {
    fn followed(&self) -> Option<&(Address, Content)> {
        self.holders.get(self.chosen.as_ref()?)
    }
}

/// The events of whichever tuple is at the end of a chain of meta tuples.
///
/// A rewire gives [`Removal::Rewired`], and no value from the old source comes after it. A cycle
/// or a malformed pointer gives an error, and the stream goes on when that is mended.
#[must_use = "dropping it ends its subscriptions"]
pub struct Follow {
    node: Node,
    every: bool,
    follows_pointers: bool,
    hops: Vec<Hop>,
    /// The tuple whose value the reader has.
    delivered: Option<Address>,
    is_synced: bool,
    ready: VecDeque<Result<Event, Error>>,
}

impl Follow {
    pub(super) fn start(node: &Node, start: Pattern, every: bool, follows_pointers: bool) -> Self {
        let (node, hops, ready) = (node.borrowed(), Vec::new(), VecDeque::new());
        let mut chain =
            Self { node, every, follows_pointers, hops, delivered: None, is_synced: false, ready };
        chain.push_hop(start);
        chain
    }

    /// The next event, or none once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Result<Event, Error>> {
        poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
    }

    /// The next event, if one is waiting.
    pub fn try_next(&mut self) -> Option<Result<Event, Error>> {
        match self.poll_chain(&Context::from_waker(Waker::noop())) {
            Poll::Ready(event) => event,
            Poll::Pending => None,
        }
    }

    /// Hands each event to a function, on a thread of its own. It may block, call the node, or panic.
    pub fn on_event(
        self,
        callback: impl FnMut(Result<Event, Error>) + Send + 'static,
    ) -> std::io::Result<Callback> {
        Callback::spawn(self, callback)
    }

    /// Where the chain ends, as of the events read so far. With no value, this is what is missing.
    /// Its field is made of all the fields on the way.
    pub fn last_hop(&self) -> &Pattern {
        self.hops[self.hops.len() - 1].subscription.pattern()
    }

    fn push_hop(&mut self, pattern: Pattern) {
        let subscription = self.node.subscribe(pattern, self.every);
        self.hops.push(Hop {
            subscription,
            holders: BTreeMap::new(),
            chosen: None,
            is_synced: false,
        });
    }

    /// Earlier hops are drained first, so a rewire drops the old source before it is read.
    fn poll_chain(&mut self, context: &Context<'_>) -> Poll<Option<Result<Event, Error>>> {
        while self.ready.is_empty() {
            let polled = self.hops.iter_mut().map(|hop| hop.subscription.poll_event(context));
            match polled.enumerate().find(|(_, polled)| polled.is_ready()) {
                Some((depth, Poll::Ready(Some(event)))) => self.handle(depth, event),
                Some(_) => return Poll::Ready(None),
                None => return Poll::Pending,
            }
            if !self.is_synced && self.hops.iter().all(|hop| hop.is_synced) {
                self.is_synced = true;
                self.ready.push_back(Ok(Event::Synced));
            }
        }
        Poll::Ready(self.ready.pop_front())
    }

    fn handle(&mut self, depth: usize, event: Event) {
        let is_last = depth + 1 == self.hops.len();
        let hop = &mut self.hops[depth];
        match event {
            Event::Set(tuple) => {
                let (address, field) =
                    (tuple.address().clone(), hop.subscription.pattern().field());
                let content = match self.follows_pointers {
                    true => Content::of(tuple, field),
                    false => tuple.narrowed_to(field).map(Content::Value),
                };
                let owner = address.owner.clone();
                let Some(content) = content else {
                    return self.lose_holder(depth, &owner, Removal::Unmatched);
                };
                hop.holders.insert(owner.clone(), (address, content));
                if *hop.chosen.get_or_insert_with(|| owner.clone()) == owner {
                    self.resolve(depth);
                }
            }
            Event::Removed { address, reason } => self.lose_holder(depth, &address.owner, reason),
            Event::Refused { owner } => self.ready.push_back(Err(Error::Overloaded(owner))),
            Event::Synced => hop.is_synced = true,
            Event::Lagged { .. } => self.ready.extend(is_last.then_some(Ok(event))),
        }
    }

    fn lose_holder(&mut self, depth: usize, owner: &Name, reason: Removal) {
        let hop = &mut self.hops[depth];
        hop.holders.remove(owner);
        if hop.chosen.as_ref() == Some(owner) {
            hop.chosen = hop.holders.keys().next().cloned();
            self.cut_after(depth, reason);
            self.resolve(depth);
        }
    }

    /// Acts on what a hop now holds: delivers it, or follows it.
    fn resolve(&mut self, depth: usize) {
        let Some((address, content)) = self.hops[depth].followed().cloned() else { return };
        let next = self.hops.get(depth + 1).map(|hop| hop.subscription.pattern());
        match content {
            Content::Pointer(Ok(target)) if next == Some(&target) => {}
            Content::Pointer(target) => {
                self.cut_after(depth, Removal::Rewired);
                match target {
                    Ok(target) if depth < limits::META_DEPTH => self.push_hop(target),
                    Ok(_) => {
                        let start =
                            self.hops[0].followed().map_or(address, |(start, _)| start.clone());
                        self.ready.push_back(Err(Error::Cycle(start)));
                    }
                    Err(malformed) => self.ready.push_back(Err(malformed.into())),
                }
            }
            Content::Value(tuple) => {
                if next.is_some() {
                    self.cut_after(depth, Removal::Rewired);
                }
                self.delivered = Some(address);
                self.ready.push_back(Ok(Event::Set(tuple)));
            }
        }
    }

    fn cut_after(&mut self, depth: usize, reason: Removal) {
        self.hops.truncate(depth + 1);
        self.ready
            .extend(self.delivered.take().map(|address| Ok(Event::Removed { address, reason })));
    }
}

impl Stream for Follow {
    type Item = Result<Event, Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let budget = ready!(tokio::task::coop::poll_proceed(context));
        let event = ready!(self.poll_chain(context));
        budget.made_progress();
        Poll::Ready(event)
    }
}

impl fmt::Debug for Follow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.hops.iter().map(|hop| &hop.subscription)).finish()
    }
}
