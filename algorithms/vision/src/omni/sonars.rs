//! Measures the distance to obstacles in an omnidirectional picture, by following the floor outward
//! along a ray until it ends.
//!
//! A lamp's reflection on the floor must not count as an obstacle. A reflection adds white light,
//! and does so gradually. So a ray ends at a colour that is darker than the floor or of another
//! tint, or at a sudden step of brightness that is not near white.

use std::f64::consts::TAU;

use image::RgbImage;

use super::Mirror;
use crate::pictures::{luma, sample};

/// Metres that a ray covers.
const REACH: f64 = 3.5;
/// Radians of elevation between a ray's samples.
const STEP: f64 = 0.8f64.to_radians();
/// Below this share of the floor's brightness, a pixel is not floor.
const DARK: f32 = 0.74;
/// Nor is it if a channel differs by more than this, once brightness is allowed for.
const TINT: f32 = 0.045;
/// The least rise in brightness that counts as a sudden step.
const STEP_UP: f32 = 0.075;
/// What is added to that for each square metre of the distance between samples. Far samples lie so
/// far apart that even a reflection looks sudden.
const BEND: f32 = 45.0;
/// A channel from which a pixel is too near white to have a tint.
const WHITE: f32 = 0.9;

type Colour = [f32; 3];

fn elevation(mirror: &Mirror, step: usize) -> f64 {
    step as f64 * STEP - mirror.height.atan2(mirror.body + 0.04)
}

/// The floor's colour beside the robot: that of its darker pixels, since reflections only brighten.
pub(super) fn floor_colour(mirror: &Mirror, picture: &RgbImage) -> Colour {
    let ring = (0..720).map(|index| {
        mirror.pixel(picture, TAU * index as f64 / 720.0, elevation(mirror, index % 16))
    });
    let mut colours = Vec::from_iter(ring.map(|at| sample(picture, at)));
    colours.sort_by(|a, b| luma(*a).total_cmp(&luma(*b)));
    [0, 1, 2].map(|channel| {
        let mut levels = Vec::from_iter(colours[140..400].iter().map(|it| it[channel]));
        levels.sort_by(f32::total_cmp);
        levels[levels.len() / 2]
    })
}

/// Metres to the end of the floor in one direction; `None` if it goes on out of reach.
pub(super) fn range(
    mirror: &Mirror,
    picture: &RgbImage,
    floor: Colour,
    azimuth: f64,
) -> Option<f64> {
    let metres = |step: usize| mirror.height / (-elevation(mirror, step)).tan();
    let steps = (0..).take_while(|step| (0.0..REACH).contains(&metres(*step)));
    let ray = Vec::from_iter(
        steps.map(|step| sample(picture, mirror.pixel(picture, azimuth, elevation(mirror, step)))),
    );
    let is_white = |colour: Colour| {
        colour.iter().any(|level| *level > WHITE) && colour.iter().all(|level| *level > WHITE - 0.2)
    };
    let is_unlike = |colour: Colour| {
        let added = luma(colour) - luma(floor);
        let tinting = (0..3)
            .map(|channel| (colour[channel] - floor[channel] - added).abs())
            .fold(0.0, f32::max);
        luma(colour) < DARK * luma(floor) || tinting > TINT && !is_white(colour)
    };
    let is_step = |step: usize| {
        let Some(&[before, _, here, _, after]) = ray.get(step.wrapping_sub(3)..step + 2) else {
            return false;
        };
        let rise = luma(after) - luma(here);
        let earlier = luma(here) - luma(before);
        let span = (metres(step + 1) - metres(step - 1)) as f32;
        rise.min(rise - earlier) > STEP_UP + BEND * span * span && !is_white(here)
    };
    (0..ray.len().saturating_sub(1))
        .find(|&step| is_unlike(ray[step]) && is_unlike(ray[step + 1]) || is_step(step))
        .map(metres)
}
