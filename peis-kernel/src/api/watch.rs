//! Subscriptions, as streams of events.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::Stream;

use super::budget;
use crate::engine::ids::SubscriptionId;
use crate::engine::output::Signal;
use crate::{Callback, Error, Event, FieldFilter, IntoPattern, Node, ParseError, Pattern};

impl Node {
    /// Subscribes in *latest* mode: a reader that falls behind skips older values of a key.
    pub fn watch(&self, pattern: impl IntoPattern) -> Result<Subscription, Error> {
        self.checked_subscription(pattern.into_pattern(self.name())?, false)
    }

    /// Subscribes in *every* mode: each change, in its owner's order, from a bounded queue.
    /// An overflow gives [`Event::Lagged`], then that owner's current matches.
    pub fn watch_every(&self, pattern: impl IntoPattern) -> Result<Subscription, Error> {
        self.checked_subscription(pattern.into_pattern(self.name())?, true)
    }

    fn checked_subscription(&self, pattern: Pattern, every: bool) -> Result<Subscription, Error> {
        if !pattern.selector.is_within_limits() {
            let cause = "the value that it filters on is longer than 4096 bytes";
            return Err(ParseError::new("pattern", &pattern.to_string(), cause).into());
        }
        Ok(self.subscribe(pattern, every))
    }

    pub(crate) fn subscribe(&self, pattern: Pattern, every: bool) -> Subscription {
        let on_host = if pattern.owner.is_none() { self.driver.list_host() } else { Vec::new() };
        let id = self.driver.with(|engine| engine.subscribe(pattern.clone(), every, on_host));
        let field = pattern.field().map(|field| Box::new(FieldFilter::new(field)));
        Subscription { node: self.borrowed(), id, pattern, field }
    }
}

/// The current matches of a pattern, then [`Event::Synced`], then changes, with no gap.
///
/// It holds whatever the order in which nodes start, leave and come back. Dropping it stops the
/// traffic at the owners. As a [`Stream`], it ends when its node stops.
#[must_use = "dropping a subscription ends it"]
pub struct Subscription {
    node: Node,
    id: SubscriptionId,
    pattern: Pattern,
    field: Option<Box<FieldFilter>>,
}

impl Subscription {
    /// What it watches.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// The next event, or none once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Event> {
        poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
    }

    /// The next event, if one is waiting.
    pub fn try_next(&mut self) -> Option<Event> {
        loop {
            let event = self.node.driver.with(|engine| engine.next_event(self.id))?;
            let Some(filter) = &mut self.field else { return Some(event) };
            if let Some(event) = filter.apply(event) {
                return Some(event);
            }
        }
    }

    /// Hands each event to a function, on a thread of its own. It may block, call the node, or panic.
    pub fn on_event(
        self,
        callback: impl FnMut(Event) + Send + 'static,
    ) -> std::io::Result<Callback> {
        Callback::spawn(self, callback)
    }

    /// Polls without tokio's budget, so that "pending" means that no event is waiting.
    /// It gives whole tuples, whatever the pattern's field.
    #[inline]
    pub(crate) fn poll_event(&mut self, context: &Context<'_>) -> Poll<Option<Event>> {
        if let Some(event) =
            self.node.driver.with_no_effect(|engine| engine.next_plain_event(self.id))
        {
            return Poll::Ready(Some(event));
        }
        self.poll_any_event(context)
    }

    fn poll_field(&mut self, context: &mut Context<'_>) -> Poll<Option<Event>> {
        loop {
            // Skipped events count too, or a flood without the field would never yield.
            ready!(budget::spend(budget::EVENT, context));
            let Some(event) = ready!(self.poll_event(context)) else { return Poll::Ready(None) };
            if let Some(event) = self.field.as_mut().and_then(|filter| filter.apply(event)) {
                return Poll::Ready(Some(event));
            }
        }
    }

    fn poll_any_event(&mut self, context: &Context<'_>) -> Poll<Option<Event>> {
        self.node.driver.poll(Signal::Subscription(self.id), context, |engine| {
            match engine.next_event(self.id) {
                None if engine.stopped().is_none() => Poll::Pending,
                event => Poll::Ready(event),
            }
        })
    }
}

impl Stream for Subscription {
    type Item = Event;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        if self.field.is_some() {
            return self.poll_field(context);
        }
        ready!(budget::spend(budget::EVENT, context));
        self.poll_event(context)
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.node
            .driver
            .release(Signal::Subscription(self.id), |engine| engine.unsubscribe(self.id));
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Subscription({})", self.pattern)
    }
}
