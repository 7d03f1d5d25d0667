//! An LD06 and an RPLIDAR, in a room of 5 by 4 m with a pillar.

use peis_messages::{Point, Pose};

use super::Device;

const ROOM: [(f64, f64); 2] = [(-1.0, 4.0), (-1.5, 2.5)];
pub(crate) const PILLAR: (Point, f64) = (Point::new(1.3, 0.1), 0.15);

/// Metres to what a ray meets, `angle` radians counter-clockwise from the lidar's own direction.
pub(crate) fn range(lidar: Pose, angle: f64) -> f64 {
    let way = Point::polar(1.0, lidar.theta + angle);
    let to_wall = |(low, high): (f64, f64), at: f64, way: f64| {
        (if way > 0.0 { high - at } else { at - low }) / way.abs()
    };
    let wall = to_wall(ROOM[0], lidar.x, way.x).min(to_wall(ROOM[1], lidar.y, way.y));
    let pillar = PILLAR.0 - lidar.position();
    let (along, aside) = (way.dot(pillar), way.cross(pillar));
    let is_hit = along > 0.0 && aside.abs() < PILLAR.1;
    if is_hit { along - (PILLAR.1.powi(2) - aside.powi(2)).sqrt() } else { wall }
}

/// What a lidar sees.
#[derive(Default)]
pub(crate) struct View {
    pub(crate) pose: Pose,
    /// The clockwise degrees from which no echo comes.
    pub(crate) dark: std::ops::Range<f64>,
}

impl View {
    fn millimetres(&self, clockwise: f64) -> f64 {
        let is_dark = self.dark.contains(&clockwise.rem_euclid(360.0));
        if is_dark { 0.0 } else { 1000.0 * range(self.pose, -clockwise.to_radians()) }
    }
}

#[derive(Default)]
pub(crate) struct Ld06 {
    pub(crate) view: View,
    frames: usize,
}

impl Ld06 {
    /// Not quite ten turns a second, so that the angles differ in each.
    pub(crate) const DEGREES_A_SECOND: f64 = 3581.0;
    const POINT_TIME: f64 = 1.0 / 4500.0;
    /// Its clock is about to wrap.
    const FIRST_STAMP: f64 = 29_000.0;
}

impl Device for Ld06 {
    fn baud(&self) -> u32 {
        230_400
    }

    fn run(&mut self, _: &[u8], now: f64) -> Vec<u8> {
        let word = |value: f64| (value as u16).to_le_bytes();
        let mut sent = Vec::new();
        while (self.frames + 1) as f64 * 12.0 * Self::POINT_TIME <= now {
            let time = |point: usize| (12 * self.frames + point) as f64 * Self::POINT_TIME;
            let angle = |point: usize| time(point) * Self::DEGREES_A_SECOND % 360.0;
            let mut frame =
                [[0x54, 0x2C], word(Self::DEGREES_A_SECOND), word(100.0 * angle(0))].concat();
            for point in 0..12 {
                frame.extend(word(self.view.millimetres(angle(point))));
                frame.push(200);
            }
            frame.extend(word(100.0 * angle(11)));
            frame.extend(word((Self::FIRST_STAMP + 1000.0 * time(0)) % 30_000.0));
            // The CRC is the remainder of a long division, bit by bit.
            let bits = frame
                .iter()
                .chain(&[0])
                .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
            let crc = bits.fold(0u16, |rest, bit| match rest << 1 | u16::from(bit) {
                rest @ 0x100.. => rest ^ 0x14D,
                rest => rest,
            });
            sent.extend(frame);
            sent.push(crc as u8);
            self.frames += 1;
        }
        sent
    }
}

pub(crate) struct RpLidar {
    pub(crate) view: View,
    model: u8,
    /// How many resets it takes to clear its error.
    pub(crate) errors: usize,
    pub(crate) resets: usize,
    /// Since when its motor is on. That of an A1 or C1 needs no request.
    pub(crate) motor_since: Option<f64>,
    pub(crate) is_jammed: bool,
    pub(crate) is_scanning: bool,
    /// A request that comes before this time is lost, unless it is patient.
    busy_until: f64,
    pub(crate) is_patient: bool,
    received: Vec<u8>,
    samples: usize,
}

impl RpLidar {
    pub(crate) const TURN_TIME: f64 = 0.137;
    const SPIN_UP: f64 = 1.5;

    pub(crate) fn new(model: u8) -> Self {
        Self {
            view: View::default(),
            model,
            errors: 0,
            resets: 0,
            motor_since: matches!(model >> 4, 1 | 4).then_some(0.0),
            is_jammed: false,
            is_scanning: false,
            busy_until: 0.0,
            is_patient: false,
            received: Vec::new(),
            samples: 0,
        }
    }

    fn take_request(&mut self) -> Option<Vec<u8>> {
        let length = match self.received[..] {
            [0xA5, 0x80..=0xFF, size, ..] => 4 + usize::from(size),
            [0xA5, ..0x80, ..] => 2,
            _ => return None,
        };
        let request = self.received.get(..length)?.to_vec();
        self.received.drain(..length);
        assert!(
            length == 2 || request.iter().fold(0, |sum, byte| sum ^ byte) == 0,
            "{request:02X?}"
        );
        Some(request)
    }

    fn obey(&mut self, request: &[u8], now: f64) -> Vec<u8> {
        self.is_scanning = false;
        match (&request[1..], self.model >> 4) {
            ([0x25], _) => self.busy_until = now + 0.001,
            ([0x40], _) => {
                (self.resets, self.busy_until) = (self.resets + 1, now + 0.8);
                return b"RP LIDAR System.\r\nFirmware Ver 1.29 - rc9, HW Ver 7\r\n".to_vec();
            }
            ([0x50], _) => {
                return [&[0xA5, 0x5A, 20, 0, 0, 0, 4, self.model, 29, 1, 7][..], &[0xA5; 16]]
                    .concat();
            }
            ([0x52], _) if self.resets < self.errors => {
                return vec![0xA5, 0x5A, 3, 0, 0, 0, 6, 2, 1, 0x80];
            }
            ([0x52], _) => return vec![0xA5, 0x5A, 3, 0, 0, 0, 6, 0, 0, 0],
            ([0x20], _) if self.resets >= self.errors => {
                self.is_scanning = true;
                return vec![0xA5, 0x5A, 5, 0, 0, 0x40, 0x81];
            }
            (&[0xF0, 2, low, high, _], 2 | 3) | (&[0xA8, 2, low, high, _], 6..) => {
                self.motor_since = self.motor_since.or(Some(now)).filter(|_| [low, high] != [0, 0]);
                self.busy_until = now + 0.01;
            }
            _ => {}
        }
        Vec::new()
    }

    fn sample(&self, sample_time: f64) -> [u8; 5] {
        let even = |sample: usize| sample as f64 * sample_time / Self::TURN_TIME * 360.0;
        let starts_turn = even(self.samples) % 360.0 < even(1);
        // The angles are uneven, and now and then one lies before the last.
        let offset = [0.0, 0.2, -0.2, 0.1, -1.1, 0.0, 0.3][self.samples % 7] * even(1);
        let angle = (even(self.samples) + offset).rem_euclid(360.0);
        let [angle_low, angle_high] = (((angle * 64.0) as u16) << 1 | 1).to_le_bytes();
        let [low, high] = ((4.0 * self.view.millimetres(angle)) as u16).to_le_bytes();
        [15 << 2 | if starts_turn { 1 } else { 2 }, angle_low, angle_high, low, high]
    }
}

impl Device for RpLidar {
    fn baud(&self) -> u32 {
        match self.model >> 4 {
            1 => 115_200,
            4 => 460_800,
            7.. => 1_000_000,
            _ => 256_000,
        }
    }

    fn run(&mut self, bytes: &[u8], now: f64) -> Vec<u8> {
        let sample_time = if self.model >> 4 == 1 { 1.0 / 2000.0 } else { 1.0 / 5000.0 };
        let is_steady = self.motor_since.is_some_and(|since| now - since > Self::SPIN_UP);
        let mut sent = Vec::new();
        while (self.samples + 1) as f64 * sample_time <= now {
            if self.is_scanning && is_steady && !self.is_jammed {
                sent.extend(self.sample(sample_time));
            }
            self.samples += 1;
        }
        self.received.extend(bytes);
        while let Some(request) = self.take_request() {
            if now >= self.busy_until || self.is_patient {
                sent.extend(self.obey(&request, now));
            }
        }
        sent
    }
}
