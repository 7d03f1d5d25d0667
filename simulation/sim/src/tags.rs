//! Simulates StarLITE, which locates the table by a camera that sees tags on the ceiling.
//!
//! It has four kinds of fault: noise, an offset that depends on the place, patches of floor from
//! which no tag is seen, and outages of a few seconds.

use std::ops::Range;

use peis_home::Floor;
use peis_messages::TagSighting;
use peis_navigation::{Grid, Point, Pose};

use crate::Settings;
use crate::random::{Random, Stream};
use crate::space::Disc;

/// The radius of a blind patch, in metres.
const PATCH_RADIUS: Range<f64> = 0.25..0.5;
/// Seconds that an outage lasts.
const OUTAGE: Range<f64> = 1.0..5.0;
/// Radians a metre by which the offset's size and direction change.
const OFFSET_WAVES: Range<f64> = 1.0..3.0;

pub(crate) struct Ceiling {
    random: Random,
    settings: Settings,
    blind: Grid<bool>,
    /// The wave vector and phase of the offset's size, and of its direction.
    waves: [(Point, f64); 2],
    /// The outage under way, or the next one.
    outage: Range<f64>,
}

impl Ceiling {
    /// No blind patch touches what is `covered`.
    pub(crate) fn new(floor: &Floor, covered: &[Disc], settings: &Settings, seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Tags);
        let blind = blind_patches(floor, covered, settings.blind_share, &mut random);
        let waves = [(); 2]
            .map(|()| (Point::polar(random.between(OFFSET_WAVES), random.angle()), random.angle()));
        let first = random.between(0.0..settings.outage_every);
        let outage = first..first + random.between(OUTAGE);
        Self { random, settings: settings.clone(), blind, waves, outage }
    }

    pub(crate) fn look(&mut self, table: Pose, now: f64) -> Option<TagSighting> {
        if now >= self.outage.end {
            let next =
                self.outage.start + self.settings.outage_every * self.random.between(0.5..1.5);
            self.outage = next..next + self.random.between(OUTAGE);
        }
        if self.outage.contains(&now) || self.blind.at(table.position()) != Some(&false) {
            return None;
        }
        let Settings { fix_noise, fix_heading_noise, fix_offset, .. } = self.settings;
        let [size, direction] = self.waves.map(|(wave, phase)| wave.dot(table.position()) + phase);
        let offset = Point::polar(fix_offset * size.sin(), direction);
        let noise = Point::new(self.random.noise(fix_noise), self.random.noise(fix_noise));
        let heading = table.theta + self.random.noise(fix_heading_noise.to_radians());
        Some(TagSighting::seen_from(Pose::at(table.position() + offset + noise, heading)))
    }
}

fn blind_patches(floor: &Floor, covered: &[Disc], share: f64, random: &mut Random) -> Grid<bool> {
    let frame = *floor.frame();
    let spots: Vec<Point> = floor.spots().map(|(spot, _)| spot).collect();
    let mut blind = Grid::filled(frame, false);
    let mut lacking = (share * spots.len() as f64) as usize;
    // Bounded, since a tiny floor may have no room for another patch.
    for _ in 0..spots.len() {
        let Some(&centre) = random.pick(&spots).filter(|_| lacking > 0) else { break };
        let radius = random.between(PATCH_RADIUS);
        if covered.iter().any(|disc| disc.gap_to(centre) < radius + frame.resolution()) {
            continue;
        }
        for cell in frame.cells_near(centre, radius).filter(|&cell| !floor.is_solid(cell)) {
            if !blind[cell] && frame.centre(cell).distance(centre) <= radius {
                blind[cell] = true;
                lacking = lacking.saturating_sub(1);
            }
        }
    }
    blind
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::tests::room;

    const START: Pose = Pose::new(2.0, 3.0, 1.0);

    fn ceiling(seed: u64) -> Ceiling {
        let covered = [Disc { centre: START.position(), radius: 0.1 }];
        Ceiling::new(&room(8.0), &covered, &Settings::default(), seed)
    }

    #[test]
    fn a_tenth_of_the_floor_is_blind_but_never_the_start() {
        for blind in (0..20).map(|seed| ceiling(seed).blind) {
            let share =
                blind.values().iter().filter(|&&blind| blind).count() as f64 / 160.0 / 160.0;
            assert!((0.1..0.115).contains(&share), "{share}");
            assert_eq!(blind.at(START.position()), Some(&false));
        }
    }

    #[test]
    fn fixes_are_noisy_and_out_for_a_tenth_of_the_time() {
        let mut ceiling = ceiling(1);
        let looks = (0..90_000).filter_map(|frame| ceiling.look(START, f64::from(frame) / 30.0));
        let errors: Vec<Pose> = looks.map(|seen| START.relative(seen.viewpoint())).collect();
        let count = errors.len() as f64;
        assert!((0.88..0.92).contains(&(count / 90_000.0)), "{count}");
        let rms = |part: fn(&Pose) -> f64| {
            (errors.iter().map(|error| part(error).powi(2)).sum::<f64>() / count).sqrt()
        };
        assert!((0.0395..0.045).contains(&rms(|error| error.x)));
        assert!((0.98..1.02).contains(&rms(|error| error.theta.to_degrees())));
    }

    #[test]
    fn outages_last_one_to_five_seconds_and_come_about_every_thirty() {
        let mut ceiling = ceiling(2);
        let seen = (0..90_000).map(|frame| f64::from(frame) / 30.0);
        let seen = Vec::from_iter(seen.filter(|&now| ceiling.look(START, now).is_some()));
        let gaps =
            Vec::from_iter(seen.windows(2).map(|it| it[1] - it[0]).filter(|&gap| gap > 0.05));
        assert!(gaps.iter().all(|gap| (1.0..5.1).contains(gap)));
        assert!((92..108).contains(&gaps.len()), "{}", gaps.len());
    }

    #[test]
    fn each_place_has_its_own_offset_of_up_to_two_centimetres() {
        let settings =
            Settings { fix_noise: 0.0, blind_share: 0.0, outage_every: 1e6, ..Settings::default() };
        let mut ceiling = Ceiling::new(&room(8.0), &[], &settings, 1);
        let mut offset =
            |at| ceiling.look(Pose::at(at, 0.0), 0.0).unwrap().viewpoint().position().distance(at);
        assert!((offset(START.position()) - offset(START.position())).abs() < 1e-9);
        let offsets = Vec::from_iter(room(8.0).spots().map(|(spot, _)| offset(spot)));
        assert!(offsets.iter().all(|&it| it <= 0.02 + 1e-9));
        assert!(offsets.iter().any(|&it| it > 0.019) && offsets.iter().any(|&it| it < 0.001));
    }
}
