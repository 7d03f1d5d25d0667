//! Guesses a corridor's direction from a panorama.
//!
//! Far things crowd together in a picture, so brightness varies most where the view is longest. The
//! entropy of the brightness therefore has two opposite peaks, one toward each end of the corridor.

use std::f64::consts::TAU;

use image::RgbImage;
use peis_navigation::Point;

use crate::pictures::grey;

/// Columns over which the entropy is taken.
const WINDOW: usize = 21;
/// Grey levels that count as one.
const LEVELS_PER_BIN: usize = 3;

/// The corridor's direction that is nearer to straight ahead, in radians. Two opposite peaks are a
/// wave that repeats twice around the circle, so this is the phase of the second harmonic.
pub(super) fn axis(panorama: &RgbImage) -> f64 {
    let width = panorama.width() as usize;
    let height = panorama.height() as usize;
    let grey = grey(panorama);
    let line = Vec::from_iter((0..width).map(|column| {
        grey[column..].iter().step_by(width).map(|it| usize::from(*it)).sum::<usize>()
            / height
            / LEVELS_PER_BIN
    }));
    let entropy = |column: usize| {
        let mut window: [usize; WINDOW] =
            std::array::from_fn(|step| line[(column + width + step - WINDOW / 2) % width]);
        window.sort_unstable();
        window
            .chunk_by(usize::eq)
            .map(|run| run.len() as f64 / WINDOW as f64)
            .map(|share| -share * share.log2())
            .sum::<f64>()
    };
    let terms = (0..width)
        .map(|column| Point::polar(entropy(column), 2.0 * TAU * column as f64 / width as f64));
    terms.fold(Point::default(), |sum, term| sum + term).angle() / 2.0
}
