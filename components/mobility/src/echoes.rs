//! Follows each sonar from scan to scan: whether its reading is new, can be believed, or shows
//! that the sonar has failed.

use peis_navigation::{Point, Pose};

use crate::shared_ports::{Perishable, READING_LIFETIME};
use peis_messages::Robot;
use peis_messages::body::{PROXIMITY, RING, SonarKind};
use peis_messages::{Ranges, Reading, Sonar, Velocity};

/// How many sonars a [`Sonar`] scan has: the ring's, then the proximity sonars.
pub(crate) const SONARS: usize = 12;
pub(crate) const RING_SONARS: usize = 8;
/// A sonar of a robot file that reaches less far, in metres, is a proximity sonar.
const LONG_RANGE: f64 = 1.0;
/// How far a range may change in [`AGREEMENT_SECONDS`], in metres, and still be the same thing.
const RING_AGREEMENT: f64 = 0.17;
const PROXIMITY_AGREEMENT: f64 = 0.07;
const AGREEMENT_SECONDS: f64 = 0.1;
/// A sonar whose readings have all disagreed for so many firings gives only noise.
const MOST_DISBELIEVED: usize = 10;

/// What is known of each sonar after a scan.
pub(crate) type Pings = Vec<Ping>;

/// One sonar's latest firing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ping {
    pub(crate) kind: SonarKind,
    /// Where the sonar sits on the table.
    pub(crate) mount: Pose,
    /// Where it was when it fired, seen from where the table was at the scan.
    pub(crate) fired_from: Pose,
    /// Seconds from the firing to the scan.
    pub(crate) age: f64,
    /// As it came, but [`Reading::Fault`] if it is impossible or too old.
    pub(crate) reading: Reading,
    /// Whether the scan before did not have this firing yet.
    pub(crate) is_new: bool,
    pub(crate) is_believed: bool,
    pub(crate) health: Health,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Health {
    Working,
    Failed,
    NotFitted,
}

impl Ping {
    /// Whether it is a long-range sonar, as those of the table's ring are.
    pub(crate) fn is_ring(&self) -> bool {
        self.kind.max_range >= LONG_RANGE
    }

    /// The reading, if it is both new and believed.
    pub(crate) fn new_reading(&self) -> Option<Reading> {
        (self.is_new && self.is_believed).then_some(self.reading)
    }

    /// How far away something is, at most, if that is believed.
    pub(crate) fn range(&self) -> Option<f64> {
        range(self.reading, self.kind).filter(|_| self.is_believed)
    }

    /// The believed echo as a point on the sonar's axis, in the table's frame.
    pub(crate) fn point(&self) -> Option<Point> {
        self.range().map(|range| self.fired_from.to_world(Point::new(range, 0.0)))
    }
}

/// Believes a reading only if one of its sonar's two before it agrees. False readings come singly,
/// so this removes nearly all of them, at the price of seeing a new obstacle one firing late.
#[derive(Default)]
pub(crate) struct EchoFilter {
    sonars: Vec<History>,
}

/// What a scan says of one sonar.
struct Firing {
    kind: SonarKind,
    /// `None` if it is not fitted.
    place: Option<Pose>,
    reading: Option<Reading>,
    age: f64,
    /// Whether it counts as fitted only once it has answered.
    is_optional: bool,
}

#[derive(Default)]
struct History {
    /// The readings of the last two firings, newest first.
    readings: [Option<Reading>; 2],
    /// The newest one's age in the last scan.
    age: f64,
    /// Firings since the last that was believed.
    disbelieved: usize,
    has_answered: bool,
}

impl EchoFilter {
    /// Takes in the next scan of the table's twelve sonars, made at this velocity.
    pub(crate) fn listen(&mut self, robot: &Robot, scan: &Sonar, velocity: Velocity) -> Pings {
        let readings = scan.ring.iter().chain(&scan.proximity);
        let firings = readings.enumerate().map(|(sonar, &reading)| {
            let own = robot.sonars.get(sonar);
            let usual = if sonar < RING_SONARS { RING } else { PROXIMITY };
            let moved = scan.mounts.and_then(|mounts| mounts.get(sonar).copied());
            Firing {
                kind: own.map_or(usual, |own| own.kind),
                place: moved.unwrap_or(own.map(|own| own.mount)),
                reading: Some(reading),
                age: scan.ages.map_or(0.0, |ages| ages[sonar]),
                is_optional: sonar >= RING_SONARS,
            }
        });
        self.add(firings.collect(), scan.is_finite(), velocity)
    }

    /// The same for the sonars of any robot's file. One that the scan leaves out has failed.
    pub(crate) fn listen_to(&mut self, robot: &Robot, scan: &Ranges, velocity: Velocity) -> Pings {
        let firings = robot.sonars.iter().enumerate().map(|(sonar, own)| Firing {
            kind: own.kind,
            place: Some(own.mount),
            reading: scan.readings.get(sonar).copied(),
            age: scan.ages.get(sonar).copied().unwrap_or_default(),
            is_optional: false,
        });
        self.add(firings.collect(), scan.is_finite(), velocity)
    }

    fn add(&mut self, firings: Vec<Firing>, is_sound: bool, velocity: Velocity) -> Pings {
        self.sonars.resize_with(firings.len(), History::default);
        let ping = |(firing, history): (Firing, &mut History)| {
            let (kind, age) = (firing.kind, firing.age.max(0.0));
            let given = firing.place.and(firing.reading).unwrap_or(Reading::Fault);
            let mount = firing.place.unwrap_or_default();
            let is_usable = is_sound && is_possible(given, kind) && age <= READING_LIFETIME;
            let reading = if is_usable { given } else { Reading::Fault };

            history.has_answered |= given != Reading::Fault;
            let is_new = history.add(reading, kind, age);
            let is_fitted =
                if firing.is_optional { history.has_answered } else { firing.place.is_some() };
            let has_failed = reading == Reading::Fault || history.disbelieved >= MOST_DISBELIEVED;
            let health = match (is_fitted, has_failed) {
                (false, _) => Health::NotFitted,
                (true, true) => Health::Failed,
                (true, false) => Health::Working,
            };
            let fired_from = velocity.carry(Pose::default(), -age).compose(mount);
            let is_believed = history.disbelieved == 0;
            Ping { kind, mount, fired_from, age, reading, is_new, is_believed, health }
        };
        firings.into_iter().zip(&mut self.sonars).map(ping).collect()
    }
}

impl History {
    /// Returns whether the reading is new. One that is only repeated must not confirm itself.
    fn add(&mut self, reading: Reading, kind: SonarKind, age: f64) -> bool {
        let age_before = std::mem::replace(&mut self.age, age);
        if age > age_before && self.readings[0] == Some(reading) {
            return false;
        }
        // Things move further between the firings of a sonar that waits for its turn.
        let waited = (age_before - age).clamp(0.0, READING_LIFETIME);
        let usual = if kind.max_range >= LONG_RANGE { RING_AGREEMENT } else { PROXIMITY_AGREEMENT };
        let agreement = usual * (1.0 + waited / AGREEMENT_SECONDS);
        let agrees = |other| match (range(reading, kind), range(other, kind)) {
            (Some(now), Some(then)) => (now - then).abs() <= agreement,
            _ => reading == Reading::NoEcho && other == Reading::NoEcho,
        };
        let is_believed = self.readings.into_iter().flatten().any(agrees);
        self.disbelieved = if is_believed { 0 } else { self.disbelieved + 1 };
        self.readings = [Some(reading), self.readings[0]];
        true
    }
}

fn is_possible(reading: Reading, kind: SonarKind) -> bool {
    !matches!(reading, Reading::Echo(range) if !(0.0..2.0 * kind.max_range).contains(&range))
}

/// How far away something is, at most; `None` if nothing was heard.
pub(crate) fn range(reading: Reading, kind: SonarKind) -> Option<f64> {
    match reading {
        Reading::Echo(range) => Some(range),
        Reading::TooClose => Some(kind.min_range),
        Reading::NoEcho | Reading::Fault => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Reading::{Echo, Fault, NoEcho};
    use super::*;

    /// What becomes of the first sonar's readings, each given with its age.
    fn pings<const N: usize>(readings: [(Reading, f64); N], velocity: Velocity) -> [Ping; N] {
        let mut filter = EchoFilter::default();
        readings.map(|(reading, age)| {
            let mut scan = Sonar::new([reading; 8], [NoEcho; 4]);
            scan.ages = Some([age; 12]);
            filter.listen(&Robot::table(0.55), &scan, velocity)[0]
        })
    }

    fn believed<const N: usize>(readings: [Reading; N]) -> [Option<f64>; N] {
        pings(readings.map(|reading| (reading, 0.0)), Velocity::STOP).map(|ping| ping.range())
    }

    #[test]
    fn a_lone_echo_is_dropped_and_costs_no_other_reading() {
        let heard = [Echo(1.0), Echo(0.97), Echo(0.3), Echo(0.91)];
        assert_eq!(believed(heard), [None, Some(0.97), None, Some(0.91)]);
    }

    #[test]
    fn a_new_obstacle_is_believed_at_its_second_echo() {
        assert_eq!(believed([NoEcho, NoEcho, Echo(0.5), Echo(0.45)])[2..], [None, Some(0.45)]);
    }

    #[test]
    fn a_repeated_reading_does_not_confirm_itself() {
        let heard = [(Echo(0.9), 0.0), (Echo(0.9), 0.1), (Echo(0.9), 0.2), (Echo(0.6), 0.0)];
        let pings = pings(heard, Velocity::STOP).map(|ping| (ping.is_new, ping.range()));
        assert_eq!(pings, [(true, None), (false, None), (false, None), (true, Some(0.6))]);
    }

    #[test]
    fn an_old_echo_lies_where_it_was_heard() {
        let [_, ping] = pings([(Echo(1.0), 0.5); 2], Velocity { forward: 0.2, turn: 0.0 });
        assert!(ping.point().unwrap().distance(Point::new(-0.1, 1.15)) < 1e-9);
    }

    #[test]
    fn impossible_old_and_senseless_readings_mean_a_failed_sonar() {
        let bad = [Fault, Echo(f64::NAN), Echo(-1.0), Echo(1e300)].map(|reading| (reading, 0.0));
        for reading in bad.into_iter().chain([(NoEcho, 1.1)]) {
            let [.., last] = pings([reading; 3], Velocity::STOP);
            assert_eq!((last.health, last.range()), (Health::Failed, None), "{reading:?}");
        }
        let noise: [_; 10] = std::array::from_fn(|n| (Echo(0.5 + 0.6 * (n % 3) as f64), 0.0));
        let [.., before, last] = pings(noise, Velocity::STOP);
        assert_eq!((before.health, last.health), (Health::Working, Health::Failed));
    }
}
