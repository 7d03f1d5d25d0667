//! What several components declare or read alike: values that grow old, and the grids.

use peis_navigation::{Evidence, FuzzyGrid, Pose};
use peis_schema::{Input, Sample, Step, Trouble};

use peis_messages::{Command, Estimate, Hazards, LaserScan, Odometry, Ranges, Sonar};

/// Seconds between the steps of the control loop: `localization`, `behavior` and `safety`.
pub(crate) const CONTROL_PERIOD: f64 = 0.04;
/// Seconds for which a command is obeyed.
pub const COMMAND_LIFETIME: f64 = 0.2;
/// Seconds for which a measurement is trusted.
pub const MEASUREMENT_LIFETIME: f64 = 0.4;
/// The same for one reading of sonars that take turns. It allows for one lost turn.
pub const READING_LIFETIME: f64 = 1.0;

/// A message that was already some seconds old when it was written.
pub trait Perishable: Send + Sync + 'static {
    /// What it is called in an error message.
    const NAME: &str;
    /// Seconds for which it may be used.
    const LIFETIME: f64 = MEASUREMENT_LIFETIME;

    /// Seconds by which it was old already when it was written.
    fn delay(&self) -> f64;

    /// Anyone can write a tuple, so its numbers are checked before they are used.
    fn is_finite(&self) -> bool;
}

/// Seconds since the value was measured or decided.
pub fn age<T: Perishable>(sample: &Sample<T>) -> f64 {
    sample.age() + sample.delay().max(0.0)
}

/// The input's value, unless it is absent, stale or not finite.
pub fn current<T: Perishable>(step: &Step, input: &Input<T>) -> Result<Sample<T>, Trouble> {
    let sample = step.require(input)?;
    if !sample.is_finite() || sample.delay().is_nan() {
        Err(Trouble::failed(format!("the {} holds a number that is not finite", T::NAME)))
    } else if age(&sample) > T::LIFETIME {
        Err(Trouble::waiting(format!("the {} is older than {} s", T::NAME, T::LIFETIME)))
    } else {
        Ok(sample)
    }
}

/// Where the table was `seconds_ago`, going by its estimated pose and velocity.
pub(crate) fn pose_then(estimate: &Sample<Estimate>, seconds_ago: f64) -> Pose {
    estimate.odometry.velocity.carry(estimate.pose, age(estimate) - seconds_ago)
}

/// The two fuzzy grids as one.
pub(crate) fn evidence<'a>(
    empty: &'a FuzzyGrid,
    occupied: &'a FuzzyGrid,
) -> Result<Evidence<'a>, Trouble> {
    Evidence::new(empty, occupied)
        .ok_or_else(|| Trouble::failed("the empty and occupied grids differ in size or place"))
}

impl Perishable for Command {
    const NAME: &str = "velocity command";
    const LIFETIME: f64 = COMMAND_LIFETIME;

    fn delay(&self) -> f64 {
        self.delay
    }

    fn is_finite(&self) -> bool {
        self.velocity.is_finite()
    }
}

impl Perishable for Odometry {
    const NAME: &str = "odometry";

    fn delay(&self) -> f64 {
        self.delay
    }

    fn is_finite(&self) -> bool {
        self.pose.is_finite() && self.velocity.is_finite()
    }
}

impl Perishable for Estimate {
    const NAME: &str = "pose";

    fn delay(&self) -> f64 {
        self.delay
    }

    fn is_finite(&self) -> bool {
        let spread = self.position_sigma + self.heading_sigma + self.fix_age;
        self.pose.is_finite() && self.odometry.is_finite() && spread.is_finite()
    }
}

impl Perishable for Sonar {
    const NAME: &str = "sonar scan";

    fn delay(&self) -> f64 {
        self.delay
    }

    /// A bad range spoils only its own reading: see [`EchoFilter`](crate::echoes::EchoFilter).
    fn is_finite(&self) -> bool {
        self.mounts.iter().flatten().flatten().all(|mount| mount.is_finite())
            && self.ages.iter().flatten().all(|age| age.is_finite())
    }
}

impl Perishable for Ranges {
    const NAME: &str = "sonar scan";

    fn delay(&self) -> f64 {
        self.delay
    }

    fn is_finite(&self) -> bool {
        self.ages.iter().all(|age| age.is_finite())
    }
}

impl Perishable for LaserScan {
    const NAME: &str = "lidar's scan";

    fn delay(&self) -> f64 {
        self.delay
    }

    /// A bad range spoils only its own beam.
    fn is_finite(&self) -> bool {
        (self.first + self.step * self.ranges.len() as f64 + self.sweep).is_finite()
    }
}

impl Perishable for Hazards {
    const NAME: &str = "report of the bumpers";

    fn delay(&self) -> f64 {
        self.delay
    }

    fn is_finite(&self) -> bool {
        self.bumps.iter().chain(&self.cliffs).all(|point| point.is_finite())
    }
}
