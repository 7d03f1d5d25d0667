//! A robot's shape as seen from above: a disc or a polygon.

use std::f64::consts::SQRT_2;

use crate::{Footprint, Point};

/// The most corners that an outline may have.
const MOST_CORNERS: usize = 16;

/// The shape of any robot, and the margin that it keeps around itself.
///
/// Its frame has the origin in the middle of the axle, x forward and y left.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outline {
    shape: Shape,
    /// The rectangle that encloses it.
    low: Point,
    high: Point,
    turning_radius: f64,
    margin: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "an outline is Copy, as a footprint is")]
enum Shape {
    Disc,
    /// The usual polygon, and far quicker to check.
    Rectangle,
    Polygon([Point; MOST_CORNERS], usize),
}

/// Why some corners make no outline.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OutlineError {
    /// There are too few corners, or too many.
    #[error("an outline has 3 to {MOST_CORNERS} corners")]
    Count,
    /// The corners are not in order.
    #[error(
        "two edges of the outline cross or touch: list each corner once, in order around the robot"
    )]
    Crossing,
    /// The origin is outside.
    #[error("the outline must enclose the middle of the axle, which is at [0, 0]")]
    AxleOutside,
}

impl Outline {
    /// A round robot, with no margin.
    pub fn round(radius: f64) -> Self {
        let high = Point::new(radius, radius);
        Self { shape: Shape::Disc, low: high * -1.0, high, turning_radius: radius, margin: 0.0 }
    }

    /// A square robot whose side is `size` metres, with no margin.
    pub fn square(size: f64) -> Self {
        let round = Self::round(size / 2.0);
        Self { shape: Shape::Rectangle, turning_radius: size / 2.0 * SQRT_2, ..round }
    }

    /// A robot with these corners, in order either way round, and with no margin.
    pub fn polygon(corners: &[Point]) -> Result<Self, OutlineError> {
        let count = corners.len();
        if !(3..=MOST_CORNERS).contains(&count) {
            return Err(OutlineError::Count);
        }
        let edge = |index: usize| (corners[index], corners[(index + 1) % count]);
        let mut apart =
            (0..count).flat_map(|a| (a + 2..count.min(a + count - 1)).map(move |b| (a, b)));
        if apart.any(|(a, b)| meet(edge(a), edge(b))) {
            return Err(OutlineError::Crossing);
        }
        let extreme = |pick: fn(f64, f64) -> f64| {
            corners.iter().fold(corners[0], |a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)))
        };
        let is_rectangle = count == 4 && (0..4).map(edge).all(|(a, b)| a.x == b.x || a.y == b.y);
        let all = std::array::from_fn(|index| corners[index % count]);
        let outline = Self {
            shape: if is_rectangle { Shape::Rectangle } else { Shape::Polygon(all, count) },
            low: extreme(f64::min),
            high: extreme(f64::max),
            turning_radius: corners.iter().map(|corner| corner.length()).fold(0.0, f64::max),
            margin: 0.0,
        };
        let is_sound = corners.iter().all(|it| it.is_finite()) && outline.inner_radius() > 0.0;
        is_sound.then_some(outline).ok_or(OutlineError::AxleOutside)
    }

    /// The same shape, keeping so many metres from obstacles.
    #[must_use]
    pub fn with_margin(self, margin: f64) -> Self {
        Self { margin, ..self }
    }

    /// The same shape, `factor` times as large.
    #[must_use]
    pub fn scaled(mut self, factor: f64) -> Self {
        if let Shape::Polygon(corners, _) = &mut self.shape {
            *corners = corners.map(|corner| corner * factor);
        }
        let (low, high) = (self.low * factor, self.high * factor);
        Self { low, high, turning_radius: self.turning_radius * factor, ..self }
    }

    /// Metres that it keeps from obstacles.
    pub fn margin(&self) -> f64 {
        self.margin
    }

    /// Metres from the axle to its front.
    pub fn front(&self) -> f64 {
        self.high.x
    }

    /// Metres from the axle to its back.
    pub fn back(&self) -> f64 {
        -self.low.x
    }

    /// Metres from the middle of the axle to its further side: the room that driving needs.
    pub fn half_width(&self) -> f64 {
        self.high.y.max(-self.low.y)
    }

    /// Metres from the middle of the axle to its furthest point: the room that turning needs.
    pub fn turning_radius(&self) -> f64 {
        self.turning_radius
    }

    /// Metres from the middle of the axle to its nearest edge.
    pub fn inner_radius(&self) -> f64 {
        -self.gap(Point::default())
    }

    /// Its corners, in order. A round robot has none.
    pub fn corners(&self) -> Vec<Point> {
        let Self { low, high, .. } = *self;
        match &self.shape {
            Shape::Disc => Vec::new(),
            Shape::Rectangle => {
                vec![high, Point::new(low.x, high.y), low, Point::new(high.x, low.y)]
            }
            Shape::Polygon(corners, count) => corners[..*count].to_vec(),
        }
    }

    /// The distance from the outline to a point given in its frame; negative inside.
    #[inline]
    pub fn gap(&self, local: Point) -> f64 {
        match &self.shape {
            Shape::Disc => local.length() - self.turning_radius,
            Shape::Rectangle => {
                let ahead = (local.x - self.high.x).max(self.low.x - local.x);
                let aside = (local.y - self.high.y).max(self.low.y - local.y);
                Point::new(ahead.max(0.0), aside.max(0.0)).length() + ahead.max(aside).min(0.0)
            }
            Shape::Polygon(corners, count) => polygon_gap(&corners[..*count], local),
        }
    }

    /// How far any point of it travels, at most, while it drives `distance` and turns by `turn`.
    pub fn sweep(&self, distance: f64, turn: f64) -> f64 {
        distance.abs() + turn.abs() * self.turning_radius
    }
}

impl From<Footprint> for Outline {
    fn from(Footprint { half, margin }: Footprint) -> Self {
        Self::square(2.0 * half).with_margin(margin)
    }
}

fn polygon_gap(corners: &[Point], point: Point) -> f64 {
    let (mut nearest, mut is_inside) = (f64::INFINITY, false);
    for (&start, &end) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        nearest = nearest.min(point.nearest_on_segment(start, end).distance(point));
        // A ray from a point inside crosses an odd number of edges.
        is_inside ^= (start.y > point.y) != (end.y > point.y)
            && point.x < start.x + (point.y - start.y) / (end.y - start.y) * (end.x - start.x);
    }
    if is_inside { -nearest } else { nearest }
}

/// Whether two segments have a point in common.
fn meet(one: (Point, Point), other: (Point, Point)) -> bool {
    let straddles = |(a, b): (Point, Point), (c, d): (Point, Point)| {
        (b - a).cross(c - a) * (b - a).cross(d - a) < 0.0
    };
    let touches = |(a, b): (Point, Point), (c, d): (Point, Point)| {
        [c, d].iter().any(|end| end.nearest_on_segment(a, b).distance(*end) < 1e-9)
    };
    straddles(one, other) && straddles(other, one) || touches(one, other) || touches(other, one)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn polygon(corners: &[[f64; 2]]) -> Result<Outline, OutlineError> {
        Outline::polygon(&Vec::from_iter(corners.iter().map(|&[x, y]| Point::new(x, y))))
    }

    #[test]
    fn a_rectangle_has_the_gaps_of_the_same_polygon() {
        let rectangle = polygon(&[[0.1, 0.2], [-0.3, 0.2], [-0.3, -0.1], [0.1, -0.1]]).unwrap();
        let general =
            polygon(&[[0.1, 0.2], [0.1, 0.0], [0.1, -0.1], [-0.3, -0.1], [-0.3, 0.2]]).unwrap();
        assert_eq!((rectangle.front(), rectangle.back(), rectangle.half_width()), (0.1, 0.3, 0.2));
        for step in 0..200 {
            let point = Point::polar(f64::from(step) / 300.0, f64::from(step));
            assert!((rectangle.gap(point) - general.gap(point)).abs() < 1e-12, "{point:?}");
        }
    }

    #[test]
    fn a_notch_is_outside() {
        let fork =
            polygon(&[[0.4, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.4, -0.2], [0.1, 0.0]]).unwrap();
        assert!(fork.gap(Point::new(0.3, 0.0)) > 0.1);
        assert!((fork.inner_radius() - 0.1).abs() < 1e-12);
    }

    #[test]
    fn corners_that_make_no_robot_are_refused() {
        assert_eq!(polygon(&[[1.0, 1.0], [-1.0, -1.0]]), Err(OutlineError::Count));
        let out_of_order = [[1.0, 1.0], [-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0]];
        assert_eq!(polygon(&out_of_order), Err(OutlineError::Crossing));
        assert_eq!(polygon(&[[1.0, 1.0], [2.0, 1.0], [1.0, 2.0]]), Err(OutlineError::AxleOutside));
    }
}
