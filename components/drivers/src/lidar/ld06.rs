//! The LD06 and LD19, which send frames of twelve samples for as long as they have power.

use std::io;

use super::Protocol;
use super::turns::{Sample, Turns};
use crate::line::{Line, Wiring};

const HEADER: [u8; 2] = [0x54, 0x2C];
const FRAME_BYTES: usize = 47;
const POINTS: usize = 12;
const CRC_POLYNOMIAL: u8 = 0x4D;
/// Angles are in hundredths of a degree.
const FULL_TURN: u16 = 36_000;
/// A real frame spans about a third of this.
const WIDEST_FRAME: u16 = 3_000;
/// The lidar's clock counts so many milliseconds, and starts again.
const CLOCK_WRAP: u16 = 30_000;
/// Frames that are more milliseconds apart than this may be of different turns.
const LONGEST_GAP: u16 = 40;

#[derive(Default)]
pub(crate) struct Ld06 {
    /// Less than a frame, between calls.
    pending: Vec<u8>,
    last_stamp: Option<u16>,
}

struct Frame {
    /// Seconds that a turn takes.
    period: f64,
    stamp: u16,
    samples: [Sample; POINTS],
}

impl Protocol for Ld06 {
    const SUMMARY: &str = "Reads an LD06 or LD19 lidar";
    const WIRING: Wiring = Wiring { baud: 230_400, tcp_port: None };

    fn exchange(
        &mut self,
        _: &mut Line,
        bytes: &[u8],
        _: f64,
        turns: &mut Turns,
    ) -> io::Result<()> {
        self.pending.extend(bytes);
        let mut used = 0;
        while let Some(candidate) = self.pending[used..].first_chunk() {
            // The header also occurs in data, so a real frame may begin inside a false one.
            let Some(frame) = Frame::parse(candidate) else {
                used += 1;
                continue;
            };
            used += FRAME_BYTES;
            let gap = |last: u16| (frame.stamp + CLOCK_WRAP - last) % CLOCK_WRAP;
            if self.last_stamp.replace(frame.stamp).is_some_and(|last| gap(last) > LONGEST_GAP) {
                turns.interrupt();
            }
            frame.samples.into_iter().for_each(|sample| turns.add(sample, frame.period));
        }
        self.pending.drain(..used);
        Ok(())
    }
}

impl Frame {
    fn parse(bytes: &[u8; FRAME_BYTES]) -> Option<Self> {
        let [content @ .., check] = bytes;
        if !content.starts_with(&HEADER) || crc(content) != *check {
            return None;
        }
        let word = |at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        let (rate, first, last) = (word(2), word(4), word(42));
        // One false frame in 256 passes the CRC.
        if rate == 0 || first >= FULL_TURN || last >= FULL_TURN {
            return None;
        }
        let span = (i32::from(last) - i32::from(first)).rem_euclid(FULL_TURN.into());
        let sample = |point: usize| {
            let angle = f64::from(first) + f64::from(span) * point as f64 / (POINTS - 1) as f64;
            let millimetres = word(6 + 3 * point);
            let range = (millimetres > 0).then(|| f64::from(millimetres) / 1000.0);
            Sample { degrees: angle / 100.0 % 360.0, range }
        };
        (span <= WIDEST_FRAME.into()).then(|| Self {
            period: 360.0 / f64::from(rate),
            stamp: word(44) % CLOCK_WRAP,
            samples: std::array::from_fn(sample),
        })
    }
}

fn crc(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| (crc << 1) ^ if crc & 0x80 == 0 { 0 } else { CRC_POLYNOMIAL };
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FROM_THE_MANUAL: [u8; FRAME_BYTES] = [
        0x54, 0x2C, 0x68, 0x08, 0xAB, 0x7E, 0xE0, 0x00, 0xE4, 0xDC, 0x00, 0xE2, 0xD9, 0x00, 0xE5,
        0xD5, 0x00, 0xE3, 0xD3, 0x00, 0xE4, 0xD0, 0x00, 0xE9, 0xCD, 0x00, 0xE4, 0xCA, 0x00, 0xE2,
        0xC7, 0x00, 0xE9, 0xC5, 0x00, 0xE5, 0xC2, 0x00, 0xE5, 0xC0, 0x00, 0xE5, 0xBE, 0x82, 0x3A,
        0x1A, 0x50,
    ];

    #[test]
    fn the_manuals_frame_is_read() {
        let frame = Frame::parse(&FROM_THE_MANUAL).unwrap();
        assert_eq!((frame.stamp, frame.period), (6714, 360.0 / 2152.0));
        assert_eq!(frame.samples[0], Sample { degrees: 324.27, range: Some(0.224) });
        assert_eq!(frame.samples[11], Sample { degrees: 334.7, range: Some(0.192) });
    }

    #[test]
    fn impossible_angles_are_refused_though_the_crc_holds() {
        for last in [61_216u16, 32_000, 10_000] {
            let mut bytes = FROM_THE_MANUAL;
            bytes[42..44].copy_from_slice(&last.to_le_bytes());
            bytes[46] = crc(&bytes[..46]);
            assert!(Frame::parse(&bytes).is_none(), "{last}");
        }
    }
}
