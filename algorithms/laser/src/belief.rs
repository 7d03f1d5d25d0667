//! What the localizer believes about the robot's pose, and how that becomes one [`Location`].
//!
//! The belief is a grid that gives each position a heading and a *possibility*, from 0 to 1. Nearly
//! all positions are equally unlikely, so only the *peaks* that stand out are stored. Every other
//! cell has one low possibility, the *bias*, at any heading.

use std::collections::BTreeMap;

use peis_navigation::{Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The side of a cell, in metres.
pub(crate) const CELL: f64 = 0.15;
/// The least bias, so that no place is ever ruled out.
pub(crate) const LEAST_BIAS: f64 = 1e-4;
/// A cell of this possibility counts for the estimate.
const PLAUSIBLE: f64 = 0.05;
/// Plausible cells within so many metres of each other are surely one place.
const ONE_PLACE: f64 = 0.3;
/// Spread over so many metres, they are surely several.
const SEVERAL_PLACES: f64 = 0.9;
/// Of two cells within so many metres and radians, only the better is a peak.
const SAME_PEAK_DISTANCE: f64 = 0.22;
const SAME_PEAK_ANGLE: f64 = 0.3;

/// A pose at which the robot may be. It is kept exactly, not rounded to its cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hypothesis {
    pub(crate) pose: Pose,
    pub(crate) possibility: f64,
}

/// Where the robot is, as far as its scans tell.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Location {
    /// The centre of gravity of the plausible places. It may lie between them.
    #[serde(flatten)]
    pub pose: Pose,
    /// Whether the reliability is a half or more.
    pub reliable: bool,
    /// From 0 to 1: high if there is one small plausible place, and the scan fits there.
    pub reliability: f64,
    /// Two opposite corners of the box around the plausible places, in metres.
    pub bounds: [Point; 2],
    /// How many places are plausible.
    pub hypotheses: usize,
}

/// The union of hypotheses: each cell keeps its most possible one.
#[derive(Default)]
pub(crate) struct Cells(BTreeMap<(i64, i64), Hypothesis>);

impl Cells {
    pub(crate) fn unite(&mut self, new: Hypothesis) {
        let cell = self
            .0
            .entry(((new.pose.x / CELL).floor() as i64, (new.pose.y / CELL).floor() as i64))
            .or_insert(new);
        if new.possibility > cell.possibility {
            *cell = new;
        }
    }

    /// The best cells that are distinct, best first.
    pub(crate) fn peaks(self, most: usize) -> Vec<Hypothesis> {
        let mut cells = Vec::from_iter(self.0.into_values());
        cells.sort_by(|a, b| b.possibility.total_cmp(&a.possibility));
        let mut peaks: Vec<Hypothesis> = Vec::new();
        for cell in cells {
            let mut offsets = peaks.iter().map(|it| it.pose.relative(cell.pose));
            if !offsets.any(|offset| {
                offset.position().length() < SAME_PEAK_DISTANCE
                    && offset.theta.abs() < SAME_PEAK_ANGLE
            }) {
                peaks.push(cell);
            }
            if peaks.len() == most {
                break;
            }
        }
        peaks
    }
}

/// Sums up normalized peaks as their weighted mean. `fit` says how well the scan agrees with the
/// map at the best of them.
pub(crate) fn locate(peaks: &[Hypothesis], bias: f64, fit: f64) -> Location {
    let plausible = Vec::from_iter(
        peaks
            .iter()
            .enumerate()
            .filter(|(rank, peak)| *rank == 0 || peak.possibility >= PLAUSIBLE)
            .map(|it| it.1),
    );
    let Some(best) = plausible.first() else { return Location::default() };
    let mut mass = 0.0;
    let mut centre = Point::default();
    let mut heading = Point::default();
    let mut bounds = [best.pose.position(); 2];
    for Hypothesis { pose, possibility } in &plausible {
        let weight = possibility.max(f64::MIN_POSITIVE.sqrt());
        (mass, centre, heading) = (
            mass + weight,
            centre + pose.position() * weight,
            heading + Point::polar(weight, pose.theta),
        );
        let [low, high] = bounds;
        bounds = [
            Point::new(low.x.min(pose.x), low.y.min(pose.y)),
            Point::new(high.x.max(pose.x), high.y.max(pose.y)),
        ];
    }
    let compactness =
        (SEVERAL_PLACES - bounds[0].distance(bounds[1])) / (SEVERAL_PLACES - ONE_PLACE);
    // The sum of the headings' vectors is as long as their weights only if all point the same way.
    let agreement = 1.0 - 10.0 * (1.0 - heading.length() / mass);
    let reliability = [compactness, agreement, 1.0 - bias / (2.0 * PLAUSIBLE), fit]
        .into_iter()
        .fold(1.0, f64::min)
        .max(0.0);
    let pose = Pose::at(centre * mass.recip(), heading.angle());
    Location {
        pose,
        reliable: reliability >= 0.5,
        reliability,
        bounds,
        hypotheses: plausible.len(),
    }
}
