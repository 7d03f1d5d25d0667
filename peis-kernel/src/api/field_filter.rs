//! Turning the events of whole tuples into the events of one of their fields.

use std::collections::HashSet;

use crate::{Address, Event, Removal};

/// Narrows a stream of events to one field, so that a missing field looks like a missing tuple.
///
/// A subscription to `owner:key#field` does this by itself. Use it directly only where values
/// must first be turned into JSON.
#[derive(Debug)]
pub struct FieldFilter {
    field: String,
    /// The tuples whose field the reader has now. Only these can be reported as removed.
    delivered: HashSet<Address>,
}

impl FieldFilter {
    /// A filter for a field, written as for [`Value::field`](crate::Value::field).
    pub fn new(field: &str) -> Self {
        Self { field: field.into(), delivered: HashSet::new() }
    }

    /// What an event of a whole tuple means for the field, if anything.
    ///
    /// Every write that has the field counts, even if the field is unchanged: it is a fresh reading.
    pub fn apply(&mut self, event: Event) -> Option<Event> {
        let (address, reason) = match event {
            Event::Set(whole) => {
                let address = whole.address().clone();
                if let Some(narrowed) = whole.narrowed_to(Some(&self.field)) {
                    self.delivered.insert(address);
                    return Some(Event::Set(narrowed));
                }
                (address, Removal::Unmatched)
            }
            Event::Removed { address, reason } => (address, reason),
            mark => return Some(mark),
        };
        self.delivered.remove(&address).then_some(Event::Removed { address, reason })
    }
}
