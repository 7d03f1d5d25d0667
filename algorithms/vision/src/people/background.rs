//! What the room looks like without people: a height map, and each pixel's depth and colour.

use std::collections::HashMap;

use image::RgbImage;
use peis_navigation::Point;

use super::calibration::{Lens, Speck};

/// Pairs whose median is the background, so that people may walk by meanwhile.
const PAIRS: usize = 15;
/// The mean level, of 255, below which a picture is too dark.
const DARK: usize = 25;
/// Metres a cell of the height map; and by which a speck must top it.
const CELL: f64 = 0.1;
const ABOVE: f64 = 0.05;
/// Metres between which a speck may be part of a person. A table is lower.
const HEIGHTS: std::ops::Range<f64> = 0.7..2.4;
/// How much nearer, in disparities, and how unlike in colour a pixel must be.
const NEARER: f32 = 0.8;
const UNLIKE: u8 = 14;
/// A smaller disparity gives no usable depth.
const FAINT: f32 = 4.0;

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
    /// The specks that are not part of the room.
    pub(super) fn foreground(
        &mut self,
        picture: &RgbImage,
        depth: &[f32],
        lens: &Lens,
    ) -> Result<Vec<Speck>, String> {
        if picture.iter().map(|it| usize::from(*it)).sum::<usize>() < DARK * picture.len() {
            return Err("it is too dark".into());
        }
        if self.picture.dimensions() != picture.dimensions() {
            self.first.retain(|(earlier, _)| earlier.dimensions() == picture.dimensions());
            self.first.push((picture.clone(), depth.to_vec()));
            if self.first.len() == PAIRS {
                self.register(lens);
            }
            return Err("it is learning the background".into());
        }
        let pixels = picture
            .pixels()
            .zip(self.picture.pixels())
            .zip(depth.iter().zip(&self.depth))
            .enumerate();
        let changed = pixels.filter(|(_, ((now, usual), (disparity, behind)))| {
            **disparity > (**behind + NEARER).max(FAINT)
                && (0..3).any(|it| now[it].abs_diff(usual[it]) > UNLIKE)
        });
        let specks =
            changed.map(|(pixel, ((now, _), (disparity, _)))| lens.speck(pixel, *disparity, now.0));
        let is_new = |it: &Speck| {
            HEIGHTS.contains(&it.height)
                && self.heights.get(&cell(it.at)).is_none_or(|top| it.height > top + ABOVE)
        };
        Ok(specks.filter(is_new).collect())
    }

    fn register(&mut self, lens: &Lens) {
        let first = std::mem::take(&mut self.first);
        self.picture = first[0].0.clone();
        for (index, level) in self.picture.iter_mut().enumerate() {
            *level = median(first.iter().map(|it| it.0.as_raw()[index])).unwrap_or(*level);
        }
        let usual = |pixel: usize| {
            median(first.iter().map(|it| it.1[pixel]).map(|it| if it.is_nan() { 0.0 } else { it }))
        };
        self.depth = (0..first[0].1.len()).map(|pixel| usual(pixel).unwrap_or(0.0)).collect();
        // A cell needs some surface, or a few false matches would blind it.
        let mut cells = HashMap::<_, (f64, f64)>::new();
        let specks = self
            .depth
            .iter()
            .enumerate()
            .filter(|(_, it)| **it > FAINT)
            .map(|(pixel, it)| lens.speck(pixel, *it, [0; 3]));
        for speck in specks.filter(|it| HEIGHTS.contains(&it.height)) {
            let (top, area) = cells.entry(cell(speck.at)).or_default();
            (*top, *area) = (top.max(speck.height), *area + speck.area);
        }
        self.heights = cells
            .into_iter()
            .filter(|(_, (_, area))| *area > CELL * CELL)
            .map(|(cell, (top, _))| (cell, top))
            .collect();
    }
}
