//! Decodes pictures. The size is checked first, since a small file can claim a picture that fills
//! the memory.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{ImageDecoder, ImageReader, RgbImage};

const LONGEST_SIDE: u32 = 8192;

/// Decodes a PNG, JPEG, PGM or PPM of up to 8,192 pixels a side, and turns it upright.
pub fn decode_picture(bytes: &[u8]) -> Result<RgbImage, String> {
    // An editor may have put a byte-order mark before a PGM that is text.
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
