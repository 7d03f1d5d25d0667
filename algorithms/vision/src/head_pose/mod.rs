//! Head pose: histograms of oriented gradients, and a linear support vector machine for each pose.

mod examples;
mod features;

use std::collections::BTreeSet;
use std::path::Path;

pub use examples::{Example, read_examples};
use features::{FEATURES, features};
use image::RgbImage;
use peis_files::{FileError, TextFile, write_whole};
use peis_navigation::Point;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The version of the model's format, and of the features that it weighs.
const FORMAT: u32 = 1;
const MOST_BYTES: u64 = 16 << 20;
/// Each example is also learned moved aside by these shares of its size.
const SHIFTS: [(f64, f64); 7] = [
    (0.0, 0.0),
    (0.04, 0.03),
    (-0.04, -0.03),
    (0.04, -0.05),
    (-0.04, 0.05),
    (0.08, 0.0),
    (-0.08, 0.0),
];
/// What a margin's violation costs, and the rounds of dual coordinate descent.
const PENALTY: f32 = 0.05;
const ROUNDS: usize = 15;

/// Tells the pose of a head from a picture of it, framed as its examples were.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Stored")]
pub struct HeadModel {
    version: u32,
    poses: Vec<(String, Vec<f32>)>,
}

#[derive(Deserialize, JsonSchema)]
struct Stored {
    version: u32,
    #[serde(default)]
    poses: Vec<(String, Vec<f32>)>,
}

impl TryFrom<Stored> for HeadModel {
    type Error = String;

    fn try_from(Stored { version, poses }: Stored) -> Result<Self, String> {
        if version != FORMAT {
            Err(format!("this release reads version {FORMAT}, not {version}"))
        } else if poses.len() < 2 || poses.iter().any(|(_, weights)| weights.len() != FEATURES) {
            Err(format!("a model has two poses or more, each with {FEATURES} weights"))
        } else {
            Ok(Self { version, poses })
        }
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum()
}

type Lesson<'a> = (&'a Example, Vec<f32>);

fn lessons(examples: &[Example]) -> Vec<Lesson<'_>> {
    let shifted =
        |&(x, y)| examples.iter().map(move |it| (it, features(&it.picture, Point::new(x, y))));
    SHIFTS.iter().flat_map(shifted).collect()
}

impl HeadModel {
    /// Learns from examples of two poses or more.
    pub fn train(examples: &[Example]) -> Result<Self, String> {
        Self::learn(&Vec::from_iter(&lessons(examples)))
    }

    /// The share of the examples that is judged right by a model that has never seen their person.
    pub fn cross_validate(examples: &[Example]) -> Result<f64, String> {
        let (lessons, people) =
            (lessons(examples), BTreeSet::from_iter(examples.iter().map(|it| &it.person)));
        if people.len() < 2 {
            return Err("leaving a person out needs pictures of two people or more".into());
        }
        let mut right = 0;
        for person in people {
            let model =
                Self::learn(&Vec::from_iter(lessons.iter().filter(|it| it.0.person != *person)))?;
            right += examples
                .iter()
                .filter(|it| it.person == *person && model.classify(&it.picture) == it.pose)
                .count();
        }
        Ok(right as f64 / examples.len() as f64)
    }

    fn learn(lessons: &[&Lesson]) -> Result<Self, String> {
        let names = BTreeSet::from_iter(lessons.iter().map(|it| &it.0.pose));
        let poses = names.into_iter().map(|pose| (pose.clone(), separate(lessons, pose))).collect();
        Self::try_from(Stored { version: FORMAT, poses })
            .map_err(|_| "training needs pictures of two poses or more".into())
    }

    /// The name of the likeliest pose.
    pub fn classify(&self, picture: &RgbImage) -> &str {
        let seen = features(picture, Point::default());
        let scored = self.poses.iter().map(|(name, weights)| (name, dot(weights, &seen)));
        scored.max_by(|a, b| a.1.total_cmp(&b.1)).map_or("", |(name, _)| name)
    }

    /// Reads a model's file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let file = TextFile::read_up_to(path, MOST_BYTES)?;
        serde_json::from_str(file.text())
            .map_err(|cause| file.error(format!("is no head model: {cause}")))
    }

    /// Writes it, as JSON.
    pub fn save(&self, path: &Path) -> Result<(), FileError> {
        write_whole(path, &serde_json::to_vec(self).map_err(|cause| FileError::new(path, cause))?)
    }
}

/// The weights that part one pose from all others, under the squared hinge loss.
fn separate(lessons: &[&Lesson], pose: &str) -> Vec<f32> {
    let (mut weights, mut duals, softness) =
        (vec![0.0; FEATURES], vec![0.0f32; lessons.len()], 0.5 / PENALTY);
    // A prime stride visits the lessons in a mixed order that is the same on every run.
    for index in (0..ROUNDS * lessons.len())
        .map(|step| (step as u64 * 1_000_003 % lessons.len() as u64) as usize)
    {
        let (example, features) = lessons[index];
        let sign = if example.pose == pose { 1.0 } else { -1.0 };
        let slope = sign * dot(&weights, features) - 1.0 + softness * duals[index];
        if duals[index] > 0.0 || slope < 0.0 {
            let change = (-slope / (dot(features, features) + softness)).max(-duals[index]);
            duals[index] += change;
            weights.iter_mut().zip(features).for_each(|(weight, it)| *weight += change * sign * it);
        }
    }
    weights
}
