//! Describes a picture of a head as numbers that change little with the lighting.
//!
//! The picture is divided into cells, and each cell gets a histogram of the directions of its
//! edges: a histogram of oriented gradients.

use std::f32::consts::TAU;

use image::{RgbImage, imageops};
use peis_navigation::Point;

use crate::pictures::{luma, sample};

/// Pixels a side to which a picture is scaled.
const SIDE: usize = 48;
/// Cells a side.
const CELLS: usize = 8;
/// Directions in a cell's histogram.
const BINS: usize = 12;
/// Each cell's histogram and brightness, and then constants for the offset.
pub(super) const FEATURES: usize = CELLS * CELLS * (BINS + 1) + 8;

/// The features of a picture that is moved by `shift`, in shares of its size.
pub(super) fn features(picture: &RgbImage, shift: Point) -> Vec<f32> {
    let side = 2 * SIDE as u32;
    let smaller = (picture.width().max(picture.height()) > side)
        .then(|| imageops::thumbnail(picture, side, side));
    let picture = smaller.as_ref().unwrap_or(picture);
    let place = |index: usize, shift: f64, pixels: u32| {
        ((index as f64 + 0.5) / SIDE as f64 + shift) * f64::from(pixels)
    };
    let at = |index: usize| {
        Point::new(
            place(index % SIDE, shift.x, picture.width()),
            place(index / SIDE, shift.y, picture.height()),
        )
    };
    let light =
        Vec::from_iter((0..SIDE * SIDE).map(|index| luma(sample(picture, at(index))).sqrt()));
    let mean = light.iter().sum::<f32>() / light.len() as f32;

    let mut cells = [[0.0f32; BINS + 1]; CELLS * CELLS];
    for (row, column) in
        (1..SIDE - 1).flat_map(|row| (1..SIDE - 1).map(move |column| (row, column)))
    {
        let index = row * SIDE + column;
        let across = light[index + 1] - light[index - 1];
        let down = light[index + SIDE] - light[index - SIDE];
        let strength = (across * across + down * down).sqrt();
        let bin = (down.atan2(across) / TAU + 1.0) * BINS as f32;
        for ((y, upright), (x, level)) in
            shares(row).into_iter().flat_map(|y| shares(column).map(|x| (y, x)))
        {
            let (cell, weight) = (&mut cells[y * CELLS + x], upright * level);
            cell[bin as usize % BINS] += weight * strength * (1.0 - bin.fract());
            cell[(bin as usize + 1) % BINS] += weight * strength * bin.fract();
            cell[BINS] += weight * (light[index] - mean) / (SIDE * SIDE / (CELLS * CELLS)) as f32;
        }
    }
    let energy = |cell: &[f32; BINS + 1]| {
        cell[..BINS].iter().map(|strength| strength * strength).sum::<f32>()
    };
    // Without this floor, normalizing would blow up the noise in a cell that has no edges.
    let floor = 0.3 * cells.iter().map(energy).sum::<f32>() / cells.len() as f32 + 1e-6;
    let normalized = cells.iter().flat_map(|cell| {
        let norm = (energy(cell) + floor).sqrt();
        cell[..BINS].iter().map(move |it| it / norm).chain([cell[BINS]])
    });
    normalized.chain([0.5; 8]).collect()
}

/// The two cells between which a pixel lies, each with its share.
fn shares(pixel: usize) -> [(usize, f32); 2] {
    let at = ((pixel as f32 + 0.5) * CELLS as f32 / SIDE as f32 - 0.5).max(0.0);
    [(at as usize, 1.0 - at.fract()), ((at as usize + 1).min(CELLS - 1), at.fract())]
}
