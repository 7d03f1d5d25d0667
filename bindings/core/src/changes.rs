//! A subscription as the bindings hand it out: to a pattern, through meta tuples, or to an input.

use std::sync::Arc;

use peis_kernel::{Error, Event, Follow, Node, Pattern, Removal, Subscription, Value};
use peis_messages::PortType;

use crate::Received;
use crate::types::convert;

/// An event, as a program is given it.
pub struct Change {
    /// What happened.
    pub event: Event,
    /// As [`Received::converted`].
    pub converted: Option<Value>,
}

impl Change {
    /// The tuple that was set, if one was.
    pub fn received(&self) -> Option<Received> {
        let Event::Set(tuple) = &self.event else { return None };
        Some(Received { tuple: tuple.clone(), converted: self.converted.clone() })
    }
}

impl From<Event> for Change {
    fn from(event: Event) -> Self {
        Self { event, converted: None }
    }
}

impl From<Received> for Change {
    fn from(Received { tuple, converted }: Received) -> Self {
        Self { event: Event::Set(tuple), converted }
    }
}

/// A stream of changes.
pub struct Changes {
    source: Source,
    /// Present if the source is a declared input.
    filter: Option<TypeFilter>,
}

enum Source {
    Watched(Subscription),
    Followed(Follow),
}

impl Changes {
    pub(crate) fn of(
        node: &Node,
        pattern: Pattern,
        every: bool,
        follow: bool,
    ) -> Result<Self, Error> {
        let source = match (follow, every) {
            (false, false) => Source::Watched(node.watch(pattern)?),
            (false, true) => Source::Watched(node.watch_every(pattern)?),
            (true, false) => Source::Followed(node.follow(pattern)?),
            (true, true) => Source::Followed(node.follow_every(pattern)?),
        };
        Ok(Self { source, filter: None })
    }

    /// Makes values of any other type count as absent.
    pub(crate) fn only(self, port_type: Arc<PortType>) -> Self {
        Self { filter: Some(TypeFilter { port_type, has_value: false }), ..self }
    }

    /// None once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Result<Change, Error>> {
        loop {
            let event = match &mut self.source {
                Source::Watched(events) => Ok(events.next().await?),
                Source::Followed(events) => events.next().await?,
            };
            let change = event.map(|event| match &mut self.filter {
                Some(filter) => filter.apply(event),
                None => Some(event.into()),
            });
            if let Some(change) = change.transpose() {
                return Some(change);
            }
        }
    }
}

struct TypeFilter {
    port_type: Arc<PortType>,
    /// Whether the reader holds a value, and so must hear when that is gone.
    has_value: bool,
}

impl TypeFilter {
    fn apply(&mut self, event: Event) -> Option<Change> {
        let removal = match &event {
            Event::Set(tuple) => match convert(tuple.value(), &self.port_type) {
                Ok(converted) => {
                    self.has_value = true;
                    return Some(Change { event, converted });
                }
                Err(_) => {
                    Event::Removed { address: tuple.address().clone(), reason: Removal::Unmatched }
                }
            },
            Event::Removed { .. } => event,
            _ => return Some(event.into()),
        };
        std::mem::take(&mut self.has_value).then(|| removal.into())
    }
}
