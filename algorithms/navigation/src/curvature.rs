//! Chooses a speed and a turn rate that lead toward a wanted heading without a collision.
//!
//! This is the curvature-velocity method (Simmons, 1996), for a square robot. Each pair of speed
//! and turn rate is an arc. Arcs that hit something soon are ruled out, and the rest are scored.

use std::f64::consts::PI;

use crate::{Footprint, Obstacles, Outline, Pose};

/// The weights of free distance, heading and speed. The lane method has already chosen a free
/// heading, so that counts most.
const WEIGHTS: [f64; 3] = [0.1, 0.6, 0.3];
/// Seconds after which the heading is judged.
const HEADING_TIME: f64 = 0.7;
/// Seconds for which an arc must be free.
const IMPACT_TIME: f64 = 1.0;
/// Seconds beyond which a longer free arc scores no better.
const HORIZON: f64 = 2.0;
/// The speeds and turn rates that are tried, as shares of the greatest.
const SPEEDS: [f64; 5] = [0.0, 0.15, 0.35, 0.65, 1.0];
const TURNS: [f64; 7] = [0.0, 0.25, -0.25, 0.6, -0.6, 1.0, -1.0];

/// Chooses the arc that best combines speed, freedom from obstacles and a wanted heading.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CurvatureVelocity<F = Footprint> {
    /// The robot: a [`Footprint`] or an [`Outline`].
    pub footprint: F,
    /// Metres a second.
    pub max_speed: f64,
    /// Radians a second.
    pub max_turn_rate: f64,
}

impl<F: Copy + Into<Outline>> CurvatureVelocity<F> {
    /// The speed and turn rate toward `bearing`, in radians from the robot's heading.
    pub fn choose(&self, obstacles: &Obstacles, pose: Pose, bearing: f64) -> (f64, f64) {
        let exact = (bearing / HEADING_TIME).clamp(-self.max_turn_rate, self.max_turn_rate);
        let turns = TURNS.map(|share| share * self.max_turn_rate).into_iter().chain([exact]);
        let arcs = turns.flat_map(|turn| SPEEDS.map(|share| (share * self.max_speed, turn)));
        let scored = arcs.filter_map(|arc| Some((self.score(obstacles, pose, bearing, arc)?, arc)));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or((0.0, 0.0), |(_, arc)| arc)
    }

    /// `None` if the arc, a speed and a turn rate, hits something too soon.
    fn score(
        &self,
        obstacles: &Obstacles,
        pose: Pose,
        bearing: f64,
        arc: (f64, f64),
    ) -> Option<f64> {
        let (speed, turn) = arc;
        let free = obstacles.free_share(self.footprint, pose, speed * HORIZON, turn * HORIZON);
        // Speed counts only as far as it leads the wanted way, or the robot would rather run on
        // than turn on the spot.
        let miss = (bearing - turn * HEADING_TIME).abs();
        let pace = speed / self.max_speed * (1.0 - miss / (PI / 6.0)).max(-1.0);
        let terms = [free * pace, 1.0 - miss / PI, pace];
        (free * HORIZON >= IMPACT_TIME)
            .then(|| terms.into_iter().zip(WEIGHTS).map(|(term, weight)| term * weight).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Point;

    const METHOD: CurvatureVelocity = CurvatureVelocity {
        footprint: Footprint { half: 0.275, margin: 0.03 },
        max_speed: 0.3,
        max_turn_rate: 1.0,
    };

    #[test]
    fn in_the_open_it_drives_at_full_speed_toward_the_heading() {
        let (speed, turn) = METHOD.choose(&Obstacles::default(), Pose::default(), 0.35);
        assert_eq!((speed, turn), (0.3, 0.5));
    }

    #[test]
    fn it_slows_for_what_is_near_and_turns_on_the_spot_for_what_is_behind() {
        let post = Obstacles::new([Point::new(0.65, 0.0)], 0.2);
        assert!(METHOD.choose(&post, Pose::default(), 0.0).0 < 0.15);
        assert_eq!(METHOD.choose(&Obstacles::default(), Pose::default(), -3.0), (0.0, -1.0));
    }
}
