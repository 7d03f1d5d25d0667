//! The simulator's random numbers. They all come from the run's seed, so one seed always gives the
//! same run.

use std::f64::consts::PI;
use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Each part of the simulation has a stream of its own, so that none disturbs another's draws. A
/// stream's position in this list is part of its seed, so new ones go last.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Scene,
    Wheels,
    Sonar,
    Tags,
    People,
    Devices,
    House,
    Cameras,
}

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64, stream: Stream) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream as u64);
        Self(generator)
    }

    pub(crate) fn between(&mut self, range: Range<f64>) -> f64 {
        range.start + self.0.random::<f64>() * (range.end - range.start)
    }

    /// Up to `most`, of either sign.
    pub(crate) fn up_to(&mut self, most: f64) -> f64 {
        self.between(-most..most)
    }

    pub(crate) fn angle(&mut self) -> f64 {
        self.up_to(PI)
    }

    /// Normally distributed, with this standard deviation.
    pub(crate) fn noise(&mut self, sigma: f64) -> f64 {
        sigma * self.0.sample::<f64, _>(StandardNormal)
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.random::<f64>() < probability
    }

    pub(crate) fn sign(&mut self) -> f64 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    pub(crate) fn pick<'a, T>(&mut self, choices: &'a [T]) -> Option<&'a T> {
        choices.get(self.index(choices.len()))
    }

    pub(crate) fn index(&mut self, count: usize) -> usize {
        self.between(0.0..count as f64) as usize
    }
}
