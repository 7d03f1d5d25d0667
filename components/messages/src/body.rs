//! The table's shape, its limits, and where its sonars sit.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use peis_navigation::Pose;

use crate::{Reading, Sonar, Velocity};

/// The side of the standard table, in metres.
pub const STANDARD_SIZE: f64 = 0.55;
/// Metres a second, either way.
pub const MAX_SPEED: f64 = 0.3;
/// Metres a second, at most, with something against the front edge.
pub const PUSHING_SPEED: f64 = 0.1;
/// Metres a second squared.
pub const MAX_ACCELERATION: f64 = 0.5;
/// Radians a second, either way.
pub const MAX_TURN_RATE: f64 = 1.5;

/// The eight long-range sonars under the board.
pub const RING: SonarKind = SonarKind { min_range: 0.15, max_range: 2.5, cone: 25f64.to_radians() };
/// The four short-range sonars in the board's edge.
pub const PROXIMITY: SonarKind =
    SonarKind { min_range: 0.025, max_range: 0.5, cone: 25f64.to_radians() };

// Lengths of the standard table, in metres.
const WHEELBASE: f64 = 0.28;
const RING_RADIUS: f64 = 0.15;
const FRONT_SONARS_ASIDE: f64 = 0.235;
const SIDE_SONARS_AHEAD: f64 = 0.15;

/// What a kind of sonar can measure.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SonarKind {
    /// Metres; anything nearer reads as [`Reading::TooClose`].
    pub min_range: f64,
    /// Metres; anything further reads as [`Reading::NoEcho`].
    pub max_range: f64,
    /// The full width of the beam, in radians.
    pub cone: f64,
}

/// A square table on two wheels. Its frame has the origin between them, at the square's centre.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Body {
    size: f64,
}

impl Default for Body {
    fn default() -> Self {
        Self::new(STANDARD_SIZE)
    }
}

impl Body {
    /// A table whose side is `size` metres. The wheelbase and every mount scale with it.
    pub const fn new(size: f64) -> Self {
        Self { size }
    }

    /// The side, in metres.
    pub fn size(self) -> f64 {
        self.size
    }

    /// From the centre to an edge, in metres.
    pub fn half(self) -> f64 {
        self.size / 2.0
    }

    /// From the centre to a corner, in metres: the room that turning needs.
    pub fn turning_radius(self) -> f64 {
        self.half() * SQRT_2
    }

    /// The distance between the wheels, in metres.
    pub fn wheelbase(self) -> f64 {
        self.scaled(WHEELBASE)
    }

    /// The speeds of the left and right wheels, in metres a second, that give this velocity.
    pub fn wheel_speeds(self, velocity: Velocity) -> (f64, f64) {
        let aside = velocity.turn * self.wheelbase() / 2.0;
        (velocity.forward - aside, velocity.forward + aside)
    }

    /// The velocity, slowed along its arc until it is within the table's limits.
    pub fn limited(self, velocity: Velocity) -> Velocity {
        let excess =
            (velocity.forward / MAX_SPEED).abs().max((velocity.turn / MAX_TURN_RATE).abs());
        velocity.scaled(excess.max(1.0).recip())
    }

    /// The ring's sonars in the order of [`Sonar::ring`], evenly from left to right.
    pub fn ring_mounts(self) -> [Pose; 8] {
        std::array::from_fn(|index| {
            let facing = Pose::new(0.0, 0.0, FRAC_PI_2 - PI * index as f64 / 7.0);
            facing.advanced(self.scaled(RING_RADIUS), 0.0)
        })
    }

    /// The short-range sonars in the order of [`Sonar::proximity`].
    pub fn proximity_mounts(self) -> [Pose; 4] {
        let (aside, ahead) = (self.scaled(FRONT_SONARS_ASIDE), self.scaled(SIDE_SONARS_AHEAD));
        [
            Pose::new(ahead, self.half(), FRAC_PI_2),
            Pose::new(self.half(), aside, 0.0),
            Pose::new(self.half(), -aside, 0.0),
            Pose::new(ahead, -self.half(), -FRAC_PI_2),
        ]
    }

    /// All twelve readings of a scan, each with its sonar's mount and kind; the ring comes first.
    /// A sonar that is not fitted reads as [`Reading::Fault`].
    pub fn readings(
        self,
        scan: &Sonar,
    ) -> impl Iterator<Item = (Pose, SonarKind, Reading)> + use<> {
        let own = self.ring_mounts();
        let (given, readings) = (scan.mounts.unwrap_or(own.map(Some)), scan.ring);
        let ring = (0..own.len()).map(move |sonar| match given[sonar] {
            Some(mount) => (mount, readings[sonar]),
            None => (own[sonar], Reading::Fault),
        });
        let proximity = self.proximity_mounts().into_iter().zip(scan.proximity);
        ring.map(|(mount, reading)| (mount, RING, reading))
            .chain(proximity.map(|(mount, reading)| (mount, PROXIMITY, reading)))
    }

    fn scaled(self, standard_length: f64) -> f64 {
        standard_length * self.size / STANDARD_SIZE
    }
}
