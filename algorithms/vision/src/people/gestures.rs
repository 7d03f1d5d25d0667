//! Recognizes gestures by watching one person over a second or two.
//!
//! A waving arm covers more space over time than it does at any moment. A nod or a shake is a face
//! that swings back and forth along one axis.

use std::collections::{BTreeSet, VecDeque};

use image::RgbImage;
use peis_navigation::Point;

use super::detection::Body;
use super::observed::{Answer, HEAD_CROP};
use crate::pictures::{luma, sample};

/// Seconds over which an arm's positions are gathered.
const SWEEP_WINDOW: f64 = 1.0;
/// Seconds over which a head's swings are counted.
const SWING_WINDOW: f64 = 1.6;
/// Seconds for which a raised arm still counts. A waving one passes before heads, and is lost there.
const HELD: f64 = 0.65;
/// Samples a side across the face.
const GRID: usize = 12;
/// The share of the head's crop that they span.
const FACE_SHARE: f64 = 0.45;
/// Metres that the face must move in one swing.
const LEAST_SWING: f64 = 0.014;
/// The swings that make an answer.
const FEWEST_SWINGS: usize = 3;
/// How many times as much the face must move along the answer's axis as across it.
const DOMINANCE: f64 = 1.8;

#[derive(Default)]
pub(super) struct Arms(VecDeque<Sighting>);

struct Sighting {
    time: f64,
    raised: f64,
    cells: Vec<(i8, i8)>,
}

impl Arms {
    pub(super) fn watch(&mut self, body: &Body, now: f64) {
        self.0.retain(|it| now - it.time < SWEEP_WINDOW);
        self.0.push_back(Sighting {
            time: now,
            raised: body.raised,
            cells: body.arm_cells.clone(),
        });
    }

    /// The most arms' worth that was up in the last moments.
    pub(super) fn raised(&self, now: f64) -> f64 {
        self.0.iter().filter(|it| now - it.time < HELD).map(|it| it.raised).fold(0.0, f64::max)
    }

    /// The space that the arms have covered lately, divided by what they cover at one time. It is
    /// about 1 for an arm that is held still.
    pub(super) fn swept(&self) -> f64 {
        let all = self.0.iter().flat_map(|it| &it.cells);
        let shown = self.0.iter().filter(|it| !it.cells.is_empty()).count();
        BTreeSet::from_iter(all.clone()).len() as f64 * shown as f64 / all.count().max(1) as f64
    }
}

#[derive(Default)]
pub(super) struct HeadMotion {
    /// The last face: where it was sampled, how far apart, and the samples.
    face: Option<(Point, f64, Vec<f32>)>,
    /// Metres that the face moved in each recent frame, with its time.
    moves: VecDeque<(f64, Point)>,
}

fn samples(picture: &RgbImage, centre: Point, spacing: f64) -> Vec<f32> {
    let offset = |index: usize| (index as f64 - (GRID - 1) as f64 / 2.0) * spacing;
    (0..GRID * GRID)
        .map(|index| {
            luma(sample(picture, centre + Point::new(offset(index % GRID), offset(index / GRID))))
        })
        .collect()
}

impl HeadMotion {
    /// Finds where the last frame's face has gone, to a fraction of a pixel.
    pub(super) fn watch(
        &mut self,
        picture: &RgbImage,
        centre: Point,
        side: f64,
        now: f64,
        is_still: bool,
    ) {
        let spacing = FACE_SHARE * side / GRID as f64;
        self.moves.retain(|(then, _)| is_still && now - then < SWING_WINDOW);
        let Some((there, spacing, before)) =
            self.face.replace((centre, spacing, samples(picture, centre, spacing)))
        else {
            return;
        };
        let difference = |shift: &Point| {
            samples(picture, there + *shift, spacing)
                .iter()
                .zip(&before)
                .map(|(a, b)| (a - b).abs())
                .sum::<f32>()
        };
        let mut shift = Point::default();
        for (reach, step) in [(3, 1.0), (1, 0.5), (1, 0.25)] {
            let grid = (-reach..=reach)
                .flat_map(|x| (-reach..=reach).map(move |y| Point::new(x.into(), y.into())));
            let tried = grid
                .map(|it| shift + it * (step * spacing))
                .map(|candidate| (difference(&candidate), candidate));
            shift = tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(shift, |it| it.1);
        }
        self.moves.push_back((now, shift * (HEAD_CROP / side)));
    }

    pub(super) fn answer(&self, now: f64) -> Option<Answer> {
        let along = |axis: fn(&Point) -> f64| {
            Vec::from_iter(
                self.moves
                    .iter()
                    .filter(|(then, _)| now - then < SWING_WINDOW)
                    .map(|(_, it)| axis(it)),
            )
        };
        let (across, upright) = (along(|it| it.x), along(|it| it.y));
        let way = |moves: &[f64]| moves.iter().map(|it| it.abs()).sum::<f64>();
        let says = |moves: &[f64], other: &[f64]| {
            swings(moves) >= FEWEST_SWINGS && way(moves) > DOMINANCE * way(other)
        };
        says(&upright, &across)
            .then_some(Answer::Yes)
            .or(says(&across, &upright).then_some(Answer::No))
    }
}

/// How many long runs in alternating directions there are.
fn swings(moves: &[f64]) -> usize {
    let runs = moves.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0)).map(|run| run.iter().sum::<f64>());
    let mut directions =
        Vec::from_iter(runs.filter(|run| run.abs() > LEAST_SWING).map(|run| run > 0.0));
    directions.dedup();
    directions.len()
}
