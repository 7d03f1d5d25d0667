//! Finds a robot on a known map from its laser scans and odometry, with no first guess.
//!
//! One scan often fits several places, such as two offices of the same shape, so the localizer
//! keeps every pose that is still possible. For each new scan it does four things:
//!
//! 1. It moves each pose by the odometry, and spreads it over its neighbours, since odometry errs.
//! 2. It weighs those poses by how well the scan fits the map from there.
//! 3. When in doubt, and now and then anyway, it also searches the whole map. That is how it
//!    recovers after the robot was carried away.
//! 4. It refines the best poses and keeps them for the next scan.

use std::f64::consts::PI;

use peis_navigation::{Map, Point, Pose};

use crate::LaserScan;
use crate::belief::{CELL, Cells, Hypothesis, LEAST_BIAS, Location, locate};
use crate::observation::{EVIDENCE, Observation};
use crate::segments::SegmentBuffer;
use crate::walls::Walls;

/// How far a reading may end from a surface, in metres: up to the first it agrees fully, and from
/// the second not at all. This pair judges a whole cell.
const COARSE: (f64, f64) = (0.1, 0.45);
/// The same for a refined pose.
const FINE: (f64, f64) = (0.03, 0.25);
/// The agreement, from 0 to 1, of a reading that ends where the map shows nothing.
const UNCHARTED_AGREEMENT: f64 = 0.25;
/// About how well a scan fits, by chance, at the best of the wrong places.
const CHANCE_FIT: f64 = 0.4;
/// If the tracked pose fits worse than this, the whole map is searched.
const DOUBTFUL_FIT: f64 = 0.65;
/// It is also searched once in so many scans, in case a wrong pose fits well.
const SEARCH_EVERY: u64 = 10;
/// How many of the longest segments a search matches with the map's walls.
const SEARCHED_SEGMENTS: usize = 4;
const MOST_PEAKS: usize = 24;
const HEADING_STEP: f64 = 3f64.to_radians();

/// Finds a robot on a map with no idea where it starts, and again after it was carried away.
pub struct Localizer {
    walls: Walls,
    buffer: SegmentBuffer,
    /// Best first.
    peaks: Vec<Hypothesis>,
    bias: f64,
    is_reliable: bool,
    scans: u64,
}

/// How far the odometry of one step may be off.
struct OdometryError {
    /// The error, in metres and radians, at which the possibility has halved.
    halving: (f64, f64),
    /// The greatest error that is considered, in metres and radians.
    support: (f64, f64),
}

impl OdometryError {
    fn of(motion: Pose) -> Self {
        let (metres, turn) = (motion.position().length(), motion.theta.abs());
        let movement = ((metres + turn) / 0.3).min(1.0);
        Self {
            halving: (0.06 + 0.1 * metres + 0.05 * turn, 0.05 + 0.1 * metres + 0.1 * turn),
            support: ((0.2 + 0.45 * movement + 0.1 * metres).min(1.5), 0.2 + 0.4 * movement),
        }
    }

    fn possibility(&self, expected: Pose, pose: Pose) -> f64 {
        let off = expected.relative(pose);
        1.0 / (1.0
            + (off.position().length() / self.halving.0).powi(2)
            + (off.theta / self.halving.1).powi(2))
    }
}

/// 1 up to the distance `core`, falling to 0 at `support`.
fn trapezoid((core, support): (f64, f64), distance: f64) -> f64 {
    ((support - distance) / (support - core)).clamp(0.0, 1.0)
}

impl Localizer {
    /// Extracts a map's walls. None if the map has no free cell.
    pub fn new(map: &Map) -> Option<Self> {
        Some(Self {
            walls: Walls::of(map)?,
            buffer: SegmentBuffer::default(),
            peaks: Vec::new(),
            bias: 1.0,
            is_reliable: false,
            scans: 0,
        })
    }

    /// Takes a scan, and the laser's motion since the last one in the frame that it had then.
    pub fn update(&mut self, motion: Pose, scan: &LaserScan) -> Location {
        let motion = if motion.is_finite() { motion } else { Pose::default() };
        let observation = Observation::of(scan, motion, &mut self.buffer, self.peaks.is_empty());
        let error = OdometryError::of(motion);
        let expected = Vec::from_iter(
            self.peaks.iter().map(|peak| Hypothesis { pose: peak.pose.compose(motion), ..*peak }),
        );
        // Too few readings to judge by: follow the odometry, and trust it less each time.
        if observation.beams < 10 {
            (self.peaks, self.bias) = (expected, (2.0 * self.bias).min(1.0));
            return locate(&self.peaks, self.bias, 0.0);
        }
        let prior = |pose| {
            expected
                .iter()
                .map(|peak| peak.possibility * error.possibility(peak.pose, pose))
                .fold(self.bias, f64::max)
        };
        let settle = |cell: Hypothesis| {
            let pose = self.refine(cell.pose, &observation, prior);
            Hypothesis {
                pose,
                possibility: prior(pose) * observation.possibility(self.fit(pose, &observation)),
            }
        };
        let mut found =
            Vec::from_iter(self.track(&expected, &error, &observation).into_iter().map(settle));
        let is_doubtful =
            found.first().is_none_or(|it| self.fit(it.pose, &observation) < DOUBTFUL_FIT);
        if is_doubtful || !self.is_reliable || self.scans.is_multiple_of(SEARCH_EVERY) {
            found.extend(self.search(&observation).into_iter().map(settle));
        }
        let mut cells = Cells::default();
        found.into_iter().for_each(|it| cells.unite(it));
        self.peaks = cells.peaks(MOST_PEAKS);
        self.normalize(self.bias * observation.possibility(CHANCE_FIT));

        let fit = self.peaks.first().map_or(0.0, |it| self.fit(it.pose, &observation));
        let location = locate(&self.peaks, self.bias, fit + 0.5 - CHANCE_FIT);
        (self.is_reliable, self.scans) = (location.reliable, self.scans + 1);
        location
    }

    /// Each place that stands out, with its possibility, best first.
    pub fn hypotheses(&self) -> impl Iterator<Item = (Pose, f64)> {
        self.peaks.iter().map(|peak| (peak.pose, peak.possibility))
    }

    /// The ends of each of the map's walls.
    pub fn walls(&self) -> impl Iterator<Item = [Point; 2]> {
        self.walls.segments.iter().map(|it| it.ends)
    }

    /// The ends of each segment in the local buffer, in the robot's frame.
    pub fn segments(&self) -> impl Iterator<Item = [Point; 2]> {
        self.buffer.0.iter().map(|it| it.ends)
    }

    /// How well readings agree with the map, from 0 to 1. They are already turned to the heading.
    fn rough_fit(&self, position: Point, turned: &[Point]) -> f64 {
        turned
            .iter()
            .map(|point| trapezoid(COARSE, self.walls.rough_distance(position + *point)))
            .sum::<f64>()
            / turned.len() as f64
    }

    /// Tries the cells and headings around each expected pose, and gives those that fit best.
    fn track(
        &self,
        expected: &[Hypothesis],
        error: &OdometryError,
        observation: &Observation,
    ) -> Vec<Hypothesis> {
        let mut cells = Cells::default();
        let [reach, turns] =
            [error.support.0 / CELL, error.support.1 / HEADING_STEP].map(|it| it.round() as i32);
        let square = (-reach..=reach).flat_map(|x| (-reach..=reach).map(move |y| (x, y)));
        let disc = square
            .filter(|(x, y)| x * x + y * y <= reach * (reach + 1))
            .map(|(x, y)| Point::new(x.into(), y.into()) * CELL);
        for peak in expected {
            let positions = Vec::from_iter(
                disc.clone()
                    .map(|it| peak.pose.position() + it)
                    .filter(|it| self.walls.is_floor(*it)),
            );
            for theta in
                (-turns..=turns).map(|turn| peak.pose.theta + f64::from(turn) * HEADING_STEP)
            {
                let turned = observation.turned(theta);
                for pose in positions.iter().map(|it| Pose::at(*it, theta)) {
                    let seen = observation.possibility(self.rough_fit(pose.position(), &turned));
                    cells.unite(Hypothesis {
                        pose,
                        possibility: peak.possibility * error.possibility(peak.pose, pose) * seen,
                    });
                }
            }
        }
        cells.peaks((4 * expected.len()).min(MOST_PEAKS))
    }

    /// Looks for poses anywhere on the map. A straight segment that the robot sees must be part of
    /// some wall, so only the poses that lay it along a wall are tried.
    fn search(&self, observation: &Observation) -> Vec<Hypothesis> {
        let mut cells = Cells::default();
        for segment in self.buffer.0.iter().take(SEARCHED_SEGMENTS) {
            let robot = segment.middle().relative(Pose::default());
            for wall in self.walls.segments.iter().filter(|it| it.length() > 0.3 * segment.length())
            {
                for along in [wall.middle().theta, wall.middle().theta + PI] {
                    let offset = Pose::new(0.0, 0.0, along).compose(robot);
                    let turned = observation.turned(offset.theta);
                    for position in wall
                        .samples(CELL)
                        .map(|it| it + offset.position())
                        .filter(|it| self.walls.is_floor(*it))
                    {
                        let fit = self.rough_fit(position, &turned);
                        if fit > CHANCE_FIT {
                            cells.unite(Hypothesis {
                                pose: Pose::at(position, offset.theta),
                                possibility: fit,
                            });
                        }
                    }
                }
            }
        }
        // Tracing beams through walls is slow, so it is done only for the best candidates.
        let mut best = Cells::default();
        for Hypothesis { pose, possibility } in cells.peaks(10 * MOST_PEAKS) {
            best.unite(Hypothesis {
                pose,
                possibility: possibility
                    - self.share_through_walls(pose, &observation.sample_points),
            });
        }
        best.peaks(MOST_PEAKS)
    }

    /// Improves a cell's pose by hill climbing, in ever smaller steps.
    fn refine(
        &self,
        mut pose: Pose,
        observation: &Observation,
        prior: impl Fn(Pose) -> f64,
    ) -> Pose {
        for (shape, step) in [(COARSE, 0.1), (FINE, 0.05), (FINE, 0.02), (FINE, 0.008)] {
            let merit = |pose: Pose| {
                let (sin, cos) = pose.theta.sin_cos();
                let placed = observation.points.iter().map(|point| {
                    Point::new(
                        pose.x + cos * point.x - sin * point.y,
                        pose.y + sin * point.x + cos * point.y,
                    )
                });
                let agreeing: f64 = placed
                    .map(|point| trapezoid((0.0, shape.1), self.walls.fine_distance(point)))
                    .sum();
                2.0 * EVIDENCE * agreeing / observation.points.len() as f64 + prior(pose).ln()
            };
            let moves = [step, -step].map(|size| {
                [
                    Pose::new(size, 0.0, 0.0),
                    Pose::new(0.0, size, 0.0),
                    Pose::new(0.0, 0.0, size / 4.0),
                ]
            });
            let mut best = merit(pose);
            for _ in 0..6 {
                let before = best;
                for moved in moves.as_flattened() {
                    let tried = pose.compose(*moved);
                    let tried_merit = merit(tried);
                    if tried_merit > best {
                        (best, pose) = (tried_merit, tried);
                    }
                }
                if best == before {
                    break;
                }
            }
        }
        pose
    }

    /// How well the observation agrees with the map from a pose, up to 1.
    fn fit(&self, pose: Pose, observation: &Observation) -> f64 {
        let agreement = |point: Point| {
            trapezoid(FINE, self.walls.fine_distance(point))
                .max(if self.walls.is_uncharted(point) { UNCHARTED_AGREEMENT } else { 0.0 })
        };
        let agreeing: f64 = observation.points.iter().map(|it| agreement(pose.to_world(*it))).sum();
        agreeing / observation.points.len() as f64
            - 0.5 * self.share_through_walls(pose, &observation.points[..observation.beams])
    }

    /// The share of the beams that would have had to pass through a wall.
    fn share_through_walls(&self, pose: Pose, beams: &[Point]) -> f64 {
        beams
            .iter()
            .filter(|beam_end| self.walls.blocks_beam(pose.position(), pose.to_world(**beam_end)))
            .count() as f64
            / beams.len() as f64
    }

    /// Scales the possibilities so that the greatest is 1, and drops peaks that no longer stand
    /// out.
    fn normalize(&mut self, bias: f64) {
        let top = self.peaks.first().map_or(bias, |it| it.possibility.max(bias));
        self.bias = (bias / top).max(LEAST_BIAS);
        self.peaks.iter_mut().for_each(|it| it.possibility /= top);
        let standing_out = self.peaks.iter().filter(|it| it.possibility > 2.0 * LEAST_BIAS).count();
        self.peaks.truncate(standing_out.max(1));
    }
}
