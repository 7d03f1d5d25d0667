//! Keeps the pose on a known map by a lidar, and notices when its scans no longer fit the map.
//!
//! Each hit should lie on a wall, and its distance from the nearest one corrects the filter. People
//! and clutter give hits far from any wall, which count for little. Which wall a hit belongs to
//! depends on the pose, so the correction is worked out several times over, ever more strictly.

use peis_navigation::{Beam, Cell, Clearance, Frame, Grid, Map, Occupancy, Point, Pose};

use super::filter::{Filter, Spread};
use crate::sensing::Sweep;

/// Hits of one scan that are used, and the fewest that say anything.
const MOST_HITS: usize = 120;
const FEWEST_HITS: usize = 12;
/// In each round, a hit that is this many metres from its wall counts a quarter.
const STRICTNESS: [f64; 4] = [0.3, 0.15, 0.08, 0.06];
/// A scan is worth so many independent hits, each this many metres off: a map's errors repeat.
const WORTH: (f64, f64) = (12.0, 0.04);
/// Added to the pose's spread at each scan, so that the same view again does not make it certain.
const UNSETTLED: Spread = Spread { position: 0.004, heading: 0.2f64.to_radians() };
/// Metres into a wall for which the distance to its surface is known.
const DEPTH: f64 = 0.5;
/// A hit within this many metres of a wall is the wall's.
const ON_WALL: f64 = 0.15;
/// A scan fits if at least the first share of its hits is on walls, and at most the second is more
/// than [`DEPTH`] behind one.
const FITTING: (f64, f64) = (0.4, 0.2);
/// The robot brakes once misfits outnumber fits by the first number, and is lost at the second.
const MISFITS: (usize, usize) = (4, 15);

/// A map, prepared for matching, and how the last scans have fitted it.
pub(super) struct Matcher {
    /// Metres from each cell's centre to the surface of the nearest wall; negative inside it.
    distances: Grid<f32>,
    /// The cells that a beam may cross. What the map has never seen may well be empty.
    open: Grid<bool>,
    misfits: usize,
    is_lost: bool,
}

impl Matcher {
    /// `None` if the map has no free cell. Until a scan fits it, the pose is in doubt.
    pub(super) fn new(map: &Map) -> Option<Self> {
        let known = map.known_area()?;
        let (old, rim) = (known.frame(), (DEPTH / known.frame().resolution()).ceil());
        let origin = Pose::at(old.to_world(Point::new(-rim, -rim)), old.origin().theta);
        let (width, height) = (old.width() + 2 * rim as usize, old.height() + 2 * rim as usize);
        let frame = Frame::new(origin, old.resolution(), width, height).ok()?;
        let padded = Grid::from_fn(frame, |cell| known.at(frame.centre(cell)).copied());
        let free = padded.map(|cell| *cell == Some(Occupancy::Free));
        let (outside, inside) = (Clearance::new(&free), Clearance::new(&free.map(|free| !free)));
        let distances = Grid::from_fn(frame, |cell| (outside.of(cell) - inside.of(cell)) as f32);
        let open = padded.map(|cell| *cell != Some(Occupancy::Occupied));
        Some(Self { distances, open, misfits: MISFITS.0, is_lost: false })
    }

    pub(super) fn is_in_doubt(&self) -> bool {
        self.misfits >= MISFITS.0
    }

    pub(super) fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// Corrects a filter that stands at `odometry`, if the scan fits the map. Returns whether it did.
    pub(super) fn correct(&mut self, filter: &mut Filter, sweep: &Sweep, odometry: Pose) -> bool {
        let every = sweep.hits.len().div_ceil(MOST_HITS).max(1);
        let hits =
            Vec::from_iter(sweep.hits.iter().step_by(every).map(|&it| odometry.to_local(it)));
        if hits.len() < FEWEST_HITS {
            // In a wide, empty space nothing speaks against the pose.
            self.misfits =
                self.misfits.saturating_sub(usize::from(!self.is_lost && !sweep.is_covered()));
            return false;
        }
        let mut prior = filter.clone();
        prior.add_noise(UNSETTLED);
        let refine =
            |guess: Filter, scale| self.corrected(prior.clone(), guess.pose(), &hits, scale);
        let corrected = STRICTNESS.into_iter().fold(prior.clone(), refine);
        let lidar = odometry.to_local(sweep.origin());
        let fits = self.fits(corrected.pose(), lidar, &hits);
        if fits {
            (*filter, self.misfits) = (corrected, self.misfits.saturating_sub(1));
        } else {
            self.misfits = (self.misfits + 1).min(MISFITS.1);
        }
        self.is_lost = self.misfits == MISFITS.1 || self.is_lost && self.misfits > 0;
        fits
    }

    /// The filter, corrected by each hit's distance from the wall that is nearest to it at `guess`.
    fn corrected(&self, mut filter: Filter, guess: Pose, hits: &[Point], scale: f64) -> Filter {
        let sigma = WORTH.1 * (hits.len() as f64 / WORTH.0).sqrt();
        for &hit in hits {
            let guessed = guess.to_world(hit);
            let Some((distance, normal)) = self.wall_near(guessed) else { continue };
            // The far side of a thin wall is not what the beam hit.
            if normal.dot(guess.position() - guessed) > 0.0 {
                let at = filter.pose().to_world(hit);
                let miss = -distance - normal.dot(at - guessed);
                let doubt = 1.0 + (distance / scale).powi(2);
                filter.observe_shift(at, normal, miss, sigma * doubt, f64::INFINITY);
            }
        }
        filter
    }

    fn fits(&self, pose: Pose, lidar: Point, hits: &[Point]) -> bool {
        let lidar = pose.to_world(lidar);
        let share = |test: &dyn Fn(Point) -> bool| {
            hits.iter().filter(|&&hit| test(pose.to_world(hit))).count() as f64 / hits.len() as f64
        };
        let is_on_wall =
            |hit| self.distances.at(hit).is_some_and(|it| f64::from(it.abs()) < ON_WALL);
        let is_behind_wall = |hit: Point| {
            let beam = Beam { pose: Pose::at(lidar, (hit - lidar).angle()), width: 0.0 };
            beam.cast(&self.open, 0.0, lidar.distance(hit) - DEPTH).is_some()
        };
        share(&is_on_wall) >= FITTING.0 && share(&is_behind_wall) <= FITTING.1
    }

    /// The distance from a point to the nearest wall's surface, and the way that the wall faces.
    fn wall_near(&self, point: Point) -> Option<(f64, Point)> {
        let frame = self.distances.frame();
        let at = frame.to_grid(point) - Point::new(0.5, 0.5);
        let low = (at.x >= 0.0 && at.y >= 0.0).then(|| Cell::new(at.x as usize, at.y as usize))?;
        let value = |x, y| frame.offset(low, x, y).map(|cell| f64::from(self.distances[cell]));
        let (a, b, c, d) = (value(0, 0)?, value(1, 0)?, value(0, 1)?, value(1, 1)?);
        let mix = |low: f64, high: f64, share: f64| low + (high - low) * share;
        let (across, up) = (at.x.fract(), at.y.fract());
        let slope = Point::new(mix(b - a, d - c, up), mix(c - a, d - b, across));
        let distance = mix(mix(a, b, across), mix(c, d, across), up);
        // Midway between two walls the slope is flat, and says nothing.
        (slope.length() > frame.resolution() / 2.0)
            .then(|| (distance, Point::polar(1.0, slope.angle() + frame.origin().theta)))
    }
}
