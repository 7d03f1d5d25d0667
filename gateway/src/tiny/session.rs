//! The gateway's end of one device's session.
//!
//! On the link, tuples have numbers and times are on the receiver's clock. This translates both.

use std::collections::HashMap;
use std::time::Duration;

use peis_kernel::{Address, Key, Value};
use peis_tiny::protocol::{
    self, Down, Envelope, Expectation, Instant, Label, Link, Side, Up, Verdict, Write,
};
use peis_tiny::{Frame, Outcome, Removal};

use super::requests::{Answer, Request};
use super::values;

/// The longest message of any device.
const MESSAGE_BYTES: usize = 16_384;
/// Tuples of one device.
const TUPLES: usize = 1024;

pub(super) struct Session {
    link: Box<Link<MESSAGE_BYTES>>,
    room: usize,
    /// The device's tuples by their numbers, with the revision last heard of.
    tuples: HashMap<u32, (Key, u16)>,
    /// The numbers of the watched tuples that the device has copies of.
    copies: HashMap<(u32, Address), u32>,
    last_copy: u32,
    /// The key of the write that awaits its verdict.
    writing: Option<Key>,
    sleeps_until: Option<Instant>,
}

/// What a device said.
pub(super) enum Report {
    Set(Key, Value, Option<Duration>),
    Removed(Key),
    Judged(Judgement),
    Watch {
        watch: u32,
        pattern: String,
        follows: bool,
    },
    Unwatch(u32),
    Request(u32, Result<Request, String>),
    /// It said something that makes no sense. The tuple, if there is one, has no valid value now.
    Fault(Option<Key>, String),
}

pub(super) enum Judgement {
    Applied,
    /// Nothing was applied, and the write can be judged and sent again.
    Outdated,
    Refused(String),
}

/// Another node's write.
pub(super) struct Change<'a> {
    pub(super) key: &'a Key,
    pub(super) value: Option<&'a Value>,
    pub(super) time_left: Duration,
    pub(super) expires_in: Option<Duration>,
    pub(super) is_conditional: bool,
    pub(super) is_leased: bool,
}

impl Session {
    pub(super) fn new(session: u32, room: usize, now: Instant) -> Self {
        Self {
            link: Box::new(Link::new(Side::Gateway, session, now)),
            room: room.min(MESSAGE_BYTES),
            tuples: HashMap::new(),
            copies: HashMap::new(),
            last_copy: 0,
            writing: None,
            sleeps_until: None,
        }
    }

    pub(super) fn number(&self) -> u32 {
        self.link.session()
    }

    pub(super) fn is_lost(&self, now: Instant) -> bool {
        self.link.is_lost(now, self.sleeps_until)
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.sleeps_until.is_some()
    }

    /// Whether a message can go. None follows a write until its verdict, so that no value of an
    /// old source arrives after a rewire.
    pub(super) fn is_free(&self) -> bool {
        self.link.is_free() && self.writing.is_none() && !self.is_asleep()
    }

    /// How long until it next has something to send or to check.
    pub(super) fn quiet_for(&self, now: Instant) -> Duration {
        let span =
            self.sleeps_until.map_or(self.link.quiet_for(now), |at| at.since(now).clamp(100, 1000));
        Duration::from_millis(span.into())
    }

    pub(super) fn transmit(&mut self, now: Instant) -> Option<Frame> {
        self.link.transmit(now, self.is_asleep())
    }

    pub(super) fn receive(&mut self, frame: &[u8], now: Instant) -> Option<Report> {
        let Envelope::Up(segment) = protocol::decode(frame)? else { return None };
        self.link.receive(&segment, now).then_some(())?;
        self.sleeps_until = None;
        let message = self.link.message().to_vec();
        match protocol::decode(&message)? {
            Up::Set { key, revision, value, expires } => Some(match self.learn(key, revision) {
                Ok(key) => match values::decode(value) {
                    Ok(value) => {
                        let ttl = expires.map(|at| Duration::from_millis(at.since(now).into()));
                        Report::Set(key, value, ttl)
                    }
                    Err(cause) => Report::Fault(Some(key.clone()), format!("{key}: {cause}")),
                },
                Err(cause) => Report::Fault(None, cause),
            }),
            Up::Removed { number, has_expired } => {
                let (key, _) = self.tuples.remove(&number)?;
                (!has_expired).then_some(Report::Removed(key))
            }
            Up::Verdict(verdict) => self.conclude(verdict).map(Report::Judged),
            Up::Watch { watch, pattern, follows } => {
                Some(Report::Watch { watch, pattern: pattern.into(), follows })
            }
            Up::Unwatch { watch } => {
                self.copies.retain(|(its_watch, _), _| *its_watch != watch);
                Some(Report::Unwatch(watch))
            }
            Up::Dropped { number } => {
                self.copies.retain(|_, its_number| *its_number != number);
                None
            }
            Up::Request(request) => Some(Report::Request(request.request, Request::new(&request))),
            Up::Sleep { span } => {
                // The device's clock may be up to 1/32 slow.
                self.sleeps_until = Some(now.after(span.saturating_add(span / 32)));
                None
            }
            Up::Awake => None,
        }
    }

    /// Notes a tuple's number and revision, and gives its key.
    fn learn(&mut self, label: Label<'_>, revision: u16) -> Result<Key, String> {
        let key = match self.tuples.get(&label.number) {
            Some((key, _)) => key.clone(),
            None if self.tuples.len() >= TUPLES => {
                return Err(format!("it has over {TUPLES} tuples"));
            }
            None => {
                String::from_utf8_lossy(label.text).parse().map_err(|cause| format!("{cause}"))?
            }
        };
        self.tuples.insert(label.number, (key.clone(), revision));
        Ok(key)
    }

    fn conclude(&mut self, verdict: Verdict<'_>) -> Option<Judgement> {
        let key = self.writing.take()?;
        Some(match verdict {
            Verdict::Stored { number, revision } => {
                self.tuples.retain(|_, (known, _)| *known != key);
                self.tuples.insert(number, (key, revision));
                Judgement::Applied
            }
            Verdict::Removed => {
                self.tuples.retain(|_, (known, _)| *known != key);
                Judgement::Applied
            }
            Verdict::Outdated => Judgement::Outdated,
            Verdict::Late => Judgement::Refused("it reached the device too late".into()),
            Verdict::Refused(reason) => Judgement::Refused(reason.into()),
        })
    }

    fn find(&self, key: &Key) -> Option<(u32, u16)> {
        let mut known = self.tuples.iter();
        known.find_map(|(number, (its_key, revision))| {
            (its_key == key).then_some((*number, *revision))
        })
    }

    /// Sends a write, whose judgement follows. This and the other sends need a free session.
    pub(super) fn write(&mut self, change: &Change<'_>, now: Instant) -> Result<(), &'static str> {
        let known = self.find(change.key);
        if known.is_none() && self.tuples.len() >= TUPLES {
            return Err("the device's table is full");
        }
        let value = change.value.map(values::encode).unwrap_or_default();
        let write = Write {
            key: match known {
                Some((number, _)) => Label { number, text: &[] },
                None => Label { number: 0, text: change.key.as_str().as_bytes() },
            },
            expects: match known.filter(|_| change.is_conditional) {
                Some((_, revision)) => Expectation::Revision(revision),
                None if change.is_conditional => Expectation::Nothing,
                None => Expectation::Anything,
            },
            deadline: self.their_time(change.time_left, now),
            value: &value,
            expires: change.expires_in.map(|left| self.their_time(left, now)),
            is_leased: change.is_leased,
        };
        self.send(&Down::Write(write))
            .then_some(())
            .ok_or("the value is too long for the device")?;
        self.writing = Some(change.key.clone());
        Ok(())
    }

    /// Says that the lease on a tuple has ended.
    pub(super) fn revoke(&mut self, key: &Key) {
        if let Some((number, revision)) = self.find(key) {
            self.send(&Down::Revoke { number, revision });
        }
    }

    /// Sends a watched tuple's value. Returns false, and tells the device, if it is too long.
    pub(super) fn send_value(
        &mut self,
        (watch, address): (u32, &Address),
        value: &Value,
        expires_in: Option<Duration>,
        now: Instant,
    ) -> bool {
        let place = (watch, address.clone());
        let known = self.copies.remove(&place);
        let text = if known.is_some() { String::new() } else { address.to_string() };
        let number = known.unwrap_or_else(|| {
            self.last_copy = self.last_copy.wrapping_add(1);
            self.last_copy
        });
        let (address, expires) = (
            Label { number, text: text.as_bytes() },
            expires_in.map(|left| self.their_time(left, now)),
        );
        let fits = self.send(&Down::Set { watch, address, value: &values::encode(value), expires });
        if fits {
            self.copies.insert(place, number);
        } else {
            self.send(&Down::Missed { watch, number });
        }
        fits
    }

    /// Says that a watched tuple is gone.
    pub(super) fn send_removal(&mut self, watch: u32, address: Address, reason: Removal) {
        if let Some(number) = self.copies.remove(&(watch, address)) {
            self.send(&Down::Removed { number, reason });
        }
    }

    pub(super) fn answer(&mut self, request: u32, answer: &Answer, now: Instant) {
        let expires = answer.expires_in().map(|left| self.their_time(left, now));
        // The rest of the message takes at most 12 bytes.
        let reason_bytes = self.room.saturating_sub(12);
        if !answer.as_outcome(reason_bytes, |outcome| {
            self.send(&Down::Answer { request, outcome, expires })
        }) {
            self.send(&Down::Answer { request, outcome: Outcome::Unknown, expires: None });
        }
    }

    /// Returns false if the message is too long for the device.
    pub(super) fn send(&mut self, message: &Down<'_>) -> bool {
        let bytes = postcard::to_stdvec(message).unwrap_or_default();
        bytes.len() <= self.room && self.link.send_encoded(&bytes)
    }

    fn their_time(&self, left: Duration, now: Instant) -> Instant {
        self.link.their_time(now.after(left.as_millis().try_into().unwrap_or(u32::MAX)))
    }
}
