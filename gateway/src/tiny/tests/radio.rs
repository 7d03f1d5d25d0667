//! The radio, with a device at one end and a stand-in for the ecology at the other.

use std::collections::BTreeMap;
use std::time::Duration;

use peis_kernel::{Key, Value};
use peis_tiny::protocol::Instant;
use peis_tiny::{Event, Firmware, Frame, Name, Node, Outcome, serial};

use crate::tiny::admission::{Admissions, Step};
use crate::tiny::requests::{Action, Answer};
use crate::tiny::session::{Change, Judgement, Report, Session};

pub(super) const STEP: u32 = 5;
/// Both clocks wrap within seconds.
const DEVICE_EPOCH: u32 = u32::MAX - 3000;
const GATEWAY_EPOCH: u32 = u32::MAX - 7000;

pub(super) type Device = Node<12, 600, 300>;

#[derive(Default)]
pub(super) struct Diary {
    pub(super) now: u32,
    /// Each write that was carried out, with its true time.
    pub(super) applied: Vec<(String, u32)>,
    pub(super) events: Vec<(String, u32)>,
}

impl Firmware for Diary {
    fn write(
        &mut self,
        key: &str,
        value: Option<peis_tiny::Value<'_>>,
    ) -> Result<(), &'static str> {
        if key == "locked" {
            return Err("it is locked");
        }
        self.applied.push((format!("{key} {value:?}"), self.now));
        Ok(())
    }

    fn event(&mut self, event: Event<'_>) {
        self.events.push((format!("{event:?}"), self.now));
    }
}

#[derive(Default, Clone, Copy)]
pub(super) struct Weather {
    pub(super) loss: f64,
    pub(super) doubles: f64,
    /// The share of frames that are held for up to three seconds.
    pub(super) stragglers: f64,
    /// Zero for no limit.
    pub(super) baud: u32,
}

pub(super) struct Radio {
    pub(super) random: fastrand::Rng,
    pub(super) weather: Weather,
    /// True milliseconds.
    pub(super) time: u32,
    /// How fast the device's clock runs.
    pub(super) pace: f64,
    booted: u32,
    pub(super) device: Device,
    pub(super) diary: Diary,
    pub(super) admissions: Admissions<()>,
    pub(super) session: Option<Session>,
    pub(super) sessions: u32,
    pub(super) mirror: BTreeMap<String, (String, Option<Duration>)>,
    pub(super) watches: Vec<u32>,
    /// The values that the device wrote to others, each with its true time.
    pub(super) requested: Vec<(String, u32)>,
    answers: Vec<(u32, Outcome<'static>)>,
    writing: Option<(String, Option<Value>)>,
    pub(super) judgements: Vec<String>,
    /// Frames by their time of arrival, and whether they go to the gateway.
    air: Vec<(u32, bool, Frame)>,
    busy_until: [u32; 2],
    pub(super) recording: Vec<(bool, Frame)>,
}

impl Radio {
    pub(super) fn new(seed: u64, weather: Weather) -> Self {
        Self {
            random: fastrand::Rng::with_seed(seed),
            weather,
            time: 0,
            pace: 1.0,
            booted: 0,
            device: Node::new(Name::new("mote").unwrap(), 0, DEVICE_EPOCH),
            diary: Diary::default(),
            admissions: Admissions::new(seed),
            session: None,
            sessions: 0,
            mirror: BTreeMap::new(),
            watches: Vec::new(),
            requested: Vec::new(),
            answers: Vec::new(),
            writing: None,
            judgements: Vec::new(),
            air: Vec::new(),
            busy_until: [0; 2],
            recording: Vec::new(),
        }
    }

    pub(super) fn joined(weather: Weather) -> Self {
        let mut radio = Self::new(1, weather);
        radio.until(|it| it.device.is_online());
        radio
    }

    pub(super) fn now(&self) -> Instant {
        Instant(GATEWAY_EPOCH.wrapping_add(self.time))
    }

    pub(super) fn device_now(&self) -> u32 {
        DEVICE_EPOCH.wrapping_add((f64::from(self.time - self.booted) * self.pace) as u32)
    }

    pub(super) fn reset(&mut self) {
        self.booted = self.time;
        self.device = Node::new(Name::new("mote").unwrap(), self.random.u64(..), DEVICE_EPOCH);
    }

    pub(super) fn end_session(&mut self) {
        if let Some(session) = self.session.take() {
            self.admissions.end(session.number());
        }
        self.judgements.extend(self.writing.take().map(|_| "unknown".into()));
        (self.mirror, self.watches, self.answers) = Default::default();
    }

    pub(super) fn free_session(&mut self) -> Option<&mut Session> {
        self.session.as_mut().filter(|session| session.is_free())
    }

    /// Sends a write with 2 s to land, if the link is free.
    pub(super) fn write(
        &mut self,
        key: &str,
        value: &str,
        adjust: impl FnOnce(&mut Change),
    ) -> bool {
        let (parsed, now): (Key, _) = (key.parse().unwrap(), self.now());
        let value = (!value.is_empty()).then(|| Value::json_or_text(value));
        let mut change = Change {
            key: &parsed,
            value: value.as_ref(),
            time_left: Duration::from_secs(2),
            expires_in: None,
            is_conditional: false,
            is_leased: false,
        };
        adjust(&mut change);
        match self.free_session().map(|session| session.write(&change, now)) {
            Some(Ok(())) => self.writing = Some((key.into(), value)),
            Some(Err(reason)) => self.judgements.push(reason.into()),
            None => return false,
        }
        true
    }

    /// Makes a write, and gives its judgement.
    pub(super) fn judged(
        &mut self,
        key: &str,
        value: &str,
        adjust: impl Fn(&mut Change),
    ) -> String {
        self.until(|it| it.write(key, value, &adjust));
        self.until(|it| !it.judgements.is_empty());
        self.judgements.remove(0)
    }

    /// Sends a value for the device's first subscription, if the link is free.
    pub(super) fn show(&mut self, address: &str, value: &str, ttl: Option<u32>) -> bool {
        let (now, Some(&watch)) = (self.now(), self.watches.first()) else { return false };
        let (value, ttl) =
            (Value::json_or_text(value), ttl.map(|it| Duration::from_millis(it.into())));
        self.free_session()
            .map(|it| it.send_value((watch, &address.parse().unwrap()), &value, ttl, now))
            .is_some()
    }

    pub(super) fn mirrored(&self, key: &str) -> Option<&str> {
        self.mirror.get(key).map(|(value, _)| value.as_str())
    }

    pub(super) fn heard(&self, event: &str) -> bool {
        self.diary.events.iter().any(|(it, _)| it.contains(event))
    }

    /// Returns the milliseconds that it took.
    #[track_caller]
    pub(super) fn until(&mut self, mut condition: impl FnMut(&mut Self) -> bool) -> u32 {
        let start = self.time;
        while !condition(self) {
            assert!(
                self.time - start < 120_000,
                "it never happened; {:?}",
                self.diary.events.last()
            );
            self.step();
        }
        self.time - start
    }

    pub(super) fn pass(&mut self, span: u32) {
        (0..span / STEP).for_each(|_| self.step());
    }

    pub(super) fn step(&mut self) {
        self.time += STEP;
        self.diary.now = self.time;
        let (time, now) = (self.time, self.now());
        self.device.advance(self.device_now(), &mut self.diary);
        if self.session.as_ref().is_some_and(|session| session.is_lost(now)) {
            self.end_session();
        }
        for (_, is_up, frame) in Vec::from_iter(self.air.extract_if(.., |it| it.0 <= time)) {
            self.deliver(is_up, &frame);
        }
        if let Some(session) = self.session.as_mut().filter(|it| it.is_free())
            && let Some((request, outcome)) = self.answers.pop()
        {
            session.answer(request, &Answer::Other(outcome), now);
        }
        self.device.transmit().into_iter().for_each(|frame| self.emit(true, frame));
        let frame = self.session.as_mut().and_then(|session| session.transmit(now));
        frame.into_iter().for_each(|frame| self.emit(false, frame));
    }

    fn emit(&mut self, is_up: bool, frame: Frame) {
        let Weather { loss, doubles, stragglers, baud } = self.weather;
        let bits = serial::encode(&frame).len() as u32 * 10;
        let busy_until = &mut self.busy_until[usize::from(is_up)];
        *busy_until = self.time.max(*busy_until) + (bits * 1000).checked_div(baud).unwrap_or(0);
        for _ in 0..1 + u32::from(self.random.f64() < doubles) {
            let jitter = if stragglers > 0.0 { 30 } else { 0 };
            let longest = if self.random.f64() < stragglers { 3000 } else { jitter };
            if self.random.f64() >= loss {
                self.air.push((*busy_until + self.random.u32(..=longest), is_up, frame.clone()));
            }
        }
        self.recording.push((is_up, frame));
    }

    pub(super) fn deliver(&mut self, is_up: bool, frame: &Frame) {
        let now = self.now();
        if !is_up {
            return self.device.receive(frame, self.device_now(), &mut self.diary);
        }
        match self.admissions.receive(frame, (), now) {
            Step::Ignore | Step::Warn(_) => return,
            Step::Reply(reply) => return self.emit(false, reply),
            Step::Admit(admission) => {
                self.end_session();
                self.sessions += 1;
                self.session = Some(Session::new(admission.session, admission.room, now));
            }
            Step::Deliver(_) => {}
        }
        if let Some(report) = self.session.as_mut().and_then(|session| session.receive(frame, now))
        {
            self.note(report);
        }
    }

    fn note(&mut self, report: Report) {
        match report {
            Report::Set(key, value, ttl) => {
                drop(self.mirror.insert(key.to_string(), (value.to_string(), ttl)))
            }
            Report::Removed(key) => drop(self.mirror.remove(key.as_str())),
            Report::Judged(judgement) => {
                let (key, value) = self.writing.take().unwrap();
                self.judgements.push(match judgement {
                    Judgement::Applied => {
                        self.mirror.remove(&key);
                        self.mirror.extend(value.map(|value| (key, (value.to_string(), None))));
                        "applied".into()
                    }
                    Judgement::Outdated => "outdated".into(),
                    Judgement::Refused(reason) => reason,
                });
            }
            Report::Watch { watch, .. } => self.watches.push(watch),
            Report::Unwatch(watch) => self.watches.retain(|it| *it != watch),
            Report::Request(number, request) => {
                let request = request.unwrap();
                let Action::Set(value) = request.action else {
                    panic!("only writes are tested here")
                };
                let is_late = request.deadline.has_come(self.now());
                self.requested.extend((!is_late).then(|| (value.to_string(), self.time)));
                self.answers.push((
                    number,
                    if is_late { Outcome::OwnerAbsent } else { Outcome::Committed },
                ));
            }
            Report::Fault(_, cause) => panic!("{cause}"),
        }
    }
}
