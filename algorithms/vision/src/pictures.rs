//! Reading, writing and drawing on pictures.

use std::io::Cursor;
use std::path::Path;

use image::{GrayImage, ImageFormat, Rgb, RgbImage};
use peis_files::{FileError, decode_picture, read_bytes, write_whole};
use peis_navigation::Point;

const MOST_BYTES: u64 = 256 << 20;

/// Reads a file as [`decode_picture`] does.
pub fn read_picture(path: &Path) -> Result<RgbImage, FileError> {
    decode_picture(&read_bytes(path, MOST_BYTES)?).map_err(|cause| FileError::new(path, cause))
}

/// Writes a PNG, whole or not at all.
pub fn save_grey(path: &Path, picture: &GrayImage) -> Result<(), FileError> {
    let mut png = Cursor::new(Vec::new());
    picture.write_to(&mut png, ImageFormat::Png).map_err(|cause| FileError::new(path, cause))?;
    write_whole(path, png.get_ref())
}

/// Draws the part of a line that is in the picture. The ends are in pixels.
pub fn draw_line(picture: &mut RgbImage, [from, to]: [Point; 2], colour: [u8; 3]) {
    let steps = from.distance(to).ceil().clamp(1.0, 1e4);
    let along = (0..=steps as u32).map(|step| from + (to - from) * (f64::from(step) / steps));
    for at in along.filter(|at| at.x >= 0.0 && at.y >= 0.0) {
        picture
            .get_pixel_mut_checked(at.x as u32, at.y as u32)
            .into_iter()
            .for_each(|pixel| *pixel = Rgb(colour));
    }
}

/// The colour between pixels, from 0 to 1. Pixel centres are at halves, and the edge goes on for ever.
pub(crate) fn sample(picture: &RgbImage, at: Point) -> [f32; 3] {
    let (right, bottom) = (picture.width() - 1, picture.height() - 1);
    let x = (at.x - 0.5).clamp(0.0, right.into()) as f32;
    let y = (at.y - 0.5).clamp(0.0, bottom.into()) as f32;
    let (column, row) = (x as u32, y as u32);
    let [a, b, c, d] = [(0, 0), (1, 0), (0, 1), (1, 1)]
        .map(|(dx, dy)| picture[((column + dx).min(right), (row + dy).min(bottom))].0);
    let mix = |low: f32, high: f32, share: f32| low + (high - low) * share;
    let (across, down) = (x - column as f32, y - row as f32);
    [0, 1, 2].map(|channel| {
        mix(
            mix(a[channel].into(), b[channel].into(), across),
            mix(c[channel].into(), d[channel].into(), across),
            down,
        ) / 255.0
    })
}

pub(crate) fn luma([red, green, blue]: [f32; 3]) -> f32 {
    0.3 * red + 0.59 * green + 0.11 * blue
}

pub(crate) fn grey(picture: &RgbImage) -> Vec<u8> {
    picture
        .pixels()
        .map(|Rgb([r, g, b])| {
            ((77 * u32::from(*r) + 151 * u32::from(*g) + 28 * u32::from(*b)) >> 8) as u8
        })
        .collect()
}
