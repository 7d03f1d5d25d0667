//! The values of the world file. Each refuses what is impossible, so that the error has its line.

use std::ops::RangeInclusive;

use peis_navigation::{Point, Zone, wrap_angle};
use serde::Deserialize;

/// Metres from the origin beyond which a coordinate must be a mistake.
const FURTHEST: f64 = 10_000.0;
/// Metres that the side of a room or a piece of furniture may have.
const SIDES: RangeInclusive<f64> = 0.05..=100.0;

/// The value if it is in the range, and otherwise a sentence about `what` that says so.
pub fn within(value: f64, range: RangeInclusive<f64>, what: &str) -> Result<f64, String> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(format!("{what} must be between {} and {}, not {value}", range.start(), range.end()))
}

/// `[x, y]`, in metres.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Position(pub Point);

impl TryFrom<Vec<f64>> for Position {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        let [x, y] = numbers[..] else { return Err("a position is two numbers: [x, y]".into()) };
        let coordinate = |value| within(value, -FURTHEST..=FURTHEST, "a coordinate, in metres,");
        Ok(Self(Point::new(coordinate(x)?, coordinate(y)?)))
    }
}

/// `[[x, y], [x, y]]`: two opposite corners of a rectangle.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<Position>")]
pub(super) struct Corners {
    pub(super) low: Point,
    pub(super) high: Point,
}

impl TryFrom<Vec<Position>> for Corners {
    type Error = String;

    fn try_from(corners: Vec<Position>) -> Result<Self, String> {
        let [Position(a), Position(b)] = corners[..] else {
            return Err("a rectangle is two opposite corners: [[x, y], [x, y]]".into());
        };
        let low = Point::new(a.x.min(b.x), a.y.min(b.y));
        let high = Point::new(a.x.max(b.x), a.y.max(b.y));
        for side in [high.x - low.x, high.y - low.y] {
            within((side * 1e3).round() / 1e3, SIDES, "the side of a rectangle, in metres,")?;
        }
        Ok(Self { low, high })
    }
}

/// Two opposite corners of a rectangle, or the corners of a polygon in order.
#[derive(Deserialize)]
#[serde(try_from = "Vec<Position>")]
pub(super) struct Outline(pub(super) Zone);

impl TryFrom<Vec<Position>> for Outline {
    type Error = String;

    fn try_from(corners: Vec<Position>) -> Result<Self, String> {
        let corners = match corners[..] {
            [Position(a), Position(b)] => vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)],
            _ => corners.iter().map(|corner| corner.0).collect(),
        };
        Zone::try_from(corners).map(Self).map_err(|cause| cause.to_string())
    }
}

/// A heading, counter-clockwise from the x axis.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Degrees(f64);

impl Degrees {
    pub(super) fn radians(self) -> f64 {
        wrap_angle(self.0.to_radians())
    }
}

impl TryFrom<f64> for Degrees {
    type Error = String;

    fn try_from(degrees: f64) -> Result<Self, String> {
        within(degrees, -360.0..=360.0, "a heading, in degrees,").map(Self)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct DoorWidth(pub(super) f64);

impl TryFrom<f64> for DoorWidth {
    type Error = String;

    fn try_from(metres: f64) -> Result<Self, String> {
        within(metres, 0.2..=5.0, "a door's width, in metres,").map(Self)
    }
}

/// The space between a docked table and its dock.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Gap(pub(super) f64);

impl TryFrom<f64> for Gap {
    type Error = String;

    fn try_from(metres: f64) -> Result<Self, String> {
        within(metres, 0.05..=0.3, "a dock's gap, in metres,").map(Self)
    }
}
