//! What waits for its turn: questions for devices, and presses of those that have no node yet.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde_json::Value as Json;
use tokio::time::Instant;

use super::device::{Device, Events};
use super::listing::Entry;

/// A device is asked this long after it joins, as Zigbee2MQTT may be about to send what it has cached.
const BEFORE_ASKING: Duration = Duration::from_secs(1);
/// One that has said nothing at all is asked again after this long, up to so many times in all.
const BEFORE_ASKING_AGAIN: Duration = Duration::from_secs(10);
const MOST_TRIES: u8 = 3;
/// So many messages with events wait, each for this long.
const WAITING_PRESSES: usize = 256;
const PRESS_LIFE: Duration = Duration::from_secs(5);

/// When to ask which device for its state, and how often it has been asked.
#[derive(Default)]
pub(super) struct Questions(BTreeSet<(Instant, String, u8)>);

impl Questions {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn add(&mut self, id: String, now: Instant) {
        self.0.retain(|(_, asked, _)| *asked != id);
        self.0.insert((now + BEFORE_ASKING, id, 0));
    }

    /// One device that is due, with the payload for its `/get`.
    pub(super) fn next<'a>(
        &mut self,
        now: Instant,
        device: impl Fn(&str) -> Option<&'a Device>,
    ) -> Option<(&'a Entry, Json)> {
        while self.0.first()?.0 <= now {
            let (_, id, tries) = self.0.pop_first()?;
            let device = device(&id).filter(|it| tries == 0 || it.readings.is_empty());
            if let Some(question) = device.and_then(|it| Some((&it.entry, it.question()?))) {
                if tries + 1 < MOST_TRIES {
                    self.0.insert((now + BEFORE_ASKING_AGAIN, id, tries + 1));
                }
                return Some(question);
            }
        }
        None
    }
}

/// A press is often what makes a button available again, and so comes before its node.
#[derive(Default)]
pub(super) struct Presses(VecDeque<(Instant, String, Events)>);

impl Presses {
    pub(super) fn add(&mut self, id: String, events: Events, now: Instant) {
        if !events.is_empty() {
            self.0.push_back((now, id, events));
            self.0.drain(..self.0.len().saturating_sub(WAITING_PRESSES));
        }
    }

    pub(super) fn take(&mut self, id: &str, now: Instant) -> Vec<Events> {
        let (own, others): (VecDeque<_>, _) = self.0.drain(..).partition(|(_, of, _)| of == id);
        self.0 = others;
        own.into_iter()
            .filter(|(at, ..)| now - *at < PRESS_LIFE)
            .map(|(.., events)| events)
            .collect()
    }
}
