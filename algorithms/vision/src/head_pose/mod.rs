//! Tells which way a head is turned, from a small picture of it.
//!
//! The picture is described by the directions of its edges. Each pose has a linear support vector
//! machine, trained to tell it from all the others, and the pose with the highest score wins.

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
/// What it costs when a sample lies on the wrong side of the margin.
const PENALTY: f32 = 0.05;
/// How often training visits each sample.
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
    /// The version of the model's format.
    version: u32,
    /// Each pose's name, with its weight for each feature of a picture.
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

/// The dot product, in eight separate sums so that it compiles to vector instructions.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum()
}

/// An example, with the features of one shifted copy of its picture.
type Sample<'a> = (&'a Example, Vec<f32>);

fn samples(examples: &[Example]) -> Vec<Sample<'_>> {
    let shifted = |&(x, y)| {
        examples.iter().map(move |example| (example, features(&example.picture, Point::new(x, y))))
    };
    SHIFTS.iter().flat_map(shifted).collect()
}

impl HeadModel {
    /// Learns from examples of two poses or more.
    pub fn train(examples: &[Example]) -> Result<Self, String> {
        Self::learn(&Vec::from_iter(&samples(examples)))
    }

    /// The share of the examples that is judged right by a model that has never seen their person.
    pub fn cross_validate(examples: &[Example]) -> Result<f64, String> {
        let samples = samples(examples);
        let people = BTreeSet::from_iter(examples.iter().map(|it| &it.person));
        if people.len() < 2 {
            return Err("leaving a person out needs pictures of two people or more".into());
        }
        let mut right = 0;
        for person in people {
            let model =
                Self::learn(&Vec::from_iter(samples.iter().filter(|it| it.0.person != *person)))?;
            right += examples
                .iter()
                .filter(|example| {
                    example.person == *person && model.classify(&example.picture) == example.pose
                })
                .count();
        }
        Ok(right as f64 / examples.len() as f64)
    }

    fn learn(samples: &[&Sample]) -> Result<Self, String> {
        let names = BTreeSet::from_iter(samples.iter().map(|it| &it.0.pose));
        let poses =
            names.into_iter().map(|pose| (pose.clone(), train_one_pose(samples, pose))).collect();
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

/// The weights that tell one pose from all others, by dual coordinate descent on the squared hinge
/// loss.
fn train_one_pose(samples: &[&Sample], pose: &str) -> Vec<f32> {
    let mut weights = vec![0.0; FEATURES];
    let mut duals = vec![0.0f32; samples.len()];
    let softness = 0.5 / PENALTY;
    // A prime stride visits the samples in a mixed order that is the same on every run.
    for index in (0..ROUNDS * samples.len())
        .map(|step| (step as u64 * 1_000_003 % samples.len() as u64) as usize)
    {
        let (example, features) = samples[index];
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
