//! The robot's eight sonars: where they sit, and how old each one's reading is.
//!
//! They fire one at a time, and a status packet has only those that fired since the last.

use peis_navigation::Pose;

use super::session::Model;
use peis_messages::Reading;
use peis_messages::body::RING;
use peis_mobility::for_drivers::READING_LIFETIME;

/// Seconds from one sonar's firing to the next one's.
const FIRING_INTERVAL: f64 = 0.04;

/// Each sonar's x and y in millimetres, and its heading in degrees. The last two look backward.
const ORIGINAL: [[i16; 3]; 8] = [
    [76, 100, 90],
    [125, 75, 41],
    [150, 30, 15],
    [150, -30, -15],
    [125, -75, -41],
    [76, -100, -90],
    [-140, -58, -145],
    [-140, 58, 145],
];
const SH: [[i16; 3]; 8] = [
    [70, 100, 90],
    [125, 75, 41],
    [144, 30, 15],
    [144, -30, -15],
    [120, -75, -41],
    [70, -100, -90],
    [-146, -58, -145],
    [-146, 58, 145],
];

pub(super) fn mounts(model: Model) -> [Pose; 8] {
    let table = match model {
        Model::Original => ORIGINAL,
        Model::Sh => SH,
    };
    table.map(|mount| {
        let [x, y, degrees] = mount.map(f64::from);
        Pose::new(x / 1000.0, y / 1000.0, degrees.to_radians())
    })
}

/// Each sonar's last reading, and when it fired.
#[derive(Default)]
pub(super) struct Sonars([Option<(Reading, f64)>; 8]);

impl Sonars {
    /// Notes firings, oldest first, of which the last was at `time`. `unit` is in metres.
    pub(super) fn note(&mut self, firings: &[(u8, u16)], unit: f64, time: f64) {
        for (number, &(sonar, range)) in firings.iter().enumerate() {
            let Some(slot) = self.0.get_mut(usize::from(sonar)) else { continue };
            let reading = match f64::from(range) * unit {
                range if range < RING.min_range => Reading::TooClose,
                range if range > RING.max_range => Reading::NoEcho,
                range => Reading::Echo(range),
            };
            let later_firings = firings.len() - 1 - number;
            *slot = Some((reading, time - later_firings as f64 * FIRING_INTERVAL));
        }
    }

    /// Each reading and its age at `time`. A sonar that has long been silent gives a fault.
    pub(super) fn latest(&self, time: f64) -> [(Reading, f64); 8] {
        self.0.map(|firing| {
            let aged = firing.map(|(reading, fired_at)| (reading, time - fired_at));
            aged.filter(|(_, age)| *age <= READING_LIFETIME).unwrap_or((Reading::Fault, 0.0))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Reading::{Echo, Fault, NoEcho, TooClose};
    use super::*;

    #[test]
    fn far_near_and_silent_sonars_are_told_apart_and_each_has_its_own_age() {
        let mut sonars = Sonars::default();
        sonars.note(&[(77, 257), (0, 500), (1, 5000), (2, 9)], 0.001, 0.0);
        let in_ms = |(reading, age): (Reading, f64)| (reading, (age * 1000.0).round());
        let expected = [(Echo(0.5), 180.0), (NoEcho, 140.0), (TooClose, 100.0), (Fault, 0.0)];
        assert_eq!(sonars.latest(0.1).map(in_ms)[..4], expected);
        assert_eq!(sonars.latest(1.1), [(Fault, 0.0); 8]);
    }
}
