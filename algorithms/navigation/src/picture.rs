//! Draws a map and a planned path as a PNG picture, for people to look at.

use std::io::Cursor;
use std::path::Path;

use image::{ImageFormat, Rgb, RgbImage};
use peis_files::{FileError, write_whole};

use crate::{Cell, Grid, LoadedMap, Occupancy, Point, Polyline};

/// Small maps are enlarged until their longer side has about this many pixels.
const WANTED_SIDE: usize = 1200;
const FREE: Rgb<u8> = Rgb([255, 255, 255]);
const OCCUPIED: Rgb<u8> = Rgb([40, 40, 40]);
const UNKNOWN: Rgb<u8> = Rgb([205, 205, 205]);
const SKELETON: Rgb<u8> = Rgb([170, 200, 240]);
const PATH: Rgb<u8> = Rgb([220, 60, 40]);
const START: Rgb<u8> = Rgb([30, 150, 70]);

/// Writes a PNG of the map's known area with the skeleton in blue and the path in red, from a green
/// dot to a red one. `skeleton` is that of a [`Planner`](crate::Planner) on this map.
pub fn save_picture(
    file: &Path,
    loaded: &LoadedMap,
    skeleton: &Grid<bool>,
    path: &Polyline,
) -> Result<(), FileError> {
    let frame = skeleton.frame();
    let zoom = (WANTED_SIDE / frame.width().max(frame.height())).max(1);
    let (width, height) = ((frame.width() * zoom) as u32, (frame.height() * zoom) as u32);
    let mut picture = RgbImage::from_fn(width, height, |x, y| {
        let cell = Cell::new(x as usize / zoom, y as usize / zoom);
        match loaded.map.at(frame.centre(cell)) {
            _ if skeleton[cell] => SKELETON,
            Some(Occupancy::Free) => FREE,
            Some(Occupancy::Occupied) => OCCUPIED,
            _ => UNKNOWN,
        }
    });

    let mut mark = |point, radius, colour| {
        draw_dot(&mut picture, frame.to_grid(point) * zoom as f64, radius, colour);
    };
    for point in path.resampled(frame.resolution() / zoom as f64).points {
        mark(point, 1, PATH);
    }
    if let (Some(&start), Some(end)) = (path.points.first(), path.end()) {
        mark(start, 6, START);
        mark(end, 6, PATH);
    }
    if !loaded.y_down {
        image::imageops::flip_vertical_in_place(&mut picture);
    }

    let mut png = Cursor::new(Vec::new());
    picture.write_to(&mut png, ImageFormat::Png).map_err(|error| FileError::new(file, error))?;
    write_whole(file, png.get_ref())
}

fn draw_dot(picture: &mut RgbImage, centre: Point, radius: i32, colour: Rgb<u8>) {
    for across in -radius..=radius {
        for up in (-radius..=radius).filter(|up| up * up + across * across <= radius * radius) {
            let (x, y) = (centre.x as i32 + across, centre.y as i32 + up);
            if let Some(pixel) = picture.get_pixel_mut_checked(x as u32, y as u32) {
                *pixel = colour;
            }
        }
    }
}
