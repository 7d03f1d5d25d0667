//! A Roomba 600, written from the description of its Open Interface. It has no watchdog.

use peis_messages::{Point, Pose, Velocity};

use super::Device;

const FRAME_TIME: f64 = 0.015;
const WHEELBASE: f64 = 0.235;
const COUNT: f64 = 0.000_444_56;
/// Millimetres a second from one speed of its controller to the next.
const SPEED_STEP: f64 = 28.5;
/// Metres from the dock within which it has contact, and hears the beams.
const CONTACT: f64 = 0.02;
const BEAMS: f64 = 2.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Mode {
    #[default]
    Off,
    Passive,
    Safe,
    Full,
}

#[derive(Default)]
pub(crate) struct Roomba {
    pub(crate) mode: Mode,
    pub(crate) pose: Pose,
    /// What the left and right wheels were told, in millimetres a second.
    pub(crate) wheels: [i16; 2],
    /// When they last came to a stop.
    pub(crate) stopped_at: f64,
    /// Whether its own program is looking for the dock, and how that moves if not straight there.
    pub(crate) is_seeking: bool,
    pub(crate) strays: Option<Velocity>,
    pub(crate) dock: Option<Point>,
    /// Packet 7.
    pub(crate) bumps_and_drops: u8,
    pub(crate) is_at_cliff: bool,
    /// The quirk of some 600s.
    pub(crate) reports_mode_too_high: bool,
    /// Seconds after a change of mode in which it misses commands.
    pub(crate) deaf_for: f64,
    /// How far it has driven in full mode, in metres.
    pub(crate) unguarded: f64,
    pub(crate) counts: [f64; 2],
    changed_at: f64,
    received: Vec<u8>,
    stream: Vec<u8>,
    frames: usize,
}

impl Roomba {
    /// One whose encoders are about to wrap.
    pub(crate) fn new() -> Self {
        Self { counts: [32_500.0, 65_300.0], changed_at: -1.0, ..Self::default() }
    }

    pub(crate) fn is_docked(&self) -> bool {
        self.dock.is_some_and(|dock| dock.distance(self.pose.position()) < CONTACT)
    }

    pub(crate) fn is_charging(&self) -> bool {
        self.is_docked() && matches!(self.mode, Mode::Off | Mode::Passive)
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.wheels != [0, 0] || self.is_seeking
    }

    /// As when its battery is taken out and put back.
    pub(crate) fn reset(&mut self) {
        *self = Self { pose: self.pose, frames: self.frames, ..Self::default() };
    }

    fn take_command(&mut self) -> Option<Vec<u8>> {
        let length = match self.received[..] {
            [137 | 145, ..] => 5,
            [129 | 138 | 142 | 150, ..] => 2,
            [148 | 149, count, ..] => 2 + usize::from(count),
            [] | [148 | 149] => return None,
            _ => 1,
        };
        (self.received.len() >= length).then(|| self.received.drain(..length).collect())
    }

    fn obey(&mut self, command: &[u8], now: f64) {
        match (self.mode, command) {
            (_, [7]) => self.reset(),
            (_, [128]) => self.enter(Mode::Passive, now),
            (Mode::Off, _) => {}
            (_, [131]) => self.enter(Mode::Safe, now),
            (_, [132]) => self.enter(Mode::Full, now),
            (_, [173]) => self.enter(Mode::Off, now),
            (_, [143]) => {
                self.enter(Mode::Passive, now);
                self.is_seeking = true;
            }
            (_, [148, _, ids @ ..]) => self.stream = ids.to_vec(),
            (Mode::Safe | Mode::Full, &[145, a, b, c, d]) => {
                self.set_wheels([[c, d], [a, b]].map(i16::from_be_bytes), now);
            }
            _ => {}
        }
    }

    fn set_wheels(&mut self, wheels: [i16; 2], now: f64) {
        if self.wheels != [0, 0] && wheels == [0, 0] {
            self.stopped_at = now;
        }
        self.wheels = wheels.map(|speed| speed.clamp(-500, 500));
    }

    fn enter(&mut self, mode: Mode, now: f64) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.changed_at = now;
        }
        self.is_seeking &= mode == Mode::Passive;
        match mode {
            Mode::Off => (self.stream, self.wheels) = (Vec::new(), [0, 0]),
            Mode::Passive => self.set_wheels([0, 0], now),
            _ => {}
        }
    }

    fn roll(&mut self, now: f64) {
        let [left, right] = self.wheels.map(f64::from);
        let is_endangered =
            self.is_at_cliff && (left + right > 0.0 || (left - right).abs() > (left + right).abs());
        let is_lifted = self.bumps_and_drops & 0b1100 != 0;
        if self.mode == Mode::Safe && (is_endangered || is_lifted || self.is_docked()) {
            self.enter(Mode::Passive, now);
        }
        self.is_seeking &= !self.is_docked();
        let speeds = if self.is_seeking {
            let bearing = self.dock.map_or(0.0, |dock| self.pose.to_local(dock).angle());
            let velocity = self.strays.unwrap_or(Velocity { forward: 0.1, turn: 2.0 * bearing });
            [-0.5, 0.5].map(|side| velocity.forward + side * WHEELBASE * velocity.turn)
        } else {
            self.wheels.map(|speed| (f64::from(speed) / SPEED_STEP).round() * SPEED_STEP / 1000.0)
        };
        let [left, right] = speeds.map(|speed| speed * FRAME_TIME);
        self.pose = self.pose.advanced(left.midpoint(right), (right - left) / WHEELBASE);
        self.counts = [self.counts[0] + left / COUNT, self.counts[1] + right / COUNT];
        if self.mode == Mode::Full {
            self.unguarded += left.midpoint(right).abs();
        }
    }

    fn packet(&self, id: u8) -> Vec<u8> {
        let word = |value: f64| (value.floor() as i64 as u16).to_be_bytes().to_vec();
        let is_near = self.dock.is_some_and(|dock| dock.distance(self.pose.position()) < BEAMS);
        match id {
            7 => vec![self.bumps_and_drops],
            10 => vec![self.is_at_cliff.into()],
            // A receiver hears the dock only now and then.
            52 if is_near && self.frames.is_multiple_of(9) => vec![168],
            21 => vec![if self.is_charging() { 2 } else { 0 }],
            22 => word(15_230.0 + (self.frames % 19) as f64),
            23 => word(-180.0),
            25 => word(2_022.0),
            26 => word(2_696.0),
            34 => vec![u8::from(self.is_docked()) << 1],
            35 => vec![self.mode as u8 + u8::from(self.reports_mode_too_high)],
            43 | 44 => word(self.counts[usize::from(id - 43)]),
            _ => vec![0],
        }
    }

    fn frame(&self) -> Vec<u8> {
        let packets = self.stream.iter().flat_map(|&id| [vec![id], self.packet(id)].concat());
        let mut frame = Vec::from_iter([19, 0].into_iter().chain(packets));
        frame[1] = frame.len() as u8 - 2;
        frame.push(frame.iter().fold(0u8, |rest, &byte| rest.wrapping_sub(byte)));
        assert!(frame.len() <= 172, "the frame does not fit into 15 ms");
        frame
    }
}

impl Device for Roomba {
    fn baud(&self) -> u32 {
        115_200
    }

    fn run(&mut self, bytes: &[u8], now: f64) -> Vec<u8> {
        self.received.extend(bytes);
        while let Some(command) = self.take_command() {
            if now - self.changed_at >= self.deaf_for {
                self.obey(&command, now);
            }
        }
        let mut sent = Vec::new();
        while (self.frames + 1) as f64 * FRAME_TIME <= now {
            self.frames += 1;
            self.roll(now);
            if !self.stream.is_empty() {
                sent.extend(self.frame());
            }
        }
        sent
    }
}
