//! Turns a jagged chain of cells into a path with few, gentle turns.
//!
//! It first takes shortcuts, and then lets the path settle like an elastic band that obstacles push
//! away. Neither step gives up room that the robot needs.

use crate::{Clearance, Point, Polyline};

/// The room beside the robot, in metres, at which a metre of path costs as much as two in the open.
const NARROW_ROOM: f64 = 0.2;
/// Less room than this, in metres, costs no more.
const LEAST_ROOM: f64 = 0.02;
/// For a bold robot, the cost of a squeeze grows only by this much for each time that it is tighter.
const BOLD_SLOPE: f64 = 2.25;
/// The room beside the robot, in metres, beyond which a path no longer bends to gain more.
const AMPLE_ROOM: f64 = 0.4;
/// The longest shortcut, in points of the path.
const LONGEST_SHORTCUT: usize = 80;
const RELAXATION_ROUNDS: usize = 60;
/// How hard obstacles push, against the path's own tension.
const PUSH: f64 = 1.5;

/// Judges and improves paths for a robot that reaches `half` metres to either side.
pub(super) struct Smoother<'a> {
    pub(super) clearance: &'a Clearance,
    pub(super) half: f64,
    /// Whether the robot measures well enough to take a squeeze rather than a long way round.
    pub(super) is_bold: bool,
}

impl Smoother<'_> {
    /// What a unit of length costs at this clearance: 1 in the open, and steeply more in a squeeze.
    pub(super) fn unit_cost(&self, clearance: f64) -> f64 {
        let tightness = NARROW_ROOM / (clearance - self.half).max(LEAST_ROOM);
        let steep = tightness * tightness * tightness;
        1.0 + if self.is_bold { steep.min(BOLD_SLOPE * tightness) } else { steep }
    }

    /// The path's length, weighted by [`Smoother::unit_cost`].
    pub(super) fn cost(&self, path: &Polyline) -> f64 {
        path.segments().map(|(start, end)| self.measure(start, end).cost).sum()
    }

    pub(super) fn least_clearance(&self, path: &Polyline) -> f64 {
        path.segments().map(|(start, end)| self.measure(start, end).least).fold(f64::MAX, f64::min)
    }

    /// Takes every shortcut that is cheaper, and no tighter, than the stretch it replaces.
    pub(super) fn straightened(&self, path: &Polyline) -> Polyline {
        let points = &path.points;
        let steps: Vec<_> = path.segments().map(|(start, end)| self.measure(start, end)).collect();
        let mut kept = vec![points[0]];
        let mut from = 0;
        while from + 1 < points.len() {
            let furthest = (from + LONGEST_SHORTCUT).min(points.len() - 1);
            let is_better = |&to: &usize| {
                let old = steps[from..to].iter().fold(Stretch::NOTHING, Stretch::and);
                let new = self.measure(points[from], points[to]);
                new.cost <= old.cost && new.least >= old.least.min(self.half + AMPLE_ROOM)
            };
            from = (from + 2..=furthest).rev().step_by(2).find(is_better).unwrap_or(from + 1);
            kept.push(points[from]);
        }
        kept.into()
    }

    /// Lets the path settle like an elastic band between its ends, pushed away by obstacles. In a
    /// door that centres it and squares it to the frame, so a robot that follows it lines up first.
    pub(super) fn relaxed(&self, path: &Polyline) -> Polyline {
        let cell = self.clearance.frame().resolution();
        let spacing = if self.half > cell { 2.0 * cell } else { cell / 2.0 };
        let mut points = path.resampled(spacing).points;
        for _ in 0..RELAXATION_ROUNDS {
            for index in 1..points.len().saturating_sub(1) {
                let [before, here, after] = [points[index - 1], points[index], points[index + 1]];
                points[index] = self.settled(before, here, after, spacing);
            }
        }
        points.into()
    }

    /// Where one point of the band moves next. It never gives up room that the robot needs.
    fn settled(&self, before: Point, here: Point, after: Point, spacing: f64) -> Point {
        let cell = self.clearance.frame().resolution();
        let along = after - before;
        let across = Point::new(-along.y, along.x) * along.length().max(1e-9).recip();
        let clearance = self.clearance.at(here);
        let slope =
            self.clearance.at(here + across * cell) - self.clearance.at(here - across * cell);
        let crowding = (1.0 - (clearance - self.half) / AMPLE_ROOM.max(cell)).clamp(0.0, 1.0);
        let push = across * (PUSH * crowding * crowding * slope / 2.0 * (spacing / cell).min(1.0));
        let pull = (before + after) * 0.5 - here;
        let moved = here + (pull + push) * 0.5;
        let needed = (self.half + NARROW_ROOM / 2.0).max(cell / 2.0);
        if self.clearance.at(moved) >= clearance.min(needed) { moved } else { here }
    }

    /// Samples a straight stretch twice for each cell of its length.
    fn measure(&self, start: Point, end: Point) -> Stretch {
        let length = start.distance(end);
        let count = (2.0 * length / self.clearance.frame().resolution()).ceil().max(1.0);
        (0..count as usize).fold(Stretch::NOTHING, |so_far, index| {
            let least = self.clearance.at(start + (end - start) * ((index as f64 + 0.5) / count));
            so_far.and(&Stretch { cost: self.unit_cost(least) * length / count, least })
        })
    }
}

/// The cost and the least clearance of a stretch of path.
struct Stretch {
    cost: f64,
    least: f64,
}

impl Stretch {
    const NOTHING: Self = Self { cost: 0.0, least: f64::INFINITY };

    fn and(self, next: &Self) -> Self {
        Self { cost: self.cost + next.cost, least: self.least.min(next.least) }
    }
}
