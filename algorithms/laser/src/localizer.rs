//! Blur on motion, intersection on sight.

use std::f64::consts::PI;

use peis_navigation::{Map, Point, Pose};

use crate::LaserScan;
use crate::belief::{CELL, Cells, Hypothesis, LEAST_BIAS, Location, locate};
use crate::segments::Buffer;
use crate::sight::{EVIDENCE, Sight};
use crate::walls::Walls;

/// The trapezoids of a reading's distance from a surface, in metres: for a cell, and for a refined pose.
const COARSE: (f64, f64) = (0.1, 0.45);
const FINE: (f64, f64) = (0.03, 0.25);
/// How far a reading agrees that ends where the map shows nothing.
const UNCHARTED: f64 = 0.25;
/// How well a scan fits at the best place that is not its own; and from where it is doubted.
const CHANCE_FIT: f64 = 0.4;
const DOUBTFUL_FIT: f64 = 0.65;
/// The whole map is searched in doubt, and at every so many scans.
const SEARCH_EVERY: u64 = 10;
const SEARCHED_SEGMENTS: usize = 4;
const MOST_PEAKS: usize = 24;
const HEADING_STEP: f64 = 3f64.to_radians();

/// Finds a robot on a map with no idea where it starts, and again after it was carried away.
pub struct Localizer {
    walls: Walls,
    buffer: Buffer,
    /// Best first.
    peaks: Vec<Hypothesis>,
    bias: f64,
    is_reliable: bool,
    scans: u64,
}

/// How far the odometry of one step may be off.
struct Blur {
    /// Metres and radians at which the possibility has halved, and at which it ends.
    usual: (f64, f64),
    support: (f64, f64),
}

impl Blur {
    fn of(motion: Pose) -> Self {
        let (metres, turn) = (motion.position().length(), motion.theta.abs());
        let stir = ((metres + turn) / 0.3).min(1.0);
        Self {
            usual: (0.06 + 0.1 * metres + 0.05 * turn, 0.05 + 0.1 * metres + 0.1 * turn),
            support: ((0.2 + 0.45 * stir + 0.1 * metres).min(1.5), 0.2 + 0.4 * stir),
        }
    }

    fn possibility(&self, expected: Pose, pose: Pose) -> f64 {
        let off = expected.relative(pose);
        1.0 / (1.0
            + (off.position().length() / self.usual.0).powi(2)
            + (off.theta / self.usual.1).powi(2))
    }
}

fn trapezoid((core, support): (f64, f64), distance: f64) -> f64 {
    ((support - distance) / (support - core)).clamp(0.0, 1.0)
}

impl Localizer {
    /// Extracts a map's walls. None if the map has no free cell.
    pub fn new(map: &Map) -> Option<Self> {
        Some(Self {
            walls: Walls::of(map)?,
            buffer: Buffer::default(),
            peaks: Vec::new(),
            bias: 1.0,
            is_reliable: false,
            scans: 0,
        })
    }

    /// Takes a scan, and the laser's motion since the last one in the frame that it had then.
    pub fn update(&mut self, motion: Pose, scan: &LaserScan) -> Location {
        let motion = if motion.is_finite() { motion } else { Pose::default() };
        let sight = Sight::of(scan, motion, &mut self.buffer, self.peaks.is_empty());
        let blur = Blur::of(motion);
        let expected = Vec::from_iter(
            self.peaks.iter().map(|it| Hypothesis { pose: it.pose.compose(motion), ..*it }),
        );
        if sight.beams < 10 {
            (self.peaks, self.bias) = (expected, (2.0 * self.bias).min(1.0));
            return locate(&self.peaks, self.bias, 0.0);
        }
        let prior = |pose| {
            expected
                .iter()
                .map(|it| it.possibility * blur.possibility(it.pose, pose))
                .fold(self.bias, f64::max)
        };
        let settle = |cell: Hypothesis| {
            let pose = self.refine(cell.pose, &sight, prior);
            Hypothesis {
                pose,
                possibility: prior(pose) * sight.possibility(self.fit(pose, &sight)),
            }
        };
        let mut found =
            Vec::from_iter(self.track(&expected, &blur, &sight).into_iter().map(settle));
        let is_doubtful = found.first().is_none_or(|it| self.fit(it.pose, &sight) < DOUBTFUL_FIT);
        if is_doubtful || !self.is_reliable || self.scans.is_multiple_of(SEARCH_EVERY) {
            found.extend(self.search(&sight).into_iter().map(settle));
        }
        let mut cells = Cells::default();
        found.into_iter().for_each(|it| cells.unite(it));
        self.peaks = cells.peaks(MOST_PEAKS);
        self.normalize(self.bias * sight.possibility(CHANCE_FIT));

        let fit = self.peaks.first().map_or(0.0, |it| self.fit(it.pose, &sight));
        let location = locate(&self.peaks, self.bias, fit + 0.5 - CHANCE_FIT);
        (self.is_reliable, self.scans) = (location.reliable, self.scans + 1);
        location
    }

    /// Each place that stands out, with its possibility, best first.
    pub fn hypotheses(&self) -> impl Iterator<Item = (Pose, f64)> {
        self.peaks.iter().map(|it| (it.pose, it.possibility))
    }

    /// The ends of each of the map's walls.
    pub fn walls(&self) -> impl Iterator<Item = [Point; 2]> {
        self.walls.segments.iter().map(|it| it.ends)
    }

    /// The ends of each segment in the local buffer, in the robot's frame.
    pub fn segments(&self) -> impl Iterator<Item = [Point; 2]> {
        self.buffer.0.iter().map(|it| it.ends)
    }

    fn rough_fit(&self, position: Point, turned: &[Point]) -> f64 {
        turned.iter().map(|it| trapezoid(COARSE, self.walls.roughly(position + *it))).sum::<f64>()
            / turned.len() as f64
    }

    /// Blurs each peak over its neighbouring cells and headings, and intersects those with the sight.
    fn track(&self, expected: &[Hypothesis], blur: &Blur, sight: &Sight) -> Vec<Hypothesis> {
        let mut cells = Cells::default();
        let [reach, turns] =
            [blur.support.0 / CELL, blur.support.1 / HEADING_STEP].map(|it| it.round() as i32);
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
                let turned = sight.turned(theta);
                for pose in positions.iter().map(|it| Pose::at(*it, theta)) {
                    let seen = sight.possibility(self.rough_fit(pose.position(), &turned));
                    cells.unite(Hypothesis {
                        pose,
                        possibility: peak.possibility * blur.possibility(peak.pose, pose) * seen,
                    });
                }
            }
        }
        cells.peaks((4 * expected.len()).min(MOST_PEAKS))
    }

    /// A segment allows a band of poses beside each wall. Those of the longest are met with the sight.
    fn search(&self, sight: &Sight) -> Vec<Hypothesis> {
        let mut cells = Cells::default();
        for segment in self.buffer.0.iter().take(SEARCHED_SEGMENTS) {
            let robot = segment.middle().relative(Pose::default());
            for wall in self.walls.segments.iter().filter(|it| it.length() > 0.3 * segment.length())
            {
                for along in [wall.middle().theta, wall.middle().theta + PI] {
                    let offset = Pose::new(0.0, 0.0, along).compose(robot);
                    let turned = sight.turned(offset.theta);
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
        // Whether beams pass through walls is dear to ask, so only the best are asked.
        let mut best = Cells::default();
        for Hypothesis { pose, possibility } in cells.peaks(10 * MOST_PEAKS) {
            best.unite(Hypothesis {
                pose,
                possibility: possibility - self.stopped_share(pose, &sight.few),
            });
        }
        best.peaks(MOST_PEAKS)
    }

    /// Climbs from a cell to the best pose near it.
    fn refine(&self, mut pose: Pose, sight: &Sight, prior: impl Fn(Pose) -> f64) -> Pose {
        for (shape, step) in [(COARSE, 0.1), (FINE, 0.05), (FINE, 0.02), (FINE, 0.008)] {
            let merit = |pose: Pose| {
                let (sin, cos) = pose.theta.sin_cos();
                let placed = sight.points.iter().map(|it| {
                    Point::new(pose.x + cos * it.x - sin * it.y, pose.y + sin * it.x + cos * it.y)
                });
                let agreeing: f64 =
                    placed.map(|it| trapezoid((0.0, shape.1), self.walls.finely(it))).sum();
                2.0 * EVIDENCE * agreeing / sight.points.len() as f64 + prior(pose).ln()
            };
            let moves = [step, -step].map(|it| {
                [Pose::new(it, 0.0, 0.0), Pose::new(0.0, it, 0.0), Pose::new(0.0, 0.0, it / 4.0)]
            });
            let mut best = merit(pose);
            for _ in 0..6 {
                let before = best;
                for moved in moves.as_flattened() {
                    let tried = pose.compose(*moved);
                    (best, pose) = Some((merit(tried), tried))
                        .filter(|it| it.0 > best)
                        .unwrap_or((best, pose));
                }
                if best == before {
                    break;
                }
            }
        }
        pose
    }

    /// How far the sight agrees with the map from a pose, up to 1.
    fn fit(&self, pose: Pose, sight: &Sight) -> f64 {
        let agreement = |it: Point| {
            trapezoid(FINE, self.walls.finely(it)).max(if self.walls.is_uncharted(it) {
                UNCHARTED
            } else {
                0.0
            })
        };
        let agreeing: f64 = sight.points.iter().map(|it| agreement(pose.to_world(*it))).sum();
        agreeing / sight.points.len() as f64
            - 0.5 * self.stopped_share(pose, &sight.points[..sight.beams])
    }

    fn stopped_share(&self, pose: Pose, beams: &[Point]) -> f64 {
        beams.iter().filter(|it| self.walls.stops(pose.position(), pose.to_world(**it))).count()
            as f64
            / beams.len() as f64
    }

    fn normalize(&mut self, bias: f64) {
        let top = self.peaks.first().map_or(bias, |it| it.possibility.max(bias));
        self.bias = (bias / top).max(LEAST_BIAS);
        self.peaks.iter_mut().for_each(|it| it.possibility /= top);
        let standing_out = self.peaks.iter().filter(|it| it.possibility > 2.0 * LEAST_BIAS).count();
        self.peaks.truncate(standing_out.max(1));
    }
}
