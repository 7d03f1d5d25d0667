//! Simulates the table's sonars with the faults of real ones: noise, false echoes, and echoes that
//! are lost on a slanted surface.

use std::ops::Range;

use peis_messages::body::{Body, PROXIMITY, RING, SonarKind};
use peis_messages::{Reading, Sonar};
use peis_navigation::Pose;

use crate::Settings;
use crate::random::{Random, Stream};
use crate::space::Surroundings;

/// A cone is traced by its axis and so many rays on each side.
const RAYS_A_SIDE: i32 = 4;
/// Sound that meets a flat surface further from head-on than some angle in this range is lost.
const LOST_BEYOND: Range<f64> = 25f64.to_radians()..50f64.to_radians();
/// Milliseconds between scans, and between the firings of a ring whose sonars take turns.
const SCAN_EVERY: u64 = 100;
const TURN_EVERY: u64 = 40;

pub(crate) struct Sonars {
    body: Body,
    random: Random,
    ring_noise: f64,
    proximity_noise: f64,
    false_readings: f64,
    /// If the ring's sonars take turns: their mounts, and the latest readings.
    turns: Option<([Pose; 8], Sonar)>,
}

impl Sonars {
    pub(crate) fn new(body: Body, settings: &Settings, seed: u64) -> Self {
        let Settings { ring_noise, proximity_noise, false_readings, .. } = *settings;
        let random = Random::new(seed, Stream::Sonar);
        Self { body, random, ring_noise, proximity_noise, false_readings, turns: None }
    }

    pub(crate) fn in_turn(self, mounts: Option<[Pose; 8]>) -> Self {
        let unfired = Sonar::new([Reading::Fault; 8], [Reading::Fault; 4]);
        Self { turns: mounts.map(|mounts| (mounts, unfired)), ..self }
    }

    /// Fires the sonars that are due at this millisecond. `None` if there are none.
    pub(crate) fn fire_due<'a>(
        &mut self,
        millisecond: u64,
        table: Pose,
        around: impl Fn() -> Surroundings<'a>,
    ) -> Option<Sonar> {
        let is_due = |every| millisecond.is_multiple_of(every);
        let Some((mounts, mut scan)) = self.turns else {
            return is_due(SCAN_EVERY).then(|| self.fire(table, &around()));
        };
        if is_due(TURN_EVERY) {
            let sonar = (millisecond / TURN_EVERY % 8) as usize;
            scan.ring[sonar] =
                self.ping(table.compose(mounts[sonar]), RING, self.ring_noise, &around());
        }
        if is_due(SCAN_EVERY) {
            scan.proximity = self.fire_proximity(table, &around());
        }
        let age = |sonar: usize| match sonar as u64 {
            turn @ ..8 => (millisecond + (8 - turn) * TURN_EVERY) % (8 * TURN_EVERY),
            _ => millisecond % SCAN_EVERY,
        };
        scan.ages = Some(std::array::from_fn(|sonar| age(sonar) as f64 / 1000.0));
        scan.mounts = Some(mounts.map(Some));
        self.turns = Some((mounts, scan));
        (is_due(TURN_EVERY) || is_due(SCAN_EVERY)).then_some(scan)
    }

    fn fire(&mut self, table: Pose, around: &Surroundings) -> Sonar {
        let ring = (self.body.ring_mounts())
            .map(|mount| self.ping(table.compose(mount), RING, self.ring_noise, around));
        Sonar::new(ring, self.fire_proximity(table, around))
    }

    fn fire_proximity(&mut self, table: Pose, around: &Surroundings) -> [Reading; 4] {
        (self.body.proximity_mounts())
            .map(|mount| self.ping(table.compose(mount), PROXIMITY, self.proximity_noise, around))
    }

    /// One sonar's reading: the nearest hit among the rays of its cone that are not lost.
    fn ping(&mut self, from: Pose, kind: SonarKind, noise: f64, around: &Surroundings) -> Reading {
        if self.random.chance(self.false_readings) {
            return Reading::Echo(self.random.between(kind.min_range..kind.max_range));
        }
        let steepest = self.random.between(LOST_BEYOND);
        let nearest = (-RAYS_A_SIDE..=RAYS_A_SIDE)
            .map(|ray| {
                from.advanced(0.0, kind.cone / 2.0 * f64::from(ray) / f64::from(RAYS_A_SIDE))
            })
            .filter_map(|ray| around.cast(ray, kind.max_range))
            .filter(|hit| hit.slant <= steepest)
            .fold(f64::INFINITY, |nearest, hit| nearest.min(hit.distance));
        match nearest + self.random.noise(noise) {
            range if range < kind.min_range => Reading::TooClose,
            range if range > kind.max_range => Reading::NoEcho,
            range => Reading::Echo(range),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::Disc;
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

    /// What a sonar with no noise and no false readings makes of a thin post at a place.
    fn post(kind: SonarKind, metres: f64, degrees: f64) -> Reading {
        let (floor, from) = (room(10.0), Pose::new(5.0, 5.0, 0.0));
        let settings = Settings { false_readings: 0.0, ..Settings::default() };
        let radius = 0.03 * metres;
        let centre =
            from.advanced(0.0, degrees.to_radians()).advanced(metres + radius, 0.0).position();
        let around = Surroundings { discs: vec![Disc { centre, radius }], ..bare(&floor) };
        Sonars::new(Body::default(), &settings, 1).ping(from, kind, 0.0, &around)
    }

    #[test]
    fn each_kind_hears_only_within_its_range_and_its_cone() {
        let is_echo = |reading| matches!(reading, Reading::Echo(_));
        for (kind, nearest, furthest) in [(RING, 0.15, 2.5), (PROXIMITY, 0.025, 0.5)] {
            assert_eq!(post(kind, 0.99 * nearest, 0.0), Reading::TooClose);
            assert!(
                is_echo(post(kind, 1.01 * nearest, 0.0))
                    && is_echo(post(kind, 0.99 * furthest, 0.0))
            );
            assert_eq!(post(kind, 1.01 * furthest, 0.0), Reading::NoEcho);
            assert!((-12..=12).all(|degrees| is_echo(post(kind, 0.4, degrees.into()))));
            assert_eq!([-15.0, 15.0].map(|degrees| post(kind, 0.4, degrees)), [Reading::NoEcho; 2]);
        }
    }

    #[test]
    fn a_table_of_any_size_hears_a_wall_ahead_to_three_millimetres_and_none_behind() {
        let floor = room(10.0);
        for body in [Body::default(), Body::new(0.3)] {
            let mut sonars = Sonars::new(body, &Settings::default(), 1);
            let mut scans = |theta| {
                let table = Pose::new(10.0 - 0.2 - body.half(), 5.0, theta);
                Vec::from_iter((0..2000).map(|_| sonars.fire(table, &bare(&floor))))
            };
            let ahead = scans(0.0).into_iter().flat_map(|it| [it.proximity[1], it.proximity[2]]);
            let errors = Vec::from_iter(ahead.filter_map(|it| match it {
                Reading::Echo(range) if (range - 0.2).abs() < 0.015 => Some((range - 0.2).powi(2)),
                _ => None,
            }));
            assert!((3890..3960).contains(&errors.len()), "{}", errors.len());
            let sigma = (errors.iter().sum::<f64>() / errors.len() as f64).sqrt();
            assert!((0.0028..0.0032).contains(&sigma), "{sigma}");

            let behind = scans(std::f64::consts::PI);
            let heard =
                behind.iter().flat_map(|it| body.readings(it)).filter(|it| it.2 != Reading::NoEcho);
            assert!((400..560).contains(&heard.count()), "only the false 2% of 24,000");
        }
    }
}
