//! Tells real echoes from false ones, and turns them into points.

use peis_navigation::Point;

use crate::body::{Body, PROXIMITY, RING, SonarKind};
use crate::messages::{Reading, Sonar};

/// How far a range may change from one scan to the next, in metres, and still be the same thing.
const RING_AGREEMENT: f64 = 0.17;
const PROXIMITY_AGREEMENT: f64 = 0.07;

/// Believes a reading only if one of the two before it agrees. False readings come singly, so this
/// removes nearly all of them, at the price of seeing a new obstacle one scan late.
#[derive(Default)]
pub(crate) struct EchoFilter {
    earlier: [Option<Sonar>; 2],
}

impl EchoFilter {
    /// The scan, with [`Reading::Fault`] in place of each reading that is not believed.
    pub(crate) fn confirm(&mut self, scan: &Sonar) -> Sonar {
        let earlier = || self.earlier.iter().flatten();
        let ring = std::array::from_fn(|index| {
            let before = earlier().map(|scan| scan.ring[index]);
            confirmed(scan.ring[index], before, RING, RING_AGREEMENT)
        });
        let proximity = std::array::from_fn(|index| {
            let before = earlier().map(|scan| scan.proximity[index]);
            confirmed(scan.proximity[index], before, PROXIMITY, PROXIMITY_AGREEMENT)
        });
        self.earlier = [Some(*scan), self.earlier[0]];
        Sonar { ring, proximity, ..*scan }
    }
}

fn confirmed(
    reading: Reading,
    mut before: impl Iterator<Item = Reading>,
    kind: SonarKind,
    agreement: f64,
) -> Reading {
    let agrees = |other| match (range(reading, kind), range(other, kind)) {
        (Some(now), Some(then)) => (now - then).abs() <= agreement,
        _ => reading == Reading::NoEcho && other == Reading::NoEcho,
    };
    if before.any(agrees) { reading } else { Reading::Fault }
}

/// How far away something is, at most; `None` if nothing was heard, or the range is impossible.
pub(crate) fn range(reading: Reading, kind: SonarKind) -> Option<f64> {
    match reading {
        Reading::Echo(range) => (0.0..2.0 * kind.max_range).contains(&range).then_some(range),
        Reading::TooClose => Some(kind.min_range),
        Reading::NoEcho | Reading::Fault => None,
    }
}

/// Each echo as a point on its sonar's axis, in the table's frame.
pub(crate) fn points(body: Body, scan: &Sonar) -> impl Iterator<Item = Point> {
    body.readings(scan).filter_map(|(mount, kind, reading)| {
        range(reading, kind).map(|range| mount.to_world(Point::new(range, 0.0)))
    })
}

#[cfg(test)]
mod tests {
    use super::Reading::{Echo, Fault, NoEcho};
    use super::*;

    fn filtered<const N: usize>(readings: [Reading; N]) -> [Reading; N] {
        let mut filter = EchoFilter::default();
        let scan = |reading| Sonar { delay: 0.0, ring: [reading; 8], proximity: [NoEcho; 4] };
        readings.map(|reading| filter.confirm(&scan(reading)).ring[0])
    }

    #[test]
    fn a_lone_echo_is_dropped_and_costs_no_other_reading() {
        let heard = [Echo(1.0), Echo(0.97), Echo(0.3), Echo(0.91)];
        assert_eq!(filtered(heard), [Fault, Echo(0.97), Fault, Echo(0.91)]);
    }

    #[test]
    fn a_new_obstacle_is_believed_at_its_second_echo() {
        assert_eq!(filtered([NoEcho, NoEcho, Echo(0.5), Echo(0.45)])[2..], [Fault, Echo(0.45)]);
    }

    #[test]
    fn impossible_ranges_are_faults() {
        for range in [f64::NAN, -1.0, 1e300] {
            assert_eq!(filtered([Echo(range); 3]), [Fault; 3]);
        }
    }
}
