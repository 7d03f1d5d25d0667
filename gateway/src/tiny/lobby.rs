//! Who gets a session, and whose each frame is.
//!
//! A hello changes nothing: only a frame in the session that it was offered proves the device live.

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
/// Hellos for a held name that a reset cannot explain.
const RIVAL_HELLOS: u32 = 15;

pub(super) struct Lobby<Route> {
    random: fastrand::Rng,
    offers: VecDeque<(Instant, Admission)>,
    seats: HashMap<u32, Seat<Route>>,
}

pub(super) struct Admission {
    pub(super) name: Name,
    pub(super) session: u32,
    /// The longest message that the device takes.
    pub(super) room: usize,
}

struct Seat<Route> {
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

impl<Route: Copy> Lobby<Route> {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            random: fastrand::Rng::with_seed(seed),
            offers: VecDeque::new(),
            seats: HashMap::new(),
        }
    }

    pub(super) fn receive(&mut self, frame: &[u8], route: Route, now: Instant) -> Step {
        while self.offers.pop_front_if(|(at, _)| now.since(*at) > OFFER_LIFE).is_some() {}
        match protocol::decode(frame) {
            Some(Envelope::Hello { version, call, room }) if version >= VERSION => {
                self.greet(call, room as usize, now)
            }
            Some(Envelope::Up(segment)) => self.seat(&segment, route, now),
            _ => Step::Ignore,
        }
    }

    fn greet(&mut self, call: Call<'_>, room: usize, now: Instant) -> Step {
        let name: Name = match String::from_utf8_lossy(call.name).parse() {
            Ok(name) => name,
            Err(cause) => return Step::Warn(format!("a device cannot join: {cause}")),
        };
        let is_full = self.seats.len() >= DEVICES;
        match self.seats.values_mut().find(|seat| seat.name == name) {
            Some(seat) if now.since(seat.heard_at) < NAME_HOLD => {
                seat.rival_hellos = (seat.rival_hellos + 1) % RIVAL_HELLOS;
                return match seat.rival_hellos {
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

    fn seat(&mut self, segment: &Segment<'_>, route: Route, now: Instant) -> Step {
        let Segment { session, number, .. } = *segment;
        if let Some(seat) = self.seats.get_mut(&session) {
            if number <= seat.last_number {
                return Step::Ignore;
            }
            (seat.route, seat.last_number, seat.heard_at) = (route, number, now);
            return Step::Deliver(seat.name.clone());
        }
        let offered = self.offers.iter().position(|(_, offer)| offer.session == session);
        let Some((_, admission)) = offered.and_then(|index| self.offers.remove(index)) else {
            return reply(&Envelope::End { session });
        };
        let name = admission.name.clone();
        self.offers.retain(|(_, offer)| offer.name != name);
        self.seats.retain(|_, seat| seat.name != name);
        if self.seats.len() >= DEVICES {
            return reply(&Envelope::End { session });
        }
        self.seats.insert(
            session,
            Seat { name, route, last_number: number, heard_at: now, rival_hellos: 0 },
        );
        Step::Admit(admission)
    }

    /// Where a session's newest frame came from.
    pub(super) fn route(&self, session: u32) -> Option<Route> {
        self.seats.get(&session).map(|seat| seat.route)
    }

    pub(super) fn end(&mut self, session: u32) {
        self.seats.remove(&session);
    }
}

fn reply(envelope: &Envelope<'_>) -> Step {
    Frame::new(envelope).map_or(Step::Ignore, Step::Reply)
}
