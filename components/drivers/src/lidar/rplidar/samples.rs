//! An RPLIDAR's stream of samples, which has neither frames nor checksums.
//!
//! One place in four passes a sample's check bits by chance, and a byte that is lost from a range
//! shows only in the next sample. So a sample counts only if several good ones follow it.

use crate::lidar::turns::{Sample, Turns, advance};

const SAMPLE_BYTES: usize = 5;
/// How many good samples in a row vouch for the first.
const RUN: usize = 6;
/// Degrees from one of them to the next, at most, either way.
const WIDEST_STEP: f64 = 12.0;
/// Seconds for a turn until that has been measured, and the range in which a measurement is kept.
const USUAL_PERIOD: f64 = 0.15;
const PERIODS: (f64, f64) = (0.04, 0.5);
/// Seconds over which the turning is timed.
const TIMING: f64 = 0.5;

#[derive(Default)]
pub(super) struct Samples {
    last_degrees: Option<f64>,
    /// When the timing began, and the degrees turned since.
    timing: Option<(f64, f64)>,
    period: Option<f64>,
}

impl Samples {
    /// Moves the samples out of `bytes`, and says how many there were.
    pub(super) fn take_from(&mut self, bytes: &mut Vec<u8>, time: f64, turns: &mut Turns) -> usize {
        let (mut used, mut count, mut turned) = (0, 0, 0.0);
        while let Some(run) = bytes[used..].first_chunk() {
            let Some(sample) = first_of(run) else {
                used += 1;
                continue;
            };
            (used, count) = (used + SAMPLE_BYTES, count + 1);
            let last = self.last_degrees.replace(sample.degrees);
            turned += last.map_or(0.0, |last| advance(last, sample.degrees));
            turns.add(sample, self.period.unwrap_or(USUAL_PERIOD));
        }
        bytes.drain(..used);
        if count > 0 {
            self.time_turning(turned, time);
        }
        count
    }

    /// The samples carry no time, so the turning is timed by their arrival.
    fn time_turning(&mut self, turned: f64, time: f64) {
        let Some((since, degrees)) = &mut self.timing else {
            return self.timing = Some((time, 0.0));
        };
        *degrees += turned;
        if *degrees > 0.0 {
            let (measured, is_due) = (360.0 * (time - *since) / *degrees, time - *since >= TIMING);
            if is_due || self.period.is_none() && *degrees > 180.0 {
                self.period = Some(measured.clamp(PERIODS.0, PERIODS.1));
                self.timing = Some((time, 0.0));
            }
        }
    }
}

fn first_of(run: &[u8; RUN * SAMPLE_BYTES]) -> Option<Sample> {
    let mut samples = run.as_chunks().0.iter().map(parse);
    let first = samples.next()??;
    let (mut last, mut has_turned) = (first, false);
    for sample in samples {
        let step = advance(last.degrees, sample?.degrees);
        if step.abs() > WIDEST_STEP {
            return None;
        }
        // Read at the wrong place, the range of a round wall passes for an angle that stands still.
        (last, has_turned) = (sample?, has_turned || step != 0.0);
    }
    has_turned.then_some(first)
}

fn parse(&[flags, angle_low, angle_high, low, high]: &[u8; SAMPLE_BYTES]) -> Option<Sample> {
    let degrees = f64::from(u16::from_le_bytes([angle_low, angle_high]) >> 1) / 64.0;
    let quarters = u16::from_le_bytes([low, high]);
    let is_sound = matches!(flags & 3, 1 | 2) && angle_low & 1 == 1 && degrees < 360.0;
    is_sound
        .then(|| Sample { degrees, range: (quarters > 0).then(|| f64::from(quarters) / 4000.0) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn published_samples_are_read() {
        let sample = |degrees, range| Some(Sample { degrees, range: Some(range) });
        assert_eq!(parse(&[0x3E, 0x9B, 0x02, 0x70, 0x04]), sample(5.203125, 0.284));
        assert_eq!(parse(&[0x3D, 0x01, 0x2D, 0xA0, 0x0F]), sample(90.0, 1.0));
        assert_eq!(parse(&[0x3F, 0x01, 0x2D, 0xA0, 0x0F]), None);
    }
}
