//! Visual sonars: rays along the floor that end at the first edge, unless a lamp's reflection made it.

use image::RgbImage;

use super::Mirror;
use crate::pictures::{luma, sample};

/// Metres that a ray covers, and the radians between its samples.
const REACH: f64 = 3.5;
const STEP: f64 = 0.8f64.to_radians();
/// The change over two samples that is an edge, of 1.
const EDGE: f32 = 0.065;
/// How strongly bright, pale pixels damp an edge.
const DAMPING: f32 = 5.0;

pub(super) fn range(mirror: &Mirror, picture: &RgbImage, azimuth: f64) -> Option<f64> {
    let [nearest, furthest] =
        [mirror.body + 0.04, REACH].map(|metres| -mirror.height.atan2(metres));
    let elevation = |step: usize| nearest + step as f64 * STEP;
    let steps = 0..((furthest - nearest) / STEP) as usize;
    let ray = Vec::from_iter(
        steps.map(|step| sample(picture, mirror.pixel(picture, azimuth, elevation(step)))),
    );
    let strengths = Vec::from_iter(ray.windows(3).map(|it| edge(it[0], it[2])));
    let first = strengths.iter().position(|it| *it > EDGE)?;
    let sharpest =
        first + usize::from(strengths.get(first + 1).is_some_and(|it| *it > strengths[first]));
    Some(mirror.height / (-elevation(sharpest + 1)).tan())
}

/// A reflection adds white light, so it changes the brightness far more than the tint.
fn edge(a: [f32; 3], b: [f32; 3]) -> f32 {
    let glare = |[red, green, blue]: [f32; 3]| {
        let value = red.max(green).max(blue);
        value - (value - red.min(green).min(blue)) / value.max(0.01)
    };
    let weight = (-DAMPING * (glare(a).max(glare(b)) - 0.4)).exp().min(1.0);
    let brightening = luma(b) - luma(a);
    let tinting = (0..3).map(|it| (b[it] - a[it] - brightening).abs()).fold(0.0, f32::max);
    (weight * brightening.abs()).max(1.5 * weight.sqrt() * tinting)
}
