//! The table's sonars, with noise, lost echoes and false ones.

use std::ops::Range;

use peis_navigation::Pose;
use peis_table::body::{Body, PROXIMITY, RING, SonarKind};
use peis_table::messages::{Reading, Sonar};

use crate::Settings;
use crate::dice::{Dice, Stream};
use crate::space::Surroundings;

/// A cone is traced by its axis and so many rays on each side.
const RAYS_A_SIDE: i32 = 4;
/// Sound that meets a flat surface further from head-on than some angle in this range is lost.
const LOST_BEYOND: Range<f64> = 25f64.to_radians()..50f64.to_radians();

pub(crate) struct Sonars {
    body: Body,
    dice: Dice,
    ring_noise: f64,
    proximity_noise: f64,
    false_readings: f64,
}

impl Sonars {
    pub(crate) fn new(body: Body, settings: &Settings, seed: u64) -> Self {
        let Settings { ring_noise, proximity_noise, false_readings, .. } = *settings;
        let dice = Dice::new(seed, Stream::Sonar);
        Self { body, dice, ring_noise, proximity_noise, false_readings }
    }

    pub(crate) fn fire(&mut self, table: Pose, around: &Surroundings) -> Sonar {
        let ring = (self.body.ring_mounts())
            .map(|mount| self.ping(table.compose(mount), RING, self.ring_noise, around));
        let proximity = (self.body.proximity_mounts())
            .map(|mount| self.ping(table.compose(mount), PROXIMITY, self.proximity_noise, around));
        Sonar { delay: 0.0, ring, proximity }
    }

    fn ping(&mut self, from: Pose, kind: SonarKind, noise: f64, around: &Surroundings) -> Reading {
        if self.dice.chance(self.false_readings) {
            return Reading::Echo(self.dice.between(kind.min_range..kind.max_range));
        }
        let steepest = self.dice.between(LOST_BEYOND);
        let nearest = (-RAYS_A_SIDE..=RAYS_A_SIDE)
            .map(|ray| {
                from.advanced(0.0, kind.cone / 2.0 * f64::from(ray) / f64::from(RAYS_A_SIDE))
            })
            .filter_map(|ray| around.cast(ray, kind.max_range))
            .filter(|hit| hit.slant <= steepest)
            .fold(f64::INFINITY, |nearest, hit| nearest.min(hit.distance));
        match nearest + self.dice.noise(noise) {
            range if range < kind.min_range => Reading::TooClose,
            range if range > kind.max_range => Reading::NoEcho,
            range => Reading::Echo(range),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::tests::{bare, room};

    /// The echoes in 5,000 pings at a wall half a metre away.
    fn echoes(degrees: f64) -> Vec<f64> {
        let (floor, from) = (room(10.0), Pose::new(9.5, 5.0, degrees.to_radians()));
        let mut sonars = Sonars::new(Body::default(), &Settings::default(), 1);
        let readings = (0..5000).map(|_| sonars.ping(from, RING, 0.01, &bare(&floor)));
        readings.filter_map(|it| if let Reading::Echo(at) = it { Some(at) } else { None }).collect()
    }

    #[test]
    fn a_wall_ahead_is_heard_to_a_centimetre_but_one_reading_in_fifty_is_false() {
        let (right, wrong): (Vec<f64>, Vec<f64>) =
            echoes(0.0).iter().map(|range| range - 0.5).partition(|error| error.abs() < 0.05);
        assert_eq!(right.len() + wrong.len(), 5000);
        assert!((70..130).contains(&wrong.len()), "{}", wrong.len());
        let sigma = (right.iter().map(|it| it * it).sum::<f64>() / right.len() as f64).sqrt();
        assert!((0.0095..0.0105).contains(&sigma), "{sigma}");
    }

    #[test]
    fn echoes_are_lost_at_a_slant() {
        assert!((1500..3500).contains(&echoes(50.0).len()));
        assert!(echoes(70.0).len() < 130);
    }
}
