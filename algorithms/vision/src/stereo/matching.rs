//! Finds each pixel's disparity by semi-global matching.
//!
//! Comparing single pixels is ambiguous on plain surfaces. So the cost of each disparity is summed
//! along straight paths that lead to the pixel, with a penalty wherever the disparity changes, and
//! the least sum wins. There are five paths: three from the row above and one from each side. That
//! needs just one pass from the top, and memory for only two rows.
//!
//! Costs are bytes, and every inner loop runs over 16 disparities at once.

use image::RgbImage;
use wide::{i16x8, u8x16};

use crate::pictures::grey;

const LANES: usize = 16;
type Sums = [[i16; 8]; 2];
/// The penalty for a change of one disparity between neighbours.
const STEP_PENALTY: u8 = 14;
/// The penalty for a greater change.
const JUMP_PENALTY: u8 = 60;
/// It is lower at an edge in the picture, where one surface may well end.
const JUMP_PENALTY_AT_EDGE: u8 = 24;
/// Grey levels between neighbours from which they count as an edge.
const EDGE: u8 = 12;
/// The most that a difference of brightness adds to the cost.
const MAX_BRIGHTNESS_COST: u8 = 12;
/// The cost of a match that would lie outside the right picture.
const OUTSIDE_COST: u8 = 14;
/// Pads each pixel's costs at both ends. It never wins, and a penalty cannot overflow it.
const PADDING_COST: u8 = 200;

/// One row's census signatures in three planes of bytes, and its brightness in a fourth. A
/// signature has a bit for each other pixel of the 5 by 5 around, set if that one is darker.
fn signatures(grey: &[u8], width: usize, row: usize) -> [Vec<u8>; 4] {
    let line = |row: usize| &grey[row * width..][..width];
    let padded = [0, 1, 2, 3, 4].map(|step| {
        let line = line((row + step).saturating_sub(2).min(grey.len() / width - 1));
        [&[line[0]; 2][..], line, &[line[width - 1]; 2]].concat()
    });
    let mut planes = [vec![0; width], vec![0; width], vec![0; width], line(row).to_vec()];
    for (bit, place) in (0..25).filter(|place| *place != 12).enumerate() {
        let others = line(row).iter().zip(&padded[place / 5][place % 5..]);
        planes[bit / 8]
            .iter_mut()
            .zip(others)
            .for_each(|(byte, (centre, other))| *byte = *byte << 1 | u8::from(other < centre));
    }
    planes
}

#[inline(always)]
fn lanes(bytes: &[u8], start: usize) -> u8x16 {
    u8x16::from_array(bytes[start..start + LANES].try_into().unwrap_or_default())
}

/// The path costs of one row: for each pixel, its disparities between two pads, and their least.
struct Path {
    costs: Vec<u8>,
    least: Vec<u8>,
    stride: usize,
}

impl Path {
    /// It has a blank pixel at each end.
    fn new(width: usize, range: usize) -> Self {
        let pixel = [&[PADDING_COST][..], &vec![0; range], &[PADDING_COST]].concat();
        Self { costs: pixel.repeat(width + 2), least: vec![0; width + 2], stride: range + 2 }
    }
}

/// One step along a path. Adds the result to `sums`, and returns its least.
#[inline(always)]
fn extend(
    before: &[u8],
    least: u8,
    jump: u8,
    costs: &[u8x16],
    after: &mut [u8],
    sums: &mut [Sums],
) -> u8 {
    let least = u8x16::splat(least);
    let jump = u8x16::splat(jump);
    let mut lowest = u8x16::splat(u8::MAX);
    let windows = before.array_windows::<{ LANES + 2 }>().step_by(LANES);
    for ((cost, sum), (before, after)) in
        costs.iter().zip(sums).zip(windows.zip(after[1..].as_chunks_mut().0))
    {
        let stepped = lanes(before, 0).min(lanes(before, 2)) + u8x16::splat(STEP_PENALTY);
        let now = (lanes(before, 1).min(stepped) - least).min(jump) + *cost;
        (*after, lowest) = (now.to_array(), lowest.min(now));
        sum[0] = (i16x8::from_array(sum[0]) + i16x8::from_u8x16_low(now)).to_array();
        sum[1] = (i16x8::from_array(sum[1]) + i16x8::from_u8x16_high(now)).to_array();
    }
    i16x8::from_u8x16_low(lowest).min(i16x8::from_u8x16_high(lowest)).reduce_min() as u8
}

fn jump(a: u8, b: u8) -> u8 {
    if a.abs_diff(b) < EDGE { JUMP_PENALTY } else { JUMP_PENALTY_AT_EDGE }
}

/// Each left pixel's disparity, row by row; NaN where it is unknown.
pub(super) fn search(left: &RgbImage, right: &RgbImage, range: usize) -> Vec<f32> {
    let (width, blocks) = (left.width() as usize, range.div_ceil(LANES));
    let (left, right, range) = (grey(left), grey(right), blocks * LANES);
    let mut costs = vec![u8x16::splat(0); width * blocks];
    let mut sums = vec![Sums::default(); width * blocks];
    let [mut above, mut here] = [(); 2].map(|()| [(); 3].map(|()| Path::new(width, range)));
    let (mut sideways, mut found) = (Path::new(width, range), Vec::with_capacity(left.len()));
    let stride = sideways.stride;
    for (row, line) in left.chunks(width).enumerate() {
        match_row(&signatures(&left, width, row), signatures(&right, width, row), &mut costs);
        sums.fill(Sums::default());
        let upper = &left[row.saturating_sub(1) * width..][..width];
        for (shift, (before, after)) in above.iter().zip(&mut here).enumerate() {
            for (column, (cost, sum)) in
                costs.chunks(blocks).zip(sums.chunks_mut(blocks)).enumerate()
            {
                let from = column + shift;
                let jump = jump(line[column], upper[(column + shift).clamp(1, width) - 1]);
                let target = &mut after.costs[(column + 1) * stride..];
                after.least[column + 1] = extend(
                    &before.costs[from * stride..],
                    before.least[from],
                    jump,
                    cost,
                    target,
                    sum,
                );
            }
        }
        std::mem::swap(&mut above, &mut here);
        // The two sideways paths take turns, since each step waits for its last.
        let mut least = [0, 0];
        let (rightward, leftward) = (&mut sideways.costs, &mut here[0].costs);
        for step in 0..width {
            let column = step;
            let (before, after) = rightward[column * stride..].split_at_mut(stride);
            let penalty = jump(line[column], line[column.saturating_sub(1)]);
            least[0] = extend(
                before,
                least[0],
                penalty,
                &costs[column * blocks..][..blocks],
                after,
                &mut sums[column * blocks..],
            );
            let column = width - 1 - step;
            let (after, before) = leftward[(column + 1) * stride..].split_at_mut(stride);
            let penalty = jump(line[column], line[(column + 1).min(width - 1)]);
            least[1] = extend(
                before,
                least[1],
                penalty,
                &costs[column * blocks..][..blocks],
                after,
                &mut sums[column * blocks..],
            );
        }
        choose(sums.as_flattened().as_flattened(), range, &mut found);
    }
    found
}

/// The cost of each disparity at each pixel of a row: the bits in which the signatures differ, and
/// a little for a difference of brightness.
fn match_row(left: &[Vec<u8>; 4], mut right: [Vec<u8>; 4], costs: &mut [u8x16]) {
    let (width, blocks) = (left[0].len(), costs.len() / left[0].len());
    // Reversed, a pixel's candidates lie in the order of their disparities.
    for plane in &mut right {
        plane.reverse();
        plane.resize(width + blocks * LANES, 0);
    }
    for (column, costs) in costs.chunks_mut(blocks).enumerate() {
        let [a, b, c, bright] =
            [&left[0], &left[1], &left[2], &left[3]].map(|plane| u8x16::splat(plane[column]));
        for (block, cost) in costs.iter_mut().enumerate() {
            let theirs = |plane: usize| lanes(&right[plane], width - 1 - column + block * LANES);
            let unlike = (theirs(3).max(bright) - theirs(3).min(bright))
                .min(u8x16::splat(2 * MAX_BRIGHTNESS_COST));
            *cost = count_ones(theirs(0) ^ a)
                + count_ones(theirs(1) ^ b)
                + count_ones(theirs(2) ^ c)
                + shifted(unlike, 1, 0x7f);
            if let inside @ ..LANES = (column + 1).saturating_sub(block * LANES) {
                let mut lanes = cost.to_array();
                lanes[inside..].fill(OUTSIDE_COST);
                *cost = u8x16::from_array(lanes);
            }
        }
    }
}

/// Shifts each byte right. Only pairs of bytes can be shifted, so `mask` must clear the bits that
/// cross over.
#[inline(always)]
fn shifted(bytes: u8x16, bits: u32, mask: u8) -> u8x16 {
    wide::bytemuck::cast::<_, u8x16>(wide::bytemuck::cast::<_, i16x8>(bytes) >> bits)
        & u8x16::splat(mask)
}

/// The number of set bits in each byte.
#[inline(always)]
fn count_ones(bytes: u8x16) -> u8x16 {
    let pairs = bytes - shifted(bytes, 1, 0x55);
    let nibbles = shifted(pairs, 0, 0x33) + shifted(pairs, 2, 0x33);
    shifted(nibbles, 0, 0x0f) + shifted(nibbles, 4, 0x0f)
}

/// Picks each pixel's best disparity, and keeps it if the right picture's pixel picks the same or the next.
fn choose(sums: &[i16], range: usize, found: &mut Vec<f32>) {
    let width = sums.len() / range;
    // The least sum of each pixel of the right row, reversed. Columns 8 apart meet it in whole vectors.
    let mut least = vec![i16::MAX; width + range];
    for column in (0..8).flat_map(|first| (first..width).step_by(8)) {
        let own = sums[column * range..][..range].as_chunks().0;
        for (least, sums) in least[width - 1 - column..].as_chunks_mut().0.iter_mut().zip(own) {
            *least = i16x8::from_array(*least).min(i16x8::from_array(*sums)).to_array();
        }
    }
    found.extend(sums.chunks(range).enumerate().map(|(column, own)| {
        // A sum is below 1,024, which leaves five bits for the number of its vector.
        let keys = own
            .as_chunks()
            .0
            .iter()
            .zip(0..)
            .map(|(sums, vector)| i16x8::from_array(*sums) << 5 | i16x8::splat(vector));
        let key = keys.fold(i16x8::splat(i16::MAX), i16x8::min).reduce_min();
        let start = 8 * (key & 31) as usize;
        let best = start + own[start..].iter().position(|sum| *sum == key >> 5).unwrap_or(0);
        let (at, theirs) = (column * range + best, least[width - 1 - column + best]);
        if best >= column
            || ![at, at.wrapping_sub(range + 1), at + range + 1]
                .iter()
                .any(|it| sums.get(*it) == Some(&theirs))
        {
            return f32::NAN;
        }
        let Some(&[before, lowest, after]) = own.get(best.wrapping_sub(1)..best + 2) else {
            return best as f32;
        };
        // The neighbouring sums place the minimum to a fraction of a pixel.
        best as f32 + f32::from(before - after) / f32::from(2 * (before.max(after) - lowest).max(1))
    }));
}
