//! An extended Kalman filter over the pose and the true sizes of the two wheels.

use peis_navigation::{Point, Pose, wrap_angle};

use crate::kalman::Kalman;

const X: usize = 0;
const Y: usize = 1;
const THETA: usize = 2;
const LEFT: usize = 3;
const RIGHT: usize = 4;
const STATES: usize = 5;

type Vector = [f64; STATES];

/// One standard deviation of a wheel's slip, in metres after one metre; it grows with the root.
const SLIP: f64 = 0.011;
/// The same for a wheel's size before anything is learned, as a share of the nominal size.
const WHEEL_SIZE_SIGMA: f64 = 0.017;
/// The same for the change of that share over a metre, with wear and load.
const WHEEL_SIZE_DRIFT: f64 = 0.0003;

/// One standard deviation of a position, in metres, and of a heading, in radians.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Spread {
    pub(super) position: f64,
    pub(super) heading: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Filter {
    /// The pose, and by what share each wheel is larger than nominal.
    kalman: Kalman<STATES>,
}

impl Filter {
    pub(super) fn new(pose: Pose, spread: Spread) -> Self {
        let mut kalman = Kalman::new([pose.x, pose.y, pose.theta, 0.0, 0.0]);
        kalman.add_noise([
            spread.position,
            spread.position,
            spread.heading,
            WHEEL_SIZE_SIGMA,
            WHEEL_SIZE_SIGMA,
        ]);
        Self { kalman }
    }

    pub(super) fn pose(&self) -> Pose {
        Pose::new(self.kalman.state[X], self.kalman.state[Y], wrap_angle(self.kalman.state[THETA]))
    }

    /// The position's spread is that of its least certain direction.
    pub(super) fn spread(&self) -> Spread {
        let (xx, xy, yy) = (
            self.kalman.covariance[X][X],
            self.kalman.covariance[X][Y],
            self.kalman.covariance[Y][Y],
        );
        let position = (xx.midpoint(yy) + ((xx - yy) / 2.0).hypot(xy)).sqrt();
        Spread { position, heading: self.kalman.covariance[THETA][THETA].sqrt() }
    }

    /// Allows for a move that nobody measured.
    pub(super) fn add_noise(&mut self, spread: Spread) {
        self.kalman.add_noise([spread.position, spread.position, spread.heading, 0.0, 0.0]);
    }

    /// Moves by what the encoders counted, in nominal metres.
    pub(super) fn roll(&mut self, left: f64, right: f64, wheelbase: f64) {
        let true_left = left * (1.0 + self.kalman.state[LEFT]);
        let true_right = right * (1.0 + self.kalman.state[RIGHT]);
        let (distance, turn) =
            (true_left.midpoint(true_right), (true_right - true_left) / wheelbase);
        let ahead = Point::polar(1.0, self.kalman.state[THETA] + turn / 2.0);
        let pose = self.pose().advanced(distance, turn);
        self.kalman.state[..LEFT].copy_from_slice(&[pose.x, pose.y, pose.theta]);

        // How the state changes for each metre that a wheel rolls further.
        let per_metre = |side: f64| {
            let swing = side * distance / (2.0 * wheelbase);
            let shift = ahead * 0.5 + Point::new(-ahead.y, ahead.x) * swing;
            [shift.x, shift.y, side / wheelbase, 0.0, 0.0]
        };
        let wheels = [(LEFT, left, per_metre(-1.0)), (RIGHT, right, per_metre(1.0))];
        let mut jacobian: [Vector; STATES] = std::array::from_fn(unit);
        jacobian[X][THETA] = -distance * ahead.y;
        jacobian[Y][THETA] = distance * ahead.x;
        for (wheel, rolled, effect) in wheels {
            for part in [X, Y, THETA] {
                jacobian[part][wheel] = effect[part] * rolled;
            }
        }
        self.kalman.transform(jacobian);
        for (wheel, rolled, effect) in wheels {
            self.kalman.add_outer(effect, SLIP * SLIP * rolled.abs());
            self.kalman.add_outer(unit(wheel), WHEEL_SIZE_DRIFT * WHEEL_SIZE_DRIFT * rolled.abs());
        }
    }

    /// By how many standard deviations a measured pose misses the estimate in x, y and heading.
    pub(super) fn surprise(&self, measured: Pose, noise: Spread) -> [f64; 3] {
        self.misses(measured, noise).map(|(part, miss, sigma)| {
            miss / (self.kalman.covariance[part][part] + sigma * sigma).sqrt()
        })
    }

    pub(super) fn observe_pose(&mut self, measured: Pose, noise: Spread) {
        for part in [X, Y, THETA] {
            let (_, miss, sigma) = self.misses(measured, noise)[part];
            self.kalman.observe(unit(part), miss, sigma, f64::INFINITY);
        }
    }

    /// Takes in that the point `at` of the table is `miss` metres further along the unit vector
    /// `direction` than was thought, unless that is more than `gate` standard deviations.
    pub(super) fn observe_shift(
        &mut self,
        at: Point,
        direction: Point,
        miss: f64,
        sigma: f64,
        gate: f64,
    ) {
        let lever = (at - self.pose().position()).cross(direction);
        self.kalman.observe([direction.x, direction.y, lever, 0.0, 0.0], miss, sigma, gate);
    }

    fn misses(&self, measured: Pose, noise: Spread) -> [(usize, f64, f64); 3] {
        [
            (X, measured.x - self.kalman.state[X], noise.position),
            (Y, measured.y - self.kalman.state[Y], noise.position),
            (THETA, wrap_angle(measured.theta - self.kalman.state[THETA]), noise.heading),
        ]
    }
}

fn unit(part: usize) -> Vector {
    std::array::from_fn(|index| f64::from(index == part))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOISE: Spread = Spread { position: 0.04, heading: 0.017 };

    #[test]
    fn wheel_sizes_learned_under_fixes_carry_the_table_through_a_gap() {
        let (mut truth, mut filter) = (Pose::default(), Filter::new(Pose::default(), NOISE));
        for centimetre in 0..2150 {
            truth = truth.advanced(0.01, 0.04 * 0.01 / 0.28);
            filter.roll(0.01, 0.01, 0.28);
            if centimetre < 2000 {
                filter.observe_pose(truth, NOISE);
            }
        }
        // Wheels 4% apart would have led 16 cm astray in those last 1.5 m.
        assert!(filter.pose().position().distance(truth.position()) < 0.04);
        assert!(filter.spread().position > 0.04, "slip is still allowed for");
    }

    #[test]
    fn a_shift_beyond_the_gate_is_ignored() {
        let mut filter = Filter::new(Pose::default(), NOISE);
        filter.observe_shift(Point::default(), Point::new(0.0, 1.0), 0.5, 0.04, 3.0);
        assert_eq!(filter.pose(), Pose::default());
        filter.observe_shift(Point::default(), Point::new(0.0, 1.0), 0.06, 0.04, 3.0);
        assert!((filter.pose().y - 0.03).abs() < 1e-9);
    }
}
