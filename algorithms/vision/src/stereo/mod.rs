//! Finds depth in a stereo pair.
//!
//! A near thing lies further to the left in the right picture than in the left one. That shift in
//! pixels is its *disparity*. The pair must be rectified, so that each thing is in the same row of
//! both pictures.

mod matching;

use image::{GrayImage, RgbImage};

/// The widest search.
pub(crate) const MOST_DISPARITIES: usize = 256;
/// A region of like disparities with fewer pixels than this is noise.
const SMALLEST_REGION: usize = 60;

/// For each pixel of the left picture, how many pixels further left it is in the right one.
#[derive(Debug, Clone, PartialEq)]
pub struct Disparities {
    width: usize,
    /// Row by row; NaN where unknown.
    pub(crate) values: Vec<f32>,
}

/// Matches a pair by semi-global matching of census signatures, over `range` disparities or up to
/// 15 more. What the two pictures do not confirm for each other stays unknown.
pub fn disparities(left: &RgbImage, right: &RgbImage, range: usize) -> Result<Disparities, String> {
    let ((width, height), other) = (left.dimensions(), right.dimensions());
    if (width, height) != other || width.min(height) == 0 {
        return Err(format!(
            "the left picture has {width} by {height} pixels, and the right one {} by {}",
            other.0, other.1
        ));
    } else if !(1..=MOST_DISPARITIES).contains(&range) {
        return Err(format!("the search covers 1 to {MOST_DISPARITIES} disparities, not {range}"));
    }
    let mut found =
        Disparities { width: width as usize, values: matching::search(left, right, range) };
    found.drop_speckles();
    Ok(found)
}

impl Disparities {
    /// Gives each unknown pixel the further of its neighbours in the row, as an occluded one has.
    #[must_use]
    pub fn filled(mut self) -> Self {
        for row in self.values.chunks_mut(self.width) {
            let mut start = 0;
            while let Some(gap) =
                row[start..].iter().position(|it| it.is_nan()).map(|it| start + it)
            {
                let end =
                    row[gap..].iter().position(|it| !it.is_nan()).map_or(row.len(), |it| gap + it);
                let value = median(&row[gap.saturating_sub(3)..gap])
                    .min(median(&row[end..(end + 5).min(row.len())]));
                row[gap..end].fill(value);
                start = end;
            }
        }
        // Filling row by row leaves streaks, which the rows above and below outvote.
        let (before, rows) = (self.values.clone(), self.values.len() / self.width);
        for row in 3..rows.saturating_sub(3) {
            for column in 0..self.width {
                let mut near: [f32; 7] =
                    std::array::from_fn(|step| before[(row + step - 3) * self.width + column]);
                for (a, b) in MEDIAN_OF_SEVEN {
                    (near[a], near[b]) = (near[a].min(near[b]), near[a].max(near[b]));
                }
                self.values[row * self.width + column] = near[3];
            }
        }
        self
    }

    /// Disparity times 4, from 1 to 255; 0 is unknown.
    pub fn to_picture(&self) -> GrayImage {
        let shade = |disparity: &f32| {
            if disparity.is_nan() { 0 } else { ((disparity * 4.0 + 0.5) as u8).max(1) }
        };
        let (width, height) = (self.width as u32, (self.values.len() / self.width) as u32);
        GrayImage::from_raw(width, height, self.values.iter().map(shade).collect())
            .unwrap_or_default()
    }

    /// Makes small regions unknown. Neighbours are one region if they differ by at most one
    /// disparity.
    fn drop_speckles(&mut self) {
        let Self { width, values } = self;
        let mut is_seen = Vec::from_iter(values.iter().map(|it| it.is_nan()));
        let mut region = Vec::new();
        for start in 0..values.len() {
            if std::mem::replace(&mut is_seen[start], true) {
                continue;
            }
            region.clear();
            region.push(start);
            let mut next = 0;
            while let Some(&at) = region.get(next) {
                for near in [at.wrapping_sub(1), at + 1, at.wrapping_sub(*width), at + *width] {
                    if is_seen.get(near) == Some(&false) && (values[near] - values[at]).abs() <= 1.0
                    {
                        is_seen[near] = true;
                        region.push(near);
                    }
                }
                next += 1;
            }
            if region.len() < SMALLEST_REGION {
                region.iter().for_each(|at| values[*at] = f32::NAN);
            }
        }
    }
}

/// Exchanges that leave the median in the middle.
const MEDIAN_OF_SEVEN: [(usize, usize); 13] = [
    (0, 5),
    (0, 3),
    (1, 6),
    (2, 4),
    (0, 1),
    (3, 5),
    (2, 6),
    (2, 3),
    (3, 6),
    (4, 5),
    (1, 4),
    (1, 3),
    (3, 4),
];

fn median(values: &[f32]) -> f32 {
    let mut known = Vec::from_iter(values.iter().copied().filter(|it| !it.is_nan()));
    known.sort_by(f32::total_cmp);
    known.get(known.len() / 2).copied().unwrap_or(f32::NAN)
}
