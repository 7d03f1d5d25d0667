//! The stream of sensor frames that a Roomba sends every 15 ms.

use peis_messages::{Hazards, Point};

pub(super) const FRAME_TIME: f64 = 0.015;
const HEADER: u8 = 19;
const STREAM: u8 = 148;
/// The id of each packet in the stream, and the bytes of its value.
///
/// A lost byte shows in the ids after it. Only the weak checksum covers the last value, so that is
/// one which moves nothing.
const PACKETS: [(u8, usize); 17] = [
    (BUMPS_AND_DROPS, 1),
    (CLIFFS[0].0, 1),
    (CLIFFS[1].0, 1),
    (CLIFFS[2].0, 1),
    (CLIFFS[3].0, 1),
    (OVERCURRENTS, 1),
    (INFRARED[0], 1),
    (INFRARED[1], 1),
    (INFRARED[2], 1),
    (MILLIVOLTS, 2),
    (CHARGE, 2),
    (CAPACITY, 2),
    (CHARGERS, 1),
    (MODE, 1),
    (ENCODERS[0], 2),
    (ENCODERS[1], 2),
    (CHARGING, 1),
];
/// Each of those with its id, between the header and length and the checksum.
const FRAME_BYTES: usize = 2 + 39 + 1;

const BUMPS_AND_DROPS: u8 = 7;
/// Each with the degrees at which it sits on the rim, roughly.
const CLIFFS: [(u8, f64); 4] = [(9, 65.0), (10, 15.0), (11, -15.0), (12, -65.0)];
const OVERCURRENTS: u8 = 14;
const INFRARED: [u8; 3] = [17, 52, 53];
const CHARGING: u8 = 21;
const MILLIVOLTS: u8 = 22;
const CHARGE: u8 = 25;
const CAPACITY: u8 = 26;
const CHARGERS: u8 = 34;
const MODE: u8 = 35;
const ENCODERS: [u8; 2] = [43, 44];

/// Metres from the middle to the rim.
const RADIUS: f64 = 0.174;
/// The degrees at which a press on one half of the bumper is placed.
const BUMPER_HALF: f64 = 45.0;
const CHARGING_STATES: [&str; 5] = ["no", "reconditioning", "full-rate", "trickle", "waiting"];

/// The command that starts the stream.
pub(super) fn request() -> Vec<u8> {
    [STREAM, PACKETS.len() as u8].into_iter().chain(PACKETS.map(|(id, _)| id)).collect()
}

/// One frame: the values of [`PACKETS`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Sensors {
    values: [u16; PACKETS.len()],
    /// Whether it came right after another, with nothing lost between.
    pub(super) follows_on: bool,
}

/// Finds frames in a noisy stream. It holds less than one between calls.
#[derive(Default)]
pub(super) struct Deframer {
    pending: Vec<u8>,
    is_in_step: bool,
}

impl Deframer {
    pub(super) fn feed(&mut self, bytes: &[u8]) -> Vec<Sensors> {
        self.pending.extend(bytes);
        let (mut used, mut frames) = (0, Vec::new());
        while let Some(candidate) = self.pending[used..].first_chunk() {
            let values = parse(candidate);
            frames.extend(values.map(|values| Sensors { values, follows_on: self.is_in_step }));
            self.is_in_step = values.is_some();
            used += if self.is_in_step { FRAME_BYTES } else { 1 };
        }
        self.pending.drain(..used);
        frames
    }
}

fn parse(frame: &[u8; FRAME_BYTES]) -> Option<[u16; PACKETS.len()]> {
    let mut rest = frame.strip_prefix(&[HEADER, FRAME_BYTES as u8 - 3])?;
    let mut values = [0; PACKETS.len()];
    for ((id, size), value) in PACKETS.into_iter().zip(&mut values) {
        let bytes;
        (bytes, rest) = rest.strip_prefix(&[id])?.split_at_checked(size)?;
        *value = bytes.iter().fold(0, |value, &byte| value << 8 | u16::from(byte));
    }
    (frame.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)) == 0).then_some(values)
}

impl Sensors {
    fn value(&self, id: u8) -> u16 {
        PACKETS.iter().position(|packet| packet.0 == id).map_or(0, |index| self.values[index])
    }

    /// The number of its mode, which some robots give one too high.
    pub(super) fn mode(&self) -> u16 {
        self.value(MODE)
    }

    /// The counts of the left and right wheels.
    pub(super) fn encoders(&self) -> [u16; 2] {
        ENCODERS.map(|id| self.value(id))
    }

    pub(super) fn is_bumped(&self) -> bool {
        self.value(BUMPS_AND_DROPS) & 0b0011 != 0
    }

    pub(super) fn is_lifted(&self) -> bool {
        self.value(BUMPS_AND_DROPS) & 0b1100 != 0
    }

    pub(super) fn is_at_cliff(&self) -> bool {
        CLIFFS.iter().any(|&(id, _)| self.value(id) != 0)
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.value(OVERCURRENTS) & 0b1_1000 != 0
    }

    pub(super) fn is_plugged_in(&self) -> bool {
        self.value(CHARGERS) & 1 != 0
    }

    pub(super) fn is_docked(&self) -> bool {
        self.value(CHARGERS) & 2 != 0
    }

    pub(super) fn has_charger(&self) -> bool {
        self.is_docked() || self.is_plugged_in()
    }

    /// Whether a receiver hears the dock's near field, green beam or red beam.
    pub(super) fn hears_dock(&self) -> bool {
        INFRARED.map(|id| self.value(id)).iter().any(|code| code & 0xF2 == 160 && *code != 160)
    }

    pub(super) fn volts(&self) -> f64 {
        (f64::from(self.value(MILLIVOLTS)) / 100.0).round() / 10.0
    }

    /// How full the battery is, if the robot knows its capacity.
    pub(super) fn percent(&self) -> Option<f64> {
        let [charge, capacity] = [CHARGE, CAPACITY].map(|id| f64::from(self.value(id)));
        (capacity > 0.0).then(|| (100.0 * charge / capacity).round().min(100.0))
    }

    pub(super) fn charger(&self) -> &'static str {
        match (self.is_plugged_in(), self.is_docked()) {
            (true, _) => "plug",
            (_, true) => "dock",
            _ => "none",
        }
    }

    pub(super) fn charging(&self) -> &'static str {
        CHARGING_STATES.get(usize::from(self.value(CHARGING))).unwrap_or(&"fault")
    }

    /// Adds what it feels to `hazards`, unless that has it already.
    pub(super) fn add_hazards(&self, hazards: &mut Hazards) {
        let add = |points: &mut Vec<Point>, degrees: f64| {
            let point = Point::polar(RADIUS, degrees.to_radians());
            if !points.contains(&point) {
                points.push(point);
            }
        };
        match self.value(BUMPS_AND_DROPS) & 0b11 {
            0b01 => add(&mut hazards.bumps, -BUMPER_HALF),
            0b10 => add(&mut hazards.bumps, BUMPER_HALF),
            0b11 => add(&mut hazards.bumps, 0.0),
            _ => {}
        }
        for (_, degrees) in CLIFFS.into_iter().filter(|&(id, _)| self.value(id) != 0) {
            add(&mut hazards.cliffs, degrees);
        }
        hazards.lifted |= self.is_lifted();
    }
}
