//! Finds the way along a corridor in one omnidirectional picture.
//!
//! *Visual sonars* follow the floor outward in every direction, and find where it ends. The
//! corridor runs the way in which most of those ends line up. A guess from the picture's entropy
//! helps to tell the side walls from those across.

mod entropy;
mod sonars;

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use image::{Rgb, RgbImage};
use peis_navigation::Point;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::draw_line;
use crate::pictures::sample;

const PANORAMA_COLUMNS: u32 = 600;
const PANORAMA_ROWS: u32 = 60;
const SONARS: usize = 120;
/// The weight of walls that lie across the entropy's direction, where those along it have 1.
const CROSS_WALL_WEIGHT: f64 = 0.4;
/// Metres over which a way is checked.
const LOOK_AHEAD: f64 = 1.4;
/// Metres of room beside the robot beyond which a way scores no better.
const COMFORTABLE_GAP: f64 = 0.35;

/// A camera that looks up into a mirror. Ahead is at the top of its picture, and left at the left.
/// The elevation rises evenly from the middle of the picture to its edge.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mirror {
    /// Metres above the floor.
    pub height: f64,
    /// Degrees above the horizon at the edge of the picture; straight down is at its middle.
    pub rim: f64,
    /// The radius of the robot, which hides the floor, in metres.
    pub body: f64,
}

impl Default for Mirror {
    fn default() -> Self {
        Self { height: 0.9, rim: 25.0, body: 0.18 }
    }
}

impl Mirror {
    /// The pixel that shows a direction.
    fn pixel(&self, picture: &RgbImage, azimuth: f64, elevation: f64) -> Point {
        let centre = Point::new(picture.width().into(), picture.height().into()) * 0.5;
        let ray = Point::polar(
            centre.x.min(centre.y) * (elevation + FRAC_PI_2) / (self.rim.to_radians() + FRAC_PI_2),
            azimuth,
        );
        centre - Point::new(ray.y, ray.x)
    }

    /// The panorama from straight ahead to the left and all the way round, from the rim to 35° down.
    pub fn unwrap(&self, picture: &RgbImage) -> RgbImage {
        let (top, bottom) = (self.rim.to_radians() - 0.02, -35f64.to_radians());
        RgbImage::from_fn(PANORAMA_COLUMNS, PANORAMA_ROWS, |column, row| {
            let elevation = top + (bottom - top) * f64::from(row) / f64::from(PANORAMA_ROWS);
            Rgb(sample(
                picture,
                self.pixel(
                    picture,
                    TAU * f64::from(column) / f64::from(PANORAMA_COLUMNS),
                    elevation,
                ),
            )
            .map(|it| (it * 255.0) as u8))
        })
    }

    /// What one picture says.
    pub fn look(&self, picture: &RgbImage) -> OmniView {
        let entropy_heading = entropy::axis(&self.unwrap(picture));
        let floor = sonars::floor_colour(self, picture);
        let rays = (0..SONARS).map(|ray| TAU * ray as f64 / SONARS as f64);
        let obstacles = Vec::from_iter(rays.filter_map(|azimuth| {
            Some(Point::polar(sonars::range(self, picture, floor, azimuth)?, azimuth))
        }));
        OmniView {
            heading: along_the_walls(&obstacles, entropy_heading),
            entropy_heading,
            obstacles,
        }
    }

    /// Draws a view's sonars and heading on its picture.
    pub fn draw(&self, view: &OmniView, picture: &mut RgbImage) {
        let ray = |hit: &Point| {
            [self.body, hit.length()]
                .map(|metres| self.pixel(picture, hit.angle(), -self.height.atan2(metres)))
        };
        let sonars = Vec::from_iter(view.obstacles.iter().step_by(2).map(ray));
        let heading = ray(&Point::polar(1e3, view.heading));
        sonars.into_iter().for_each(|line| draw_line(picture, line, [255, 200, 0]));
        draw_line(picture, heading, [0, 255, 0]);
    }
}

/// What an omnidirectional picture says, in the robot's frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct OmniView {
    /// Radians to the left in which the corridor runs, by entropy and sonars together.
    pub heading: f64,
    /// The same direction in radians, by entropy alone.
    pub entropy_heading: f64,
    /// Where each visual sonar met something, in metres.
    pub obstacles: Vec<Point>,
}

impl OmniView {
    /// The direction to take in radians, and the metres that are free straight ahead, for a robot of this radius.
    pub fn way(&self, radius: f64) -> (f64, f64) {
        let free = |direction: f64, reach: f64| {
            let ahead = self
                .obstacles
                .iter()
                .map(|it| it.rotated(-direction))
                .filter(|hit| hit.x > 0.0 && hit.y.abs() < reach);
            ahead
                .map(|hit| hit.x - (reach * reach - hit.y * hit.y).sqrt())
                .fold(LOOK_AHEAD, f64::min)
        };
        let merit = |direction: &f64| {
            let room: f64 = [0.08, COMFORTABLE_GAP / 2.0, COMFORTABLE_GAP]
                .iter()
                .map(|margin| free(*direction, radius + margin).max(0.0))
                .sum();
            room / 3.0 - 0.55 * (direction - self.heading).abs() - 0.08 * direction.abs()
        };
        let directions = (-18..=18).map(|step| self.heading + f64::from(step) * PI / 36.0);
        (
            directions.max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(0.0),
            free(0.0, radius + 0.04),
        )
    }
}

/// The forward direction along which the most pairs of hits line up, favouring those near a guess.
fn along_the_walls(hits: &[Point], guess: f64) -> f64 {
    let alignment = |direction: &f64| {
        let mut across = Vec::from_iter(hits.iter().map(|it| it.rotated(-direction)));
        across.sort_by(|a, b| a.y.total_cmp(&b.y));
        let pairs = across.iter().enumerate().flat_map(|(index, a)| {
            across[index + 1..].iter().take_while(|b| b.y - a.y < 0.08).map(move |b| *b - *a)
        });
        pairs.map(|pair| (0.08 - pair.y) * pair.x.abs().min(1.5)).sum::<f64>()
    };
    let weight =
        |direction: f64| 1.0 - (1.0 - CROSS_WALL_WEIGHT) * (direction - guess).sin().powi(2);
    (-90..90)
        .map(|degrees| f64::from(degrees).to_radians())
        .map(|direction| (weight(direction) * alignment(&direction), direction))
        .filter(|it| it.0 > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(guess, |it| it.1)
}
