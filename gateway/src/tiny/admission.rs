//! Decides which devices get a session, and which session each frame belongs to.
//!
//! A hello could be an old one that is sent again, so it is only answered with an offer. The session
//! begins with the first frame that bears the offer's number, which proves that the device is live.

use std::collections::{HashMap, VecDeque};

use peis_kernel::Name;
use peis_tiny::Frame;
use peis_tiny::protocol::{self, Call, Envelope, Instant, Segment, VERSION};

/// Devices on one gateway.
pub(super) const DEVICES: usize = 256;
/// Offers that await their first frame; the oldest gives way.
const OFFERS: usize = 1024;
/// Milliseconds for which an offer holds.
const OFFER_LIFE: u32 = 2500;
/// Milliseconds of silence after which a name goes to a newcomer, as it must after a reset.
const NAME_HOLD: u32 = 1000;
/// This many hellos for a name that is still in use cannot be a reset: a second device has the name.
const RIVAL_HELLOS: u32 = 15;

pub(super) struct Admissions<Route> {
    random: fastrand::Rng,
    offers: VecDeque<(Instant, Admission)>,
    sessions: HashMap<u32, Admitted<Route>>,
}

pub(super) struct Admission {
    pub(super) name: Name,
    pub(super) session: u32,
    /// The longest message that the device takes.
    pub(super) room: usize,
}

struct Admitted<Route> {
    name: Name,
    route: Route,
    last_number: u32,
    heard_at: Instant,
    rival_hellos: u32,
}

pub(super) enum Step {
    Ignore,
    Reply(Frame),
    Warn(String),
    /// The frame begins a session, which replaces any other of that name.
    Admit(Admission),
    Deliver(Name),
}

impl<Route: Copy> Admissions<Route> {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            random: fastrand::Rng::with_seed(seed),
            offers: VecDeque::new(),
            sessions: HashMap::new(),
        }
    }

    pub(super) fn receive(&mut self, frame: &[u8], route: Route, now: Instant) -> Step {
        while self.offers.pop_front_if(|(at, _)| now.since(*at) > OFFER_LIFE).is_some() {}
        match protocol::decode(frame) {
            Some(Envelope::Hello { version, call, room }) if version >= VERSION => {
                self.answer_hello(call, room as usize, now)
            }
            Some(Envelope::Up(segment)) => self.route_segment(&segment, route, now),
            _ => Step::Ignore,
        }
    }

    fn answer_hello(&mut self, call: Call<'_>, room: usize, now: Instant) -> Step {
        let name: Name = match String::from_utf8_lossy(call.name).parse() {
            Ok(name) => name,
            Err(cause) => return Step::Warn(format!("a device cannot join: {cause}")),
        };
        let is_full = self.sessions.len() >= DEVICES;
        match self.sessions.values_mut().find(|device| device.name == name) {
            Some(device) if now.since(device.heard_at) < NAME_HOLD => {
                device.rival_hellos = (device.rival_hellos + 1) % RIVAL_HELLOS;
                return match device.rival_hellos {
                    0 => Step::Warn(format!(
                        "a second device calls itself {name}, and is not let in"
                    )),
                    _ => Step::Ignore,
                };
            }
            None if is_full => {
                return Step::Warn(format!("{name} cannot join: {DEVICES} devices have"));
            }
            _ => {}
        }
        if self.offers.len() == OFFERS {
            self.offers.pop_front();
        }
        let session = self.random.u32(..);
        self.offers.push_back((now, Admission { name, session, room }));
        reply(&Envelope::Welcome { call, session })
    }

    /// Delivers a segment to its session, or begins the session if it has been offered.
    fn route_segment(&mut self, segment: &Segment<'_>, route: Route, now: Instant) -> Step {
        let Segment { session, number, .. } = *segment;
        if let Some(device) = self.sessions.get_mut(&session) {
            if number <= device.last_number {
                return Step::Ignore;
            }
            (device.route, device.last_number, device.heard_at) = (route, number, now);
            return Step::Deliver(device.name.clone());
        }
        let offered = self.offers.iter().position(|(_, offer)| offer.session == session);
        let Some((_, admission)) = offered.and_then(|index| self.offers.remove(index)) else {
            return reply(&Envelope::End { session });
        };
        let name = admission.name.clone();
        self.offers.retain(|(_, offer)| offer.name != name);
        self.sessions.retain(|_, device| device.name != name);
        if self.sessions.len() >= DEVICES {
            return reply(&Envelope::End { session });
        }
        self.sessions.insert(
            session,
            Admitted { name, route, last_number: number, heard_at: now, rival_hellos: 0 },
        );
        Step::Admit(admission)
    }

    /// Where a session's newest frame came from.
    pub(super) fn route(&self, session: u32) -> Option<Route> {
        self.sessions.get(&session).map(|device| device.route)
    }

    pub(super) fn end(&mut self, session: u32) {
        self.sessions.remove(&session);
    }
}

fn reply(envelope: &Envelope<'_>) -> Step {
    Frame::new(envelope).map_or(Step::Ignore, Step::Reply)
}
