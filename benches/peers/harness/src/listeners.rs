//! The roles that react to messages. They do no I/O, so each middleware can run them where it is
//! fastest: in a callback, or in a loop.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::{MEASURED, Topic, WARM_UP, report};

/// One ping in so many leaves just behind an image.
const PINGS_FOR_AN_IMAGE: usize = 10;

pub enum Listener {
    Echo,
    Pinger { laps: Laps, with_images: bool, sent: usize },
    Sink { heard: u64, began: Option<Instant> },
}

impl Listener {
    pub(crate) fn pinger(with_images: bool) -> Self {
        Self::Pinger { laps: Laps::default(), with_images, sent: 0 }
    }

    pub(crate) fn sink() -> Self {
        Self::Sink { heard: 0, began: None }
    }

    /// The topic that [`Self::hear`] is for.
    pub fn topic(&self) -> Topic {
        match self {
            Self::Echo => Topic::Ping,
            Self::Pinger { .. } => Topic::Pong,
            Self::Sink { .. } => Topic::Data,
        }
    }

    /// Whether it also subscribes to images, and drops them.
    pub fn takes_images(&self) -> bool {
        matches!(self, Self::Echo)
    }

    /// Whether it sends the first ping, once discovery has settled.
    pub fn begins(&self) -> bool {
        matches!(self, Self::Pinger { .. })
    }

    /// What to send in answer to a message. `bytes` is only called for the last of a stream.
    pub fn hear(&mut self, length: usize, bytes: impl FnOnce() -> Vec<u8>) -> &'static [Topic] {
        match self {
            Self::Echo => &[Topic::Pong],
            Self::Pinger { laps, with_images, sent } => {
                laps.note();
                *sent += 1;
                match *with_images && sent.is_multiple_of(PINGS_FOR_AN_IMAGE) {
                    true => &[Topic::Image, Topic::Ping],
                    false => &[Topic::Ping],
                }
            }
            Self::Sink { heard, began } => {
                let began = began.get_or_insert_with(Instant::now);
                if length == size_of::<u64>() {
                    assert_eq!(bytes(), heard.to_le_bytes(), "messages were lost");
                    let rate = *heard as f64 / began.elapsed().as_secs_f64();
                    report(format_args!(r#"{{"rate": {rate}}}"#));
                }
                *heard += 1;
                &[]
            }
        }
    }
}

/// Times round trips that follow each other at once.
#[derive(Default)]
pub struct Laps {
    /// When the first ended, and the last.
    ends: Option<(Instant, Instant)>,
    times: Vec<Duration>,
}

impl Laps {
    /// One has ended. After the last, this reports and exits.
    pub fn note(&mut self) {
        let now = Instant::now();
        let (first, last) = self.ends.get_or_insert((now, now));
        let lap = now - std::mem::replace(last, now);
        self.times.extend((now - *first > WARM_UP).then_some(lap));
        if now - *first > WARM_UP + MEASURED {
            self.times.sort();
            let [median, p99] = [50, 99]
                .map(|percent| self.times[self.times.len() * percent / 100].as_secs_f64() * 1e6);
            report(format_args!(r#"{{"median": {median}, "p99": {p99}}}"#));
        }
    }
}

/// Prints `heard` once every member has said hello.
pub struct Census {
    count: usize,
    heard: BTreeSet<String>,
}

impl Census {
    pub(crate) fn new(count: usize) -> Self {
        Self { count, heard: BTreeSet::new() }
    }

    pub fn hear(&mut self, member: &str) {
        if self.heard.insert(member.into()) && self.heard.len() == self.count {
            println!("heard");
        }
    }
}
