//! Reading, writing and drawing on pictures.

use std::io::Cursor;
use std::path::Path;

use image::metadata::Orientation;
use image::{GrayImage, ImageDecoder, ImageFormat, ImageReader, Rgb, RgbImage};
use peis_files::{FileError, read_bytes, write_whole};
use peis_navigation::Point;

const MOST_BYTES: u64 = 256 << 20;
const LONGEST_SIDE: u32 = 8192;

/// Decodes a PNG, JPEG, PGM or PPM of up to 8,192 pixels a side, and turns it upright.
pub fn decode_picture(bytes: &[u8]) -> Result<RgbImage, String> {
    // An editor may have marked a PGM that is text.
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let format =
        image::guess_format(bytes).map_err(|_| "it is no PNG, JPEG, PGM or PPM picture")?;
    let reader = || ImageReader::with_format(Cursor::new(bytes), format);
    let mut header = reader().into_decoder().map_err(|cause| cause.to_string())?;
    let (width, height) = header.dimensions();
    if ![width, height].iter().all(|side| (1..=LONGEST_SIDE).contains(side)) {
        return Err(format!(
            "a picture may have 1 to {LONGEST_SIDE} pixels a side, not {width} by {height}"
        ));
    }
    let mut picture = reader().decode().map_err(|cause| cause.to_string())?;
    picture.apply_orientation(header.orientation().unwrap_or(Orientation::NoTransforms));
    Ok(picture.into_rgb8())
}

/// Reads such a file.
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
    let (x, y) = (
        (at.x - 0.5).clamp(0.0, right.into()) as f32,
        (at.y - 0.5).clamp(0.0, bottom.into()) as f32,
    );
    let (column, row) = (x as u32, y as u32);
    let [a, b, c, d] = [(0, 0), (1, 0), (0, 1), (1, 1)]
        .map(|(dx, dy)| picture[((column + dx).min(right), (row + dy).min(bottom))].0);
    let mix = |low: f32, high: f32, share: f32| low + (high - low) * share;
    let (across, down) = (x - column as f32, y - row as f32);
    [0, 1, 2].map(|it| {
        mix(mix(a[it].into(), b[it].into(), across), mix(c[it].into(), d[it].into(), across), down)
            / 255.0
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

#[cfg(test)]
mod tests {
    use image::ImageEncoder;
    use image::codecs::jpeg::JpegEncoder;

    use super::*;

    #[test]
    fn a_photograph_is_turned_as_its_camera_says() {
        let quarter_turn = b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0";
        let mut jpeg = Vec::new();
        let mut encoder = JpegEncoder::new(&mut jpeg);
        encoder.set_exif_metadata(quarter_turn.into()).unwrap();
        encoder.encode_image(&RgbImage::new(16, 8)).unwrap();
        assert_eq!(decode_picture(&jpeg).unwrap().dimensions(), (8, 16));
    }
}
