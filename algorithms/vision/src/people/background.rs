//! Separates people from the room behind them.
//!
//! The first pairs of pictures teach it the empty room: each pixel's usual depth and colour, and
//! how high things stand at each place. After that a pixel is foreground if it is nearer than
//! usual, has another colour, and lies above whatever stood there.

use std::collections::HashMap;

use image::RgbImage;
use peis_navigation::Point;

use super::calibration::{Lens, Patch};

/// Pairs whose median is the background, so that people may walk by meanwhile.
const PAIRS: usize = 15;
/// The mean level, of 255, below which a picture is too dark.
const DARK: usize = 25;
/// The side of a cell of the height map, in metres.
const CELL: f64 = 0.1;
/// Metres by which a patch must be higher than the height map.
const ABOVE: f64 = 0.05;
/// The heights, in metres, at which a patch may be part of a person. A table is lower.
const HEIGHTS: std::ops::Range<f64> = 0.7..2.4;
/// By how many pixels a disparity must exceed the background's.
const NEARER: f32 = 0.8;
/// By how many levels, of 255, some channel must differ from the background's.
const COLOUR_CHANGE: u8 = 14;
/// A smaller disparity gives no usable depth.
const LEAST_DISPARITY: f32 = 4.0;

#[derive(Default)]
pub(super) struct Background {
    first: Vec<(RgbImage, Vec<f32>)>,
    picture: RgbImage,
    depth: Vec<f32>,
    heights: HashMap<(i32, i32), f64>,
}

fn cell(at: Point) -> (i32, i32) {
    ((at.x / CELL).floor() as i32, (at.y / CELL).floor() as i32)
}

fn median<T: PartialOrd + Copy>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut values = Vec::from_iter(values);
    values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    values.get(values.len() / 2).copied()
}

impl Background {
    /// The patches that are not part of the room.
    pub(super) fn foreground(
        &mut self,
        picture: &RgbImage,
        depth: &[f32],
        lens: &Lens,
    ) -> Result<Vec<Patch>, String> {
        if picture.iter().map(|it| usize::from(*it)).sum::<usize>() < DARK * picture.len() {
            return Err("it is too dark".into());
        }
        if self.picture.dimensions() != picture.dimensions() {
            self.first.retain(|(earlier, _)| earlier.dimensions() == picture.dimensions());
            self.first.push((picture.clone(), depth.to_vec()));
            if self.first.len() == PAIRS {
                self.learn(lens);
            }
            return Err("it is learning the background".into());
        }
        let pixels = picture
            .pixels()
            .zip(self.picture.pixels())
            .zip(depth.iter().zip(&self.depth))
            .enumerate();
        let changed = pixels.filter(|(_, ((now, usual), (disparity, behind)))| {
            **disparity > (**behind + NEARER).max(LEAST_DISPARITY)
                && (0..3).any(|channel| now[channel].abs_diff(usual[channel]) > COLOUR_CHANGE)
        });
        let patches =
            changed.map(|(pixel, ((now, _), (disparity, _)))| lens.patch(pixel, *disparity, now.0));
        let is_new = |patch: &Patch| {
            HEIGHTS.contains(&patch.height)
                && self.heights.get(&cell(patch.at)).is_none_or(|top| patch.height > top + ABOVE)
        };
        Ok(patches.filter(is_new).collect())
    }

    /// Takes the median of the first pairs as the background.
    fn learn(&mut self, lens: &Lens) {
        let first = std::mem::take(&mut self.first);
        self.picture = first[0].0.clone();
        for (index, level) in self.picture.iter_mut().enumerate() {
            *level = median(first.iter().map(|it| it.0.as_raw()[index])).unwrap_or(*level);
        }
        let usual = |pixel: usize| {
            median(
                first
                    .iter()
                    .map(|it| it.1[pixel])
                    .map(|disparity| if disparity.is_nan() { 0.0 } else { disparity }),
            )
        };
        self.depth = (0..first[0].1.len()).map(|pixel| usual(pixel).unwrap_or(0.0)).collect();
        // A cell needs some surface, or a few false matches would blind it.
        let mut cells = HashMap::<_, (f64, f64)>::new();
        let patches = self
            .depth
            .iter()
            .enumerate()
            .filter(|(_, it)| **it > LEAST_DISPARITY)
            .map(|(pixel, it)| lens.patch(pixel, *it, [0; 3]));
        for patch in patches.filter(|it| HEIGHTS.contains(&it.height)) {
            let (top, area) = cells.entry(cell(patch.at)).or_default();
            (*top, *area) = (top.max(patch.height), *area + patch.area);
        }
        self.heights = cells
            .into_iter()
            .filter(|(_, (_, area))| *area > CELL * CELL)
            .map(|(cell, (top, _))| (cell, top))
            .collect();
    }
}
