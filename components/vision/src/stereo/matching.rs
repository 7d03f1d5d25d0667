//! Semi-global matching in one pass from the top, along five paths.
//!
//! Costs are bytes, and every inner loop runs over 16 disparities, so that it becomes vector code.

use image::RgbImage;

use crate::pictures::grey;

const LANES: usize = 16;
type Lanes = [u8; LANES];
/// The penalties for a step of one disparity, and for a jump within a surface and at an edge.
const STEP: u8 = 14;
const JUMP: (u8, u8) = (60, 24);
/// Grey levels between neighbours from which they count as an edge.
const EDGE: u8 = 12;
/// The most that a difference of brightness adds to the cost, and the cost outside the right picture.
const BRIGHTNESS: u8 = 12;
const OUTSIDE: u8 = 14;
/// It pads each pixel's costs, and leaves room for a penalty.
const NEVER: u8 = 200;

/// One row's census signatures over 5 by 5 pixels, a byte at a time, and its brightness.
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

fn lanes(bytes: &[u8], start: usize) -> Lanes {
    bytes[start..start + LANES].try_into().unwrap_or_default()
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
        let pixel = [&[NEVER][..], &vec![0; range], &[NEVER]].concat();
        Self { costs: pixel.repeat(width + 2), least: vec![0; width + 2], stride: range + 2 }
    }
}

/// One step along a path. Adds the result to `sums`, and returns its least.
#[inline(always)]
fn extend(
    before: &[u8],
    least: u8,
    jump: u8,
    costs: &[Lanes],
    after: &mut [u8],
    sums: &mut [[i16; LANES]],
) -> u8 {
    let mut lowest = [u8::MAX; LANES];
    for (index, (cost, sum)) in costs.iter().zip(sums).enumerate() {
        let [below, same, above] = [0, 1, 2].map(|shift| lanes(before, index * LANES + shift));
        let mut now = [0; LANES];
        for lane in 0..LANES {
            let stepped = below[lane].min(above[lane]).wrapping_add(STEP);
            now[lane] =
                same[lane].min(stepped).wrapping_sub(least).min(jump).wrapping_add(cost[lane]);
            lowest[lane] = lowest[lane].min(now[lane]);
            sum[lane] = sum[lane].wrapping_add(i16::from(now[lane]));
        }
        after[index * LANES + 1..][..LANES].copy_from_slice(&now);
    }
    lowest.into_iter().fold(u8::MAX, u8::min)
}

fn jump(a: u8, b: u8) -> u8 {
    if a.abs_diff(b) < EDGE { JUMP.0 } else { JUMP.1 }
}

pub(super) fn search(left: &RgbImage, right: &RgbImage, range: usize) -> Vec<f32> {
    let (width, blocks) = (left.width() as usize, range.div_ceil(LANES));
    let (left, right, range) = (grey(left), grey(right), blocks * LANES);
    let (mut costs, mut sums) =
        (vec![[0; LANES]; width * blocks], vec![[0; LANES]; width * blocks]);
    let [mut above, mut here] = [(); 2].map(|()| [(); 3].map(|()| Path::new(width, range)));
    let (mut sideways, mut found) = (Path::new(width, range), Vec::with_capacity(left.len()));
    let stride = sideways.stride;
    for (row, line) in left.chunks(width).enumerate() {
        match_row(&signatures(&left, width, row), signatures(&right, width, row), &mut costs);
        sums.fill([0; LANES]);
        let upper = &left[row.saturating_sub(1) * width..][..width];
        for (shift, (before, after)) in above.iter().zip(&mut here).enumerate() {
            for (column, (cost, sum)) in
                costs.chunks(blocks).zip(sums.chunks_mut(blocks)).enumerate()
            {
                let (from, jump) = (
                    column + shift,
                    jump(line[column], upper[(column + shift).clamp(1, width) - 1]),
                );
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
        choose(sums.as_flattened(), range, &mut found);
    }
    found
}

fn match_row(left: &[Vec<u8>; 4], mut right: [Vec<u8>; 4], costs: &mut [Lanes]) {
    let (width, blocks) = (left[0].len(), costs.len() / left[0].len());
    // Reversed, a pixel's candidates lie in the order of their disparities.
    for plane in &mut right {
        plane.reverse();
        plane.resize(width + blocks * LANES, 0);
    }
    for (column, costs) in costs.chunks_mut(blocks).enumerate() {
        let own = [0, 1, 2, 3].map(|plane| left[plane][column]);
        for (block, cost) in costs.iter_mut().enumerate() {
            let [a, b, c, bright] =
                [0, 1, 2, 3].map(|plane| lanes(&right[plane], width - 1 - column + block * LANES));
            for lane in 0..LANES {
                let differing =
                    |theirs: Lanes, plane: usize| (theirs[lane] ^ own[plane]).count_ones() as u8;
                cost[lane] = differing(a, 0)
                    + differing(b, 1)
                    + differing(c, 2)
                    + (bright[lane].abs_diff(own[3]) / 2).min(BRIGHTNESS);
            }
        }
        costs.as_flattened_mut().iter_mut().skip(column + 1).for_each(|cost| *cost = OUTSIDE);
    }
}

/// Picks each pixel's best disparity, and keeps it if the right picture's pixel picks the same.
fn choose(sums: &[i16], range: usize, found: &mut Vec<f32>) {
    let width = sums.len() / range;
    // The right picture's row, reversed.
    let (mut least, mut theirs) = (vec![i16::MAX; width + range], vec![0i16; width + range]);
    let (numbers, mut ours) = (Vec::from_iter(0..range as i16), Vec::with_capacity(width));
    for (column, sums) in sums.chunks(range).enumerate() {
        let lowest = sums.iter().copied().fold(i16::MAX, i16::min);
        ours.push(
            sums.iter()
                .zip(&numbers)
                .map(|(sum, number)| if *sum == lowest { *number } else { i16::MAX })
                .fold(i16::MAX, i16::min),
        );
        let start = width - 1 - column;
        for ((least, best), (sum, number)) in
            least[start..].iter_mut().zip(&mut theirs[start..]).zip(sums.iter().zip(&numbers))
        {
            *best = if *sum < *least { *number } else { *best };
            *least = (*least).min(*sum);
        }
    }
    found.extend(sums.chunks(range).zip(ours).enumerate().map(|(column, (sums, best))| {
        let at = best as usize;
        if at >= column || (theirs[width - 1 - column + at] - best).abs() > 1 {
            return f32::NAN;
        }
        let Some(&[before, lowest, after]) = sums.get(at.wrapping_sub(1)..at + 2) else {
            return best.into();
        };
        f32::from(best)
            + f32::from(before - after) / f32::from(2 * (before.max(after) - lowest).max(1))
    }));
}
