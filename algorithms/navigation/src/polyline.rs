//! Paths as chains of straight segments.

use crate::Point;

/// A path through a list of points.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Polyline {
    /// The points, from start to end.
    pub points: Vec<Point>,
}

impl From<Vec<Point>> for Polyline {
    fn from(points: Vec<Point>) -> Self {
        Self { points }
    }
}

impl Polyline {
    /// The length in metres.
    pub fn length(&self) -> f64 {
        self.segments().fold(0.0, |sum, (start, end)| sum + start.distance(end))
    }

    /// The last point.
    pub fn end(&self) -> Option<Point> {
        self.points.last().copied()
    }

    /// The point so many metres along, or the end if the path is shorter.
    pub fn point_at(&self, mut distance: f64) -> Option<Point> {
        for (start, end) in self.segments() {
            let length = start.distance(end);
            if distance < length {
                return Some(start + (end - start) * (distance.max(0.0) / length));
            }
            distance -= length;
        }
        self.end()
    }

    /// What is left of the path from where it comes nearest to `point`.
    #[must_use]
    pub fn rest_from(&self, point: Point) -> Self {
        let nearest = self
            .segments()
            .map(|(start, end)| point.nearest_on_segment(start, end))
            .enumerate()
            .min_by(|(_, a), (_, b)| point.distance(*a).total_cmp(&point.distance(*b)));
        match nearest {
            Some((index, foot)) => [&[foot], &self.points[index + 1..]].concat().into(),
            None => self.clone(),
        }
    }

    /// The same path with evenly spaced points, at most `spacing` metres apart.
    #[must_use]
    pub fn resampled(&self, spacing: f64) -> Self {
        let length = self.length();
        let count = (length / spacing).ceil().max(1.0) as usize;
        let step = length / count as f64;
        let mut points = Vec::from_iter(self.points.first().copied());
        let mut covered = 0.0;
        for (start, end) in self.segments() {
            let span = start.distance(end);
            while points.len() < count && step * (points.len() as f64) < covered + span {
                let share = (step * points.len() as f64 - covered) / span;
                points.push(start + (end - start) * share);
            }
            covered += span;
        }
        points.extend(self.end());
        points.into()
    }

    /// Each segment's start and end.
    pub fn segments(&self) -> impl Iterator<Item = (Point, Point)> {
        self.points.windows(2).map(|pair| (pair[0], pair[1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn elbow() -> Polyline {
        vec![Point::new(0.0, 0.0), Point::new(2.0, 0.0), Point::new(2.0, 1.0)].into()
    }

    #[test]
    fn the_rest_starts_at_the_nearest_point() {
        let rest = elbow().rest_from(Point::new(1.5, -0.2));
        assert_eq!(rest.points[0], Point::new(1.5, 0.0));
        assert_eq!(rest.point_at(1.0), Some(Point::new(2.0, 0.5)));
        assert_eq!(rest.point_at(9.0), rest.end());
    }

    #[test]
    fn resampling_keeps_the_ends_and_spaces_evenly() {
        let even = elbow().resampled(0.5);
        assert_eq!(even.points.len(), 7);
        assert!(even.segments().all(|(start, end)| start.distance(end) == 0.5));
    }
}
