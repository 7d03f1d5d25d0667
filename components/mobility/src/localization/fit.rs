//! How well a sonar's reading fits the map, from where the table believes it is.

use peis_navigation::{Beam, Grid, Pose};

use super::filter::Spread;
use crate::echoes::{self, Ping};

/// Rays across a cone, four to each half and one more beyond each edge for the heading's error.
const RAYS: usize = 11;
const RAYS_A_HALF: f64 = 4.0;
/// Neighbouring rays that end less than this far apart, in metres, have met one surface.
const ONE_SURFACE: f64 = 0.2;
/// Metres by which a flat surface may bulge, and by which it must be within the sonar's range.
const FLAT: f64 = 0.05;
const WELL_IN_RANGE: f64 = 0.1;
/// Metres within which half of a cone is narrower than three of a map's cells.
const NEARBY: f64 = 0.7;

/// How much a reading may differ from the map.
struct Allowance {
    /// Metres, besides the pose's own uncertainty.
    range: f64,
    /// A flat surface that the sound meets nearer to head-on than this, in radians, must echo.
    slant: f64,
}

const STRICT: Allowance = Allowance { range: 0.05, slant: 20f64.to_radians() };
/// For a map whose furniture stands a little off, and for walls that are smooth.
const LENIENT: Allowance = Allowance { range: 0.12, slant: 10f64.to_radians() };

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Agrees,
    /// An echo from where the map has nothing. It may be a person or a box.
    Unmapped,
    /// No echo from a facing surface that is near. It may be a corner, or a step between the map's cells.
    MissesNearby,
    /// No echo from one that is further away, or an echo from behind every surface.
    Contradicts,
}

/// One reading, set against the map.
#[derive(Debug, Clone, Copy)]
pub(super) struct Heard {
    /// Metres; beyond the sonar's range if there was no echo.
    pub(super) range: f64,
    pub(super) strictly: Fit,
    pub(super) leniently: Fit,
}

impl Heard {
    /// What a sonar that does not work counts as.
    pub(super) const NOTHING: Self =
        Self { range: 0.0, strictly: Fit::Agrees, leniently: Fit::Agrees };

    pub(super) fn of(ping: &Ping, free: &Grid<bool>, table: Pose, spread: Spread) -> Self {
        let (kind, range) = (ping.kind, echoes::range(ping.reading, ping.kind));
        let beam = Beam { pose: table.compose(ping.fired_from), width: kind.cone };
        let depths: [f64; RAYS] = std::array::from_fn(|ray| {
            let side = (ray as f64 - (RAYS / 2) as f64) / RAYS_A_HALF;
            let depth = beam.cast(free, side, kind.max_range + ONE_SURFACE);
            depth.map_or(f64::INFINITY, |depth| depth.max(kind.min_range))
        });
        let doubt = 1.5 * (spread.position + range.unwrap_or(kind.max_range) * spread.heading);
        let [strictly, leniently] = [STRICT, LENIENT].map(|allowance| {
            let must_echo = nearest_facing(&depths, kind.cone, allowance.slant)
                .filter(|&depth| depth < kind.max_range - WELL_IN_RANGE);
            fit(range, &depths, must_echo, allowance.range + doubt)
        });
        Self { range: range.unwrap_or(2.0 * kind.max_range), strictly, leniently }
    }
}

fn fit(range: Option<f64>, depths: &[f64], must_echo: Option<f64>, tolerance: f64) -> Fit {
    if let Some(depth) =
        must_echo.filter(|depth| range.is_none_or(|range| range > depth + tolerance))
    {
        return if depth < NEARBY { Fit::MissesNearby } else { Fit::Contradicts };
    }
    let Some(range) = range else { return Fit::Agrees };
    let is_between = |pair: &[f64]| {
        (pair[0] - pair[1]).abs() < ONE_SURFACE && (pair[0] < range) != (pair[1] < range)
    };
    if depths.iter().any(|depth| (depth - range).abs() < tolerance)
        || depths.windows(2).any(is_between)
    {
        Fit::Agrees
    } else if depths.iter().all(|&depth| depth < range) {
        Fit::Contradicts
    } else {
        Fit::Unmapped
    }
}

/// The depth of the nearest flat surface that a ray meets at less than `slant` from head-on.
fn nearest_facing(depths: &[f64], cone: f64, slant: f64) -> Option<f64> {
    // Five rays span half of the cone, which is wide enough to smooth the steps of a map's cells.
    let steepest = slant.tan() * (cone / 4.0).tan();
    let facing = depths.windows(5).filter(|rays| {
        let [left, middle, right] = [rays[0], rays[2], rays[4]];
        (left - right).abs() < steepest * (left + right)
            && (left.midpoint(right) - middle).abs() < FLAT
    });
    facing.map(|rays| rays[2]).reduce(f64::min)
}
