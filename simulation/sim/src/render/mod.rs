//! Renders the simulated world, so that vision can be tested on pictures.
//!
//! It casts a ray for each pixel. Everything stands upright, so all rays in one vertical plane, a
//! *fan*, can meet only the same wall and the same few things. Those are found once for each fan.

mod cameras;
mod decor;
mod figure;

pub(crate) use cameras::{omni_picture, stereo_pair};
use decor::{Colour, noise, shaded};
pub(crate) use decor::{Decor, any_colour};
pub use figure::head_examples;
pub(crate) use figure::{Figure, Looks, Posture};
use peis_home::Floor;
use peis_navigation::{Point, Pose};

use crate::space::{Disc, wall_distance};

/// Metres.
const CEILING_HEIGHT: f64 = 2.5;
/// Metres beyond which no wall is looked for.
const VIEW_DISTANCE: f64 = 25.0;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Shape {
    /// An ellipsoid: its outline from above, the height of its middle, and half its own height.
    Ball(Disc, f64, f64),
    /// A cylinder that stands on the floor, and its height.
    Post(Disc, f64),
    /// Its middle, half its sides, and its height.
    Block(Pose, Point, f64),
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Paint {
    /// With a grain that moves with the shape.
    Grained(Colour),
    Head(Looks, Posture),
}

/// Everything that a camera can see at one moment.
pub(crate) struct Stage<'a> {
    /// What reaches the ceiling.
    pub(crate) walls: &'a Floor,
    pub(crate) decor: &'a Decor,
    pub(crate) things: Vec<(Shape, Paint)>,
    /// 1 in good light.
    pub(crate) light: f32,
}

/// Everything that the rays in one vertical plane can meet.
struct Fan<'a> {
    stage: &'a Stage<'a>,
    eye: (Point, f64),
    direction: Point,
    wall: f64,
    /// Each thing, with the metres along the floor at which the plane enters and leaves it.
    things: Vec<(&'a (Shape, Paint), f64, f64)>,
}

impl Shape {
    fn centre(&self) -> Point {
        match self {
            Self::Ball(disc, ..) | Self::Post(disc, _) => disc.centre,
            Self::Block(pose, ..) => pose.position(),
        }
    }

    /// The metres along the floor at which a fan enters the shape's outline, and leaves it.
    fn span(&self, from: Point, direction: Point) -> Option<(f64, f64)> {
        let (enters, leaves) = match *self {
            Self::Ball(disc, ..) | Self::Post(disc, _) => {
                let offset = disc.centre - from;
                let half = (disc.radius.powi(2) - direction.cross(offset).powi(2)).sqrt();
                (direction.dot(offset) - half, direction.dot(offset) + half)
            }
            Self::Block(pose, half, _) => {
                let (from, direction) = (pose.to_local(from), direction.rotated(-pose.theta));
                let slab = |from: f64, along: f64, half: f64| {
                    (-from / along - half / along.abs(), -from / along + half / along.abs())
                };
                let (x, y) = (slab(from.x, direction.x, half.x), slab(from.y, direction.y, half.y));
                (x.0.max(y.0), x.1.min(y.1))
            }
        };
        (0.0 < enters && enters < leaves).then_some((enters, leaves))
    }

    /// Metres along the floor at which a ray meets it, given its span.
    fn hit(&self, eye: f64, slope: f64, enters: f64, leaves: f64) -> Option<f64> {
        match *self {
            Self::Ball(disc, middle, half) => {
                // Scaling the heights makes the ellipsoid a sphere.
                let (centre, squash) = (enters.midpoint(leaves), disc.radius / half);
                let (rise, slope) = ((eye + slope * centre - middle) * squash, slope * squash);
                let (steepness, room) = (1.0 + slope * slope, (centre - enters).powi(2));
                let square = steepness * room - rise * rise;
                (square > 0.0).then(|| centre - (slope * rise + square.sqrt()) / steepness)
            }
            Self::Post(_, top) | Self::Block(.., top) if eye + slope * enters <= top => {
                Some(enters)
            }
            Self::Post(_, top) | Self::Block(.., top) => {
                (eye + slope * leaves <= top).then(|| (top - eye) / slope)
            }
        }
    }
}

impl Stage<'_> {
    fn fan(&self, eye: (Point, f64), azimuth: f64) -> Fan<'_> {
        let direction = Point::polar(1.0, azimuth);
        let wall = wall_distance(self.walls, Pose::at(eye.0, azimuth), VIEW_DISTANCE)
            .unwrap_or(VIEW_DISTANCE);
        let spans = self.things.iter().filter_map(|thing| {
            thing.0.span(eye.0, direction).map(|(enters, leaves)| (thing, enters, leaves))
        });
        Fan { stage: self, eye, direction, wall, things: spans.filter(|it| it.1 < wall).collect() }
    }
}

impl Fan<'_> {
    /// The colour along a ray that rises so many metres in each.
    fn colour(&self, slope: f64) -> Colour {
        let (eye, decor) = (self.eye.1, self.stage.decor);
        let level = if slope < 0.0 { -eye / slope } else { (CEILING_HEIGHT - eye) / slope };
        let hits = self.things.iter().filter_map(|(thing, enters, leaves)| {
            Some((thing.0.hit(eye, slope, *enters, *leaves)?, *thing))
        });
        let thing = hits.filter(|it| it.0 < level).min_by(|a, b| a.0.total_cmp(&b.0));
        let distance = thing.map_or(level.min(self.wall), |it| it.0);
        let (at, height) = (self.eye.0 + self.direction * distance, eye + slope * distance);
        let colour = match thing {
            Some((_, (shape, paint))) => paint.colour(shape, at - shape.centre(), height),
            None if distance == self.wall => decor.wall(at, height),
            None if slope < 0.0 => decor
                .floor(at, self.eye.0 + self.direction * (distance * (1.0 + CEILING_HEIGHT / eye))),
            None => decor.ceiling(at),
        };
        shaded(colour, self.stage.light)
    }
}

impl Paint {
    fn colour(&self, shape: &Shape, offset: Point, height: f64) -> Colour {
        let (rise, roundness) = match *shape {
            Shape::Ball(_, middle, half) => (height - middle, ((height - middle) / half) as f32),
            _ => (height, 0.0),
        };
        match self {
            Self::Grained(colour) => {
                let grain = noise((offset.x + 0.6 * offset.y) * 22.0, (rise + offset.y) * 22.0, 1);
                shaded(*colour, 0.72 + 0.36 * grain + 0.1 * roundness)
            }
            Self::Head(looks, posture) => {
                shaded(looks.head_colour(posture, offset, rise), 0.9 + 0.12 * roundness)
            }
        }
    }
}
