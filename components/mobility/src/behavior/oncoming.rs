//! Detects someone walking toward the table, by an echo ahead that keeps coming nearer.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use peis_navigation::Point;

use super::situation::Situation;
use peis_messages::Reading;

/// A sonar of the ring that looks less than this far aside, in radians, looks ahead.
const AHEAD: f64 = 20f64.to_radians();
/// So many scans in a row must show the approach.
const SCANS: usize = 4;
/// How fast a person comes nearer, in metres a second over the floor.
const WALKING: RangeInclusive<f64> = 0.25..=1.5;
/// A table that turns faster than this, in radians a second, sweeps its beams along walls.
const STEADY: f64 = 0.35;

#[derive(Default)]
pub(super) struct OncomingDetector {
    /// When and where each sonar's last echoes came from, newest last.
    echoes: Vec<VecDeque<(f64, Point)>>,
}

impl OncomingDetector {
    /// About where the near side of an oncoming person is, if there is one.
    pub(super) fn listen(&mut self, now: &Situation) -> Option<Point> {
        let table = now.scanned_from?;
        let is_steady = now.estimate.odometry.velocity.turn.abs() < STEADY;
        let mut person = None;
        self.echoes.resize_with(now.pings.len(), VecDeque::new);
        let sonars = now.pings.iter().zip(&mut self.echoes);
        for (ping, echoes) in
            sonars.filter(|(ping, _)| ping.is_ring() && ping.mount.theta.abs() < AHEAD)
        {
            let range = match ping.new_reading() {
                Some(Reading::Echo(range)) if is_steady => range,
                None => continue,
                _ => {
                    echoes.clear();
                    continue;
                }
            };
            let beam = table.compose(ping.fired_from);
            let echo = beam.to_world(Point::new(range, 0.0));
            let approach = |&(then, there): &(f64, Point)| {
                (beam.to_local(there).x - range) / (now.time - then)
            };
            if !echoes.back().map(approach).is_some_and(|speed| WALKING.contains(&speed)) {
                echoes.clear();
            }
            echoes.push_back((now.time, echo));
            if echoes.len() >= SCANS {
                echoes.pop_front();
                person = Some(table.to_world(Point::new(table.to_local(echo).x, 0.0)));
            }
        }
        person
    }
}
