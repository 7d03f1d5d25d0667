//! Visual sonars: rays along the floor that end where it does. A lamp's reflection does not end them.
//!
//! A reflection adds white light, and does so gradually. So a ray ends at a colour that is darker than
//! the floor or of another tint, or at a sudden step of brightness that is not near white.

use std::f64::consts::TAU;

use image::RgbImage;

use super::Mirror;
use crate::pictures::{luma, sample};

/// Metres that a ray covers, and the radians between its samples.
const REACH: f64 = 3.5;
const STEP: f64 = 0.8f64.to_radians();
/// The share of the floor's brightness below which it is something else, and the difference of tint.
const DARK: f32 = 0.74;
const TINT: f32 = 0.045;
/// The least step of brightness, and how sharply a reflection may bend for each square metre.
const STEP_UP: f32 = 0.075;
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
    let is_white = |it: Colour| {
        it.iter().any(|level| *level > WHITE) && it.iter().all(|level| *level > WHITE - 0.2)
    };
    let is_unlike = |it: Colour| {
        let added = luma(it) - luma(floor);
        let tinting =
            (0..3).map(|channel| (it[channel] - floor[channel] - added).abs()).fold(0.0, f32::max);
        luma(it) < DARK * luma(floor) || tinting > TINT && !is_white(it)
    };
    let is_step = |step: usize| {
        let Some(&[before, _, here, _, after]) = ray.get(step.wrapping_sub(3)..step + 2) else {
            return false;
        };
        let (rise, earlier, span) = (
            luma(after) - luma(here),
            luma(here) - luma(before),
            (metres(step + 1) - metres(step - 1)) as f32,
        );
        rise.min(rise - earlier) > STEP_UP + BEND * span * span && !is_white(here)
    };
    (0..ray.len().saturating_sub(1))
        .find(|&step| is_unlike(ray[step]) && is_unlike(ray[step + 1]) || is_step(step))
        .map(metres)
}
