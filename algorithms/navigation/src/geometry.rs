//! Points, poses and angles in the plane: metres and radians, x forward and y left.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Sub};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The same angle between -π and π.
pub fn wrap_angle(radians: f64) -> f64 {
    if radians.abs() <= PI { radians } else { (radians + PI).rem_euclid(TAU) - PI }
}

/// A position or a displacement in the plane.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Point {
    /// Metres along the x axis.
    pub x: f64,
    /// Metres along the y axis, which points to the left of x.
    pub y: f64,
}

impl Point {
    /// The point at `x`, `y`.
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The point `length` from the origin in the direction `angle`.
    pub fn polar(length: f64, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self::new(length * cos, length * sin)
    }

    /// The distance from the origin.
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The direction from the origin.
    pub fn angle(self) -> f64 {
        self.y.atan2(self.x)
    }

    /// The distance to `other`.
    pub fn distance(self, other: Self) -> f64 {
        (other - self).length()
    }

    /// The dot product.
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// The cross product: positive when `other` points to the left of `self`.
    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// Turned counter-clockwise about the origin.
    #[must_use]
    pub fn rotated(self, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self::new(cos * self.x - sin * self.y, sin * self.x + cos * self.y)
    }

    /// The point of the segment from `start` to `end` that lies nearest.
    #[must_use]
    pub fn nearest_on_segment(self, start: Self, end: Self) -> Self {
        let along = end - start;
        let share = (self - start).dot(along) / along.dot(along).max(f64::MIN_POSITIVE);
        start + along * share.clamp(0.0, 1.0)
    }

    /// Whether neither coordinate is NaN or infinite.
    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

/// A position with a heading; also the frame of whatever stands there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Pose {
    /// Metres along the x axis.
    pub x: f64,
    /// Metres along the y axis, which points to the left of x.
    pub y: f64,
    /// Radians, counter-clockwise from the x axis.
    pub theta: f64,
}

impl Pose {
    /// The pose at `x`, `y` with heading `theta`.
    pub const fn new(x: f64, y: f64, theta: f64) -> Self {
        Self { x, y, theta }
    }

    /// The pose at `position` with heading `theta`.
    pub const fn at(position: Point, theta: f64) -> Self {
        Self::new(position.x, position.y, theta)
    }

    /// The position alone.
    pub const fn position(self) -> Point {
        Point::new(self.x, self.y)
    }

    /// Where a point given in this frame lies in the outer frame.
    pub fn to_world(self, local: Point) -> Point {
        self.position() + local.rotated(self.theta)
    }

    /// Where a point of the outer frame lies in this frame.
    pub fn to_local(self, world: Point) -> Point {
        (world - self.position()).rotated(-self.theta)
    }

    /// Where a pose given in this frame lies in the outer frame.
    #[must_use]
    pub fn compose(self, local: Self) -> Self {
        Self::at(self.to_world(local.position()), wrap_angle(self.theta + local.theta))
    }

    /// Where a pose of the outer frame lies in this frame: the inverse of [`Pose::compose`].
    #[must_use]
    pub fn relative(self, world: Self) -> Self {
        Self::at(self.to_local(world.position()), wrap_angle(world.theta - self.theta))
    }

    /// The pose after driving `distance` along an arc that turns by `turn`.
    #[must_use]
    pub fn advanced(self, distance: f64, turn: f64) -> Self {
        let half = turn / 2.0;
        let chord = if half.abs() < 1e-9 { distance } else { distance * half.sin() / half };
        let position = self.position() + Point::polar(chord, self.theta + half);
        Self::at(position, wrap_angle(self.theta + turn))
    }

    /// Whether no part is NaN or infinite.
    pub fn is_finite(self) -> bool {
        self.position().is_finite() && self.theta.is_finite()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_wrap_to_half_a_turn_either_way() {
        assert!((wrap_angle(1.5 * PI) + 0.5 * PI).abs() < 1e-12);
        assert!((wrap_angle(-4.25 * PI) + 0.25 * PI).abs() < 1e-12);
    }

    #[test]
    fn relative_undoes_compose() {
        let (frame, local) = (Pose::new(1.0, -2.0, 2.5), Pose::new(0.3, 0.4, 1.0));
        let back = frame.relative(frame.compose(local));
        assert!(back.position().distance(local.position()) < 1e-12);
        assert!((back.theta - local.theta).abs() < 1e-12);
    }

    #[test]
    fn a_quarter_circle_ends_one_radius_ahead_and_one_aside() {
        let end = Pose::default().advanced(PI / 2.0, PI / 2.0);
        assert!(end.position().distance(Point::new(1.0, 1.0)) < 1e-12);
    }
}
