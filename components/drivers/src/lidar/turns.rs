//! From a lidar's samples, which come at uneven angles and clockwise, to evenly spaced scans.

use std::f64::consts::TAU;
use std::mem;
use std::ops::Range;

use peis_messages::LaserScan;

/// The range of a beam that no sample came near. [`LaserScan`] counts it as invalid.
pub(super) const UNMEASURED: f64 = 0.0;
/// The degrees by which a sample of the same turn may follow the one before. It may lie a little
/// behind it, or well ahead if noise has spoiled those between.
const FOLLOWS_BY: Range<f64> = -20.0..90.0;
/// Neighbours that are more degrees apart than this had samples between them.
const WIDEST_SPACING: f64 = 4.0;
/// How many samples a turn may have.
const SAMPLES: Range<usize> = 32..16_384;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sample {
    /// Clockwise, from 0 to 360.
    pub(super) degrees: f64,
    /// Metres; `None` for no echo.
    pub(super) range: Option<f64>,
}

/// Collects samples into turns, each from one passing of the angle 0 to the next.
#[derive(Default)]
pub(crate) struct Turns {
    samples: Vec<Sample>,
    /// Whether those began with the turn.
    is_whole: bool,
    /// Degrees from the turn's beginning to the last sample.
    progress: Option<f64>,
    /// Seconds that a turn takes.
    period: f64,
    finished: Vec<LaserScan>,
}

/// The short way from one angle to another, in degrees.
pub(super) fn advance(from: f64, to: f64) -> f64 {
    (to - from + 180.0).rem_euclid(360.0) - 180.0
}

impl Turns {
    /// Adds a sample of a lidar that takes `period` seconds for a turn.
    pub(super) fn add(&mut self, sample: Sample, period: f64) {
        let follows = |last: &f64| FOLLOWS_BY.contains(&advance(*last, sample.degrees));
        let last = self.progress.filter(|last| follows(last) && self.samples.len() < SAMPLES.end);
        if last.is_none() {
            self.interrupt();
        }
        let mut progress = last.map_or(sample.degrees, |last| last + advance(last, sample.degrees));
        self.period = period;
        if progress >= 360.0 {
            progress -= 360.0;
            self.finished.iter_mut().for_each(|earlier| earlier.delay += period);
            let samples = mem::take(&mut self.samples);
            if mem::replace(&mut self.is_whole, true) {
                self.finished.extend(scan(samples, period));
            }
        }
        self.progress = Some(progress);
        self.samples.push(sample);
    }

    /// Drops the turn under way, since an unknown time has passed.
    pub(super) fn interrupt(&mut self) {
        self.samples.clear();
        (self.is_whole, self.progress) = (false, None);
    }

    /// The turns that have ended, oldest first. Their `delay` runs up to the newest sample.
    pub(super) fn take_scans(&mut self) -> Vec<LaserScan> {
        let since = self.progress.unwrap_or_default().max(0.0) / 360.0 * self.period;
        self.finished.iter_mut().for_each(|scan| scan.delay += since);
        mem::take(&mut self.finished)
    }
}

/// A scan with beams as far apart as the samples are on average.
fn scan(mut samples: Vec<Sample>, period: f64) -> Option<LaserScan> {
    samples.sort_by(|one, other| one.degrees.total_cmp(&other.degrees));
    let spacings = samples.windows(2).map(|pair| pair[1].degrees - pair[0].degrees);
    let spacings = Vec::from_iter(spacings.filter(|spacing| *spacing <= WIDEST_SPACING));
    let count = (360.0 * spacings.len() as f64 / spacings.iter().sum::<f64>()).round() as usize;
    if !SAMPLES.contains(&samples.len()) || !SAMPLES.contains(&count) {
        return None;
    }
    // Where a sample lies, in beams counter-clockwise.
    let place = |sample: &Sample| (360.0 - sample.degrees) / 360.0 * count as f64;
    let mut beams = vec![None::<Option<f64>>; count];
    for sample in &samples {
        // Of two samples the nearer counts, so that no thin obstacle is lost.
        let beam = &mut beams[place(sample).round() as usize % count];
        *beam = Some(beam.flatten().into_iter().chain(sample.range).reduce(f64::min));
    }
    // Uneven samples skip a beam now and then. It takes the range of one less than a beam away.
    for sample in &samples {
        for beside in [place(sample).floor(), place(sample).ceil()] {
            beams[beside as usize % count].get_or_insert(sample.range);
        }
    }
    let ranges = beams.into_iter().map(|beam| beam.unwrap_or(Some(UNMEASURED))).collect();
    let mut scan = LaserScan::new(0.0, TAU / count as f64, ranges);
    scan.sweep = -period;
    Some(scan)
}
