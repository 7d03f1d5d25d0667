//! An AmigoBot's firmware, written from the protocol's description. Its wheels and sonars are the
//! simulator's.
//!
//! As on the real robot, the sonars fire one at a time, a status packet has only those that fired
//! since the last, and every byte takes its time on the line.

use std::collections::VecDeque;

use peis_messages::body::Body;
use peis_messages::{Encoders, Motors, Reading, Sonar, Velocity};
use peis_navigation::Pose;
use peis_schema::Ensemble;

const STATUS_EVERY: f64 = 0.1;
const WATCHDOG: f64 = 2.0;
/// The counts start this near their wrap.
const FIRST_COUNT: f64 = 32_000.0;
/// Seconds that a byte takes at 9600 baud.
const BYTE_TIME: f64 = 10.0 / 9600.0;
/// The vendor's client takes the turn rate to be half the wheels' difference in mm/s, times this.
const DIFFERENCE_FACTOR: f64 = 0.011;

/// Where a stock robot's sonars sit: six ahead and to the sides, and two behind.
pub(crate) fn sonar_mounts(subclass: &str) -> [Pose; 8] {
    let x = match subclass {
        "Amigo" => [76, 125, 150, 150, 125, 76, -140, -140],
        _ => [70, 125, 144, 144, 120, 70, -146, -146],
    };
    let y = [100, 75, 30, -30, -75, -100, -58, 58];
    let degrees = [90, 41, 15, -15, -41, -90, -145, 145];
    std::array::from_fn(|sonar| {
        let [x, y, degrees] = [x, y, degrees].map(|column| f64::from(column[sonar]));
        Pose::new(x / 1000.0, y / 1000.0, degrees.to_radians())
    })
}

pub(crate) struct Firmware {
    pub(crate) subclass: &'static str,
    /// How many steps of the handshake are done.
    synced: u8,
    pub(crate) is_open: bool,
    pub(crate) is_enabled: bool,
    /// How hard it was told to speed up and to brake, ahead and in turning.
    pub(crate) accelerations: [f64; 4],
    /// It outlasts the watchdog, and is resumed at any packet.
    wanted: Velocity,
    heard_at: f64,
    received: Vec<u8>,
    pose: Pose,
    reported: (f64, Encoders),
    /// The sonars that have fired since the last status, and the one that fired last.
    firings: Vec<(u8, Reading)>,
    last_fired: Option<usize>,
    /// A sonar that is never reported.
    pub(crate) dead_sonar: Option<usize>,
    /// The step of the handshake whose answer is lost, once.
    pub(crate) lost_answer: Option<u8>,
    /// Packets on the line, each with the time at which its last byte arrives.
    line: VecDeque<(f64, Vec<u8>)>,
}

impl Firmware {
    pub(crate) fn new(subclass: &'static str) -> Self {
        Self {
            subclass,
            synced: 0,
            is_open: false,
            is_enabled: false,
            accelerations: [0.0; 4],
            wanted: Velocity::STOP,
            heard_at: 0.0,
            received: Vec::new(),
            pose: Pose::default(),
            reported: (0.0, Encoders { left: 0.0, right: 0.0 }),
            firings: Vec::new(),
            last_fired: None,
            dead_sonar: None,
            lost_answer: None,
            line: VecDeque::new(),
        }
    }

    /// What the motors are told at this time.
    pub(crate) fn velocity(&self, now: f64) -> Velocity {
        let runs = self.is_enabled && now - self.heard_at < WATCHDOG;
        if runs { self.wanted } else { Velocity::STOP }
    }

    /// Takes the driver's bytes, works the simulator, and returns the next packet that has crossed the line.
    pub(crate) fn run(&mut self, bytes: &[u8], home: &mut Ensemble) -> Vec<u8> {
        let now = home.now();
        self.received.extend(bytes);
        while let [0xFA, 0xFB, count, rest @ ..] = &self.received[..]
            && rest.len() >= usize::from(*count)
        {
            let packet = Vec::from_iter(self.received.drain(..usize::from(*count) + 3));
            let payload = &packet[3..packet.len() - 2];
            assert_eq!(frame(payload), packet, "the driver's checksum is wrong");
            let was_stopped = self.velocity(now) == Velocity::STOP;
            self.heard_at = now;
            if let Some(answer) = self.obey(payload)
                && self.lost_answer.take_if(|step| *step == answer[0]).is_none()
            {
                self.send(&answer, now);
            }
            let has_resumed = was_stopped && self.velocity(now) != Velocity::STOP;
            assert!(!has_resumed || matches!(payload[0], 11 | 21), "an old speed was replayed");
        }
        let (left, right) = Body::default().wheel_speeds(self.velocity(now));
        home.set("sim:in.motors", Motors { left, right }).unwrap();
        self.listen(home.read("sim:echoes").unwrap());
        if now - self.reported.0 > STATUS_EVERY - 1e-6 {
            let status = self.status(home);
            if self.is_open {
                self.send(&status, now);
            }
        }
        self.line.pop_front_if(|(arrives, _)| *arrives <= now).unwrap_or_default().1
    }

    fn send(&mut self, payload: &[u8], now: f64) {
        let (packet, free_at) = (frame(payload), self.line.back().map_or(now, |it| it.0.max(now)));
        self.line.push_back((free_at + packet.len() as f64 * BYTE_TIME, packet));
    }

    fn listen(&mut self, scan: Sonar) {
        let fired = scan.ages.unwrap()[..8].iter().position(|&age| age == 0.0);
        if let Some(sonar) = fired.filter(|&sonar| self.last_fired.replace(sonar) != Some(sonar))
            && self.dead_sonar != fired
        {
            self.firings.push((sonar as u8, scan.ring[sonar]));
        }
    }

    fn obey(&mut self, payload: &[u8]) -> Option<Vec<u8>> {
        let argument = match *payload {
            [_, 0x3B, low, high] => f64::from(u16::from_le_bytes([low, high])),
            [_, 0x1B, low, high] => -f64::from(u16::from_le_bytes([low, high])),
            _ => 0.0,
        };
        match (self.synced, payload[0]) {
            (0..=2, 0) | (1, 1) => {
                self.synced = payload[0] + 1;
                return Some(vec![payload[0]]);
            }
            (2, 2) => {
                self.synced = 3;
                return Some(format!("\x02table\0Pioneer\0{}\0", self.subclass).into_bytes());
            }
            (0..=2, _) => {}
            (_, 1) => self.is_open = true,
            (_, 2) => (self.synced, self.is_open, self.is_enabled) = (0, false, false),
            (_, 4) => self.is_enabled = argument == 1.0,
            (_, 5) => self.accelerations[usize::from(argument < 0.0)] = argument,
            (_, 23) => self.accelerations[2 + usize::from(argument < 0.0)] = argument,
            (_, 11) => self.wanted.forward = argument / 1000.0,
            (_, 21) => self.wanted.turn = argument.to_radians(),
            (_, 29) => self.wanted = Velocity::STOP,
            _ => {}
        }
        None
    }

    fn status(&mut self, home: &Ensemble) -> Vec<u8> {
        let wheels: Encoders = home.read("sim:encoders").unwrap();
        let (then, before) = std::mem::replace(&mut self.reported, (home.now(), wheels));
        let (left, right) = (wheels.left - before.left, wheels.right - before.right);
        let turn = (right - left) / Body::default().wheelbase();
        self.pose = self.pose.advanced(left.midpoint(right), turn);

        let (distance, speed) =
            if self.subclass == "Amigo" { (0.5083, 0.6154) } else { (1.0, 1.0) };
        let word = |value: f64| (value.round() as i64 as u16).to_le_bytes();
        let mut payload = vec![0x33];
        payload.extend(
            [self.pose.x, self.pose.y]
                .map(|it| word(FIRST_COUNT + 1000.0 * it / distance))
                .concat(),
        );
        payload.extend(word(self.pose.theta / 0.001534));
        let seconds = home.now() - then;
        let (forward, aside) = (1000.0 * left.midpoint(right), turn / DIFFERENCE_FACTOR);
        let wheels = [forward - aside, forward + aside];
        payload.extend(wheels.map(|millimetres| word(millimetres / seconds / speed)).concat());
        payload.extend([124, 0, 0, 0, 0, 0, 0, 0, self.firings.len() as u8]);
        for (index, reading) in self.firings.drain(..) {
            let metres = match reading {
                Reading::Echo(range) => range,
                Reading::TooClose => 0.1,
                _ => 5.0,
            };
            payload.push(index);
            payload.extend(word(1000.0 * metres));
        }
        payload.extend([0; 5]);
        payload
    }
}

fn frame(payload: &[u8]) -> Vec<u8> {
    let sum = payload.chunks(2).fold(0u16, |sum, part| match *part {
        [high, low] => sum.wrapping_add(u16::from_be_bytes([high, low])),
        _ => sum ^ u16::from(part[0]),
    });
    [&[0xFA, 0xFB, payload.len() as u8 + 2], payload, &sum.to_be_bytes()].concat()
}
