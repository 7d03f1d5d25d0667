//! A robot as navigation needs to know it: its outline, its limits, and where its sensors sit.

mod file;

use std::path::Path;
use std::sync::LazyLock;

use peis_files::{FileError, TextFile};
use peis_navigation::{Outline, Pose};
use serde::Deserialize;

use crate::Velocity;
use crate::body::{STANDARD_SIZE, SonarKind};

/// The files that come with peis, by the names that stand for them.
const SHIPPED: [(&str, &str); 4] = [
    ("table", include_str!("../../robots/table.toml")),
    ("amigobot", include_str!("../../robots/amigobot.toml")),
    ("roomba", include_str!("../../robots/roomba.toml")),
    ("turtlebot3", include_str!("../../robots/turtlebot3.toml")),
];
/// Bytes of a robot file.
const LARGEST_FILE: u64 = 1 << 20;

/// A robot on two driven wheels. Its frame has the origin between them, x forward and y left.
///
/// ```
/// use peis_messages::Robot;
///
/// let roomba = Robot::load("roomba")?;
/// assert!(roomba.lidar.is_some() && roomba.outline.corners().is_empty());
/// # Ok::<(), peis_files::FileError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Robot {
    /// Its shape, with no margin.
    pub outline: Outline,
    /// Metres a second, either way.
    pub max_speed: f64,
    /// Radians a second, either way.
    pub max_turn: f64,
    /// Metres a second squared. It brakes as hard.
    pub acceleration: f64,
    /// Radians a second squared.
    pub turn_acceleration: f64,
    /// Metres between its wheels.
    pub wheelbase: f64,
    /// Its laser scanner, if it has one.
    pub lidar: Option<Lidar>,
    /// Its sonars, in the order of the file.
    pub sonars: Vec<SonarMount>,
    /// Whether its base reports [`Hazards`](crate::Hazards). If so, it moves only while they come.
    pub has_bumpers: bool,
    /// How it follows a path.
    pub steering: Steering,
}

/// A laser scanner on a robot.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Lidar {
    /// Where it sits, facing along its angle 0.
    pub mount: Pose,
    /// Metres; a nearer reading is invalid.
    pub min_range: f64,
    /// Metres; a further reading is no echo.
    pub max_range: f64,
}

/// A sonar on a robot.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SonarMount {
    /// Where it sits, facing along its cone.
    pub mount: Pose,
    /// What it can measure.
    pub kind: SonarKind,
}

/// Where the path follower takes its speeds from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Steering {
    /// From the robot's own limits, by predicting where each choice leads.
    #[default]
    Predictive,
    /// From the table's fuzzy rule files.
    Rules,
}

impl Robot {
    /// Reads a robot file. `table`, `amigobot`, `roomba` and `turtlebot3` name those that come with peis.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = name_or_path.as_ref();
        match SHIPPED.iter().find(|(name, _)| path.as_os_str() == *name) {
            Some((name, text)) => Self::parse(&TextFile::new(name, text)),
            None if path.extension().is_none() && !path.exists() => {
                let names = SHIPPED.map(|(name, _)| name).join(", ");
                Err(FileError::new(path, format_args!("is neither a file nor one of {names}")))
            }
            None => Self::parse(&TextFile::read_up_to(path, LARGEST_FILE)?),
        }
    }

    /// Reads the text of a robot file.
    pub fn parse(file: &TextFile) -> Result<Self, FileError> {
        file::parse(file)
    }

    /// The table, with a side of `size` metres. Its wheelbase and every mount scale with that.
    pub fn table(size: f64) -> Self {
        static STANDARD: LazyLock<Robot> =
            LazyLock::new(|| Robot::load("table").expect("a test reads the shipped files"));
        let (mut table, factor) = (STANDARD.clone(), size / STANDARD_SIZE);
        (table.outline, table.wheelbase) = (Outline::square(size), table.wheelbase * factor);
        for SonarMount { mount, .. } in &mut table.sonars {
            *mount = Pose::at(mount.position() * factor, mount.theta);
        }
        table
    }

    /// The speeds of the left and right wheels, in metres a second, that give this velocity.
    pub fn wheel_speeds(&self, velocity: Velocity) -> (f64, f64) {
        let aside = velocity.turn * self.wheelbase / 2.0;
        (velocity.forward - aside, velocity.forward + aside)
    }

    /// The velocity, slowed along its arc until it is within the robot's limits.
    pub fn limited(&self, velocity: Velocity) -> Velocity {
        let excess =
            (velocity.forward / self.max_speed).abs().max((velocity.turn / self.max_turn).abs());
        velocity.scaled(excess.max(1.0).recip())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::{Body, MAX_ACCELERATION, MAX_SPEED, MAX_TURN_RATE};
    use crate::{Reading, Sonar};

    #[test]
    fn the_tables_file_is_the_body_of_any_size() {
        for size in [0.3, STANDARD_SIZE, 0.8] {
            let (table, body) = (Robot::table(size), Body::new(size));
            let expected = body.readings(&Sonar::new([Reading::NoEcho; 8], [Reading::NoEcho; 4]));
            assert_eq!(table.sonars.len(), 12);
            for (sonar, (mount, kind, _)) in table.sonars.iter().zip(expected) {
                let off = mount.relative(sonar.mount);
                assert!(off.position().length() < 1e-4 && off.theta.abs() < 1e-4, "{sonar:?}");
                assert_eq!(sonar.kind, kind);
            }
            assert!((table.wheelbase - body.wheelbase()).abs() < 1e-9);
            assert!((table.max_turn - MAX_TURN_RATE).abs() < 1e-3);
            assert_eq!((table.max_speed, table.acceleration), (MAX_SPEED, MAX_ACCELERATION));
        }
        assert_eq!(
            Robot::load("table").unwrap().outline.corners(),
            Outline::square(0.55).corners()
        );
    }

    #[test]
    fn every_shipped_robot_has_a_sensor() {
        for (name, _) in SHIPPED {
            let robot = Robot::load(name).unwrap();
            assert!(robot.lidar.is_some() || !robot.sonars.is_empty(), "{name}");
        }
        assert!(Robot::load("rumba").unwrap_err().to_string().contains("roomba"));
    }
}
