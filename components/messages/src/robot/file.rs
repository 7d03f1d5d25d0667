//! Reads the TOML of a robot file, and reports each error at its line.

use std::ops::RangeInclusive;

use peis_files::{FileError, TextFile};
use peis_navigation::{Outline, Point, Pose, wrap_angle};
use serde::Deserialize;
use toml::Spanned;

use super::{Lidar, Robot, SonarMount, Steering};
use crate::body::SonarKind;

/// The version of the file format that this release reads.
const FORMAT: u32 = 1;
const MOST_SONARS: usize = 64;
/// Metres from the axle to the robot's edge.
const REACH: RangeInclusive<f64> = 0.03..=2.0;
/// Metres by which a sensor may stand out from the outline.
const OVERHANG: f64 = 0.05;
/// The wheelbase, as a share of the width, unless the file gives it.
const USUAL_WHEELBASE: f64 = 0.7;

type Number = Spanned<f64>;

#[derive(Deserialize)]
struct Version {
    version: Option<Spanned<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RobotFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    radius: Option<Number>,
    outline: Option<Spanned<Vec<Vec<f64>>>>,
    max_speed: Number,
    max_turn: Number,
    acceleration: Number,
    turn_acceleration: Number,
    wheelbase: Option<Number>,
    #[serde(default)]
    bumpers: bool,
    #[serde(default)]
    steering: Steering,
    lidar: Option<Spanned<Sensor>>,
    #[serde(default)]
    sonar: Vec<Spanned<Sensor>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sensor {
    #[serde(default)]
    x: f64,
    #[serde(default)]
    y: f64,
    heading: Option<Number>,
    cone: Option<Number>,
    min: Number,
    max: Number,
}

pub(super) fn parse(file: &TextFile) -> Result<Robot, FileError> {
    // A later format may have other keys, so its version is read first and alone.
    if let Some(version) = file.toml::<Version>()?.version.filter(|it| *it.get_ref() != FORMAT) {
        let cause =
            format!("this is version {}, and this release reads {FORMAT}", version.get_ref());
        return Err(file.error_at(version.span().start, cause));
    }
    let (read, given) = (Reader(file), file.toml::<RobotFile>()?);
    let outline = read.outline(&given)?;
    if let Some(extra) = given.sonar.get(MOST_SONARS) {
        return Err(read.error(extra, format!("a robot has at most {MOST_SONARS} sonars")));
    }
    let width = 2.0 * outline.half_width();
    let wheelbase =
        given.wheelbase.as_ref().map(|it| read.within(it, "wheelbase", 0.02..=4.0, "m"));
    Ok(Robot {
        outline,
        max_speed: read.within(&given.max_speed, "max_speed", 0.02..=2.0, "m/s")?,
        max_turn: read
            .within(&given.max_turn, "max_turn", 10.0..=720.0, "degrees a second")?
            .to_radians(),
        acceleration: read.within(&given.acceleration, "acceleration", 0.05..=20.0, "m/s²")?,
        turn_acceleration: read
            .within(
                &given.turn_acceleration,
                "turn_acceleration",
                10.0..=7200.0,
                "degrees a second squared",
            )?
            .to_radians(),
        wheelbase: wheelbase.transpose()?.unwrap_or(USUAL_WHEELBASE * width),
        lidar: given.lidar.as_ref().map(|it| read.lidar(it, &outline)).transpose()?,
        sonars: given.sonar.iter().map(|it| read.sonar(it, &outline)).collect::<Result<_, _>>()?,
        has_bumpers: given.bumpers,
        steering: given.steering,
    })
}

struct Reader<'a>(&'a TextFile);

impl Reader<'_> {
    fn error<T>(&self, at: &Spanned<T>, cause: impl std::fmt::Display) -> FileError {
        self.0.error_at(at.span().start, cause)
    }

    fn within(
        &self,
        number: &Number,
        name: &str,
        range: RangeInclusive<f64>,
        unit: &str,
    ) -> Result<f64, FileError> {
        let (value, least, most) = (*number.get_ref(), range.start(), range.end());
        if range.contains(&value) {
            return Ok(value);
        }
        Err(self
            .error(number, format!("{name} must be from {least} to {most} {unit}, not {value}")))
    }

    fn outline(&self, given: &RobotFile) -> Result<Outline, FileError> {
        let corners = match (&given.radius, &given.outline) {
            (Some(radius), None) => {
                return Ok(Outline::round(self.within(radius, "radius", REACH, "m")?));
            }
            (None, Some(corners)) => corners,
            (Some(_), Some(corners)) => {
                return Err(self.error(corners, "give `radius` or `outline`, not both"));
            }
            (None, None) => {
                return Err(self.0.error("has neither `radius` nor `outline`").at_line(1));
            }
        };
        let point = |corner: &Vec<f64>| match corner[..] {
            [x, y] if x.hypot(y) <= *REACH.end() => Ok(Point::new(x, y)),
            _ => Err(format!(
                "a corner is [x, y], in metres, at most {} m from the axle",
                REACH.end()
            )),
        };
        let points: Result<Vec<_>, _> = corners.get_ref().iter().map(point).collect();
        let outline =
            points.and_then(|points| Outline::polygon(&points).map_err(|it| it.to_string()));
        match outline {
            Ok(outline) if outline.half_width() >= *REACH.start() => Ok(outline),
            Ok(_) => {
                Err(self
                    .error(corners, format!("a robot is at least {} m wide", 2.0 * REACH.start())))
            }
            Err(cause) => Err(self.error(corners, cause)),
        }
    }

    /// A sensor's mount, and its least and greatest range.
    fn sensor(
        &self,
        given: &Spanned<Sensor>,
        outline: &Outline,
    ) -> Result<(Pose, f64, f64), FileError> {
        let Sensor { x, y, heading, min, max, .. } = given.get_ref();
        let at = Point::new(*x, *y);
        if !at.is_finite() || outline.gap(at) > OVERHANG {
            let cause =
                format!("a sensor at x = {x}, y = {y} is outside the robot; lengths are metres");
            return Err(self.error(given, cause));
        }
        let heading = heading
            .as_ref()
            .map_or(Ok(0.0), |it| self.within(it, "heading", -360.0..=360.0, "degrees"))?;
        let min = self.within(min, "min", 0.0..=2.0, "m")?;
        let max = self.within(max, "max", (min * 100.0 + 5.0).round() / 100.0..=200.0, "m")?;
        Ok((Pose::at(at, wrap_angle(heading.to_radians())), min, max))
    }

    fn lidar(&self, given: &Spanned<Sensor>, outline: &Outline) -> Result<Lidar, FileError> {
        if let Some(cone) = &given.get_ref().cone {
            return Err(self.error(cone, "a lidar has no cone: each scan gives its own angles"));
        }
        let (mount, min_range, max_range) = self.sensor(given, outline)?;
        Ok(Lidar { mount, min_range, max_range })
    }

    fn sonar(&self, given: &Spanned<Sensor>, outline: &Outline) -> Result<SonarMount, FileError> {
        let cone = given.get_ref().cone.as_ref();
        let cone = cone
            .ok_or_else(|| self.error(given, "a sonar needs `cone`, its full width in degrees"))?;
        let cone = self.within(cone, "cone", 1.0..=90.0, "degrees")?.to_radians();
        let (mount, min_range, max_range) = self.sensor(given, outline)?;
        Ok(SonarMount { mount, kind: SonarKind { min_range, max_range, cone } })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROUND: &str = "version = 1\nradius = 0.17\nmax_speed = 0.5\nmax_turn = 90\nacceleration = 1.0\n\
        turn_acceleration = 180\n[lidar]\nx = 0.05\ny = 0\nheading = 90\nmin = 0.1\nmax = 12\n";

    #[test]
    fn degrees_become_radians() {
        let robot = parse(&TextFile::new("robot.toml", ROUND)).unwrap();
        let quarter = std::f64::consts::FRAC_PI_2;
        assert_eq!(
            (robot.max_turn, robot.lidar.unwrap().mount),
            (quarter, Pose::new(0.05, 0.0, quarter))
        );
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        let mistakes = [
            ("version = 1", "version = 2\nlegs = 4", 1, "version 2"),
            ("radius = 0.17", "radius = 170", 2, "radius must be from"),
            ("radius = 0.17", "outline = [[1, 1], [-1, -1], [-1, 1], [1, -1]]", 2, "cross"),
            ("radius = 0.17", "outline = [[1, 1, 1]]", 2, "a corner is"),
            ("radius = 0.17", "", 1, "neither"),
            ("max_speed = 0.5", "max_speed = nan", 3, "max_speed"),
            ("max_turn = 90", "max_turn = 1.5", 4, "degrees a second"),
            ("max_turn", "max-turn", 4, "max_turn"),
            ("x = 0.05", "x = 50", 7, "outside the robot"),
            ("[lidar]", "[[sonar]]", 7, "cone"),
            ("max = 12", "max = 0.1", 12, "max must be from 0.15"),
        ];
        for (right, wrong, line, cause) in mistakes {
            let error =
                parse(&TextFile::new("robot.toml", &ROUND.replace(right, wrong))).unwrap_err();
            assert!(
                error.line() == Some(line) && error.cause().contains(cause),
                "{wrong}: {error}"
            );
        }
    }
}
