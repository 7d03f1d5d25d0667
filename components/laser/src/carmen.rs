//! CARMEN's text logs.

use std::f64::consts::PI;

use peis_files::{FileError, TextFile};
use peis_navigation::Pose;

use crate::LaserScan;

const MOST_BEAMS: f64 = 100_000.0;
/// Metres from the origin beyond which a pose must be a mistake.
const FURTHEST: f64 = 1e7;

/// A scan of a log, with where the laser was.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LoggedScan {
    /// The readings.
    pub scan: LaserScan,
    /// As the log has it: corrected in some logs, and odometry in others.
    pub pose: Pose,
    /// By odometry.
    pub odometry: Pose,
}

/// The front laser's scans in the file's order: its `FLASER` lines, or else its `ROBOTLASER1` lines.
///
/// `FLASER` states no angles. They are those of a `ROBOTLASER1` line with as many beams, or else span
/// the parameter `laser_front_laser_fov`, or else half a circle.
pub fn read_log(file: &TextFile) -> Result<Vec<LoggedScan>, FileError> {
    let (mut old, mut new, mut mount) = (Vec::new(), Vec::new(), Pose::default());
    let mut view = PI;
    for (line, number) in file.text().lines().zip(1..) {
        let mut fields = Fields(line.split_whitespace());
        let read = match fields.0.next().map(str::to_ascii_uppercase).as_deref() {
            Some("FLASER") => fields.front_laser(mount, view).map(|scan| old.push(scan)),
            Some("ROBOTLASER1") => fields.robot_laser().map(|scan| new.push(scan)),
            Some("PARAM") => match fields.0.next() {
                Some("robot_frontlaser_offset") => {
                    fields.finite("the offset").map(|it| mount.x = it)
                }
                Some("laser_front_laser_fov") => fields.view().map(|it| view = it),
                _ => Ok(()),
            },
            _ => Ok(()),
        };
        read.map_err(|cause| file.error(cause).at_line(number))?;
    }
    if let Some(LoggedScan { scan: stated, .. }) = new.first() {
        for it in old.iter_mut().filter(|it| it.scan.ranges.len() == stated.ranges.len()) {
            (it.scan.first, it.scan.step) = (stated.first, stated.step);
        }
    }
    let scans = [old, new].into_iter().find(|scans| !scans.is_empty());
    scans.ok_or_else(|| file.error("has no laser scan: no line starts with FLASER or ROBOTLASER1"))
}

struct Fields<'a>(std::str::SplitWhitespace<'a>);

impl Fields<'_> {
    fn number(&mut self, what: &str) -> Result<f64, String> {
        let word = self.0.next().ok_or_else(|| format!("the line ends before {what}"))?;
        word.parse().map_err(|_| {
            format!(
                "expected a number for {what}, not {:?}",
                String::from_iter(word.chars().take(40))
            )
        })
    }

    fn finite(&mut self, what: &str) -> Result<f64, String> {
        let number = self.number(what)?;
        (number.abs() < FURTHEST)
            .then_some(number)
            .ok_or_else(|| format!("{what} cannot be {number}"))
    }

    fn pose(&mut self, what: &str) -> Result<Pose, String> {
        Ok(Pose::new(self.finite(what)?, self.finite(what)?, self.finite(what)?))
    }

    /// A count, and so many readings.
    fn readings(&mut self, reach: f64) -> Result<Vec<Option<f64>>, String> {
        let count = self.number("the number of beams")?;
        if !(0.0..=MOST_BEAMS).contains(&count) || count.fract() != 0.0 {
            return Err(format!("a scan has 0 to {MOST_BEAMS} beams, not {count}"));
        }
        (0..count as usize)
            .map(|_| self.number("the last range").map(|it| (it < reach).then_some(it)))
            .collect()
    }

    /// In radians. Logs give degrees or radians, which their size tells apart.
    fn view(&mut self) -> Result<f64, String> {
        match self.finite("the field of view")? {
            radians @ 0.1..=7.0 => Ok(radians),
            degrees @ 7.0..=360.0 => Ok(degrees.to_radians()),
            other => Err(format!("the field of view cannot be {other}")),
        }
    }

    /// Only an odd number of beams includes the last direction of the view.
    fn front_laser(&mut self, mount: Pose, view: f64) -> Result<LoggedScan, String> {
        let ranges = self.readings(f64::INFINITY)?;
        let step = view / (ranges.len() & !1).max(1) as f64;
        let (pose, odometry) = (self.pose("the pose")?, self.pose("the odometry")?.compose(mount));
        Ok(LoggedScan { scan: LaserScan { first: -view / 2.0, step, ranges }, pose, odometry })
    }

    fn robot_laser(&mut self) -> Result<LoggedScan, String> {
        let mut header = [0.0; 7];
        header
            .iter_mut()
            .try_for_each(|field| self.finite("the laser's settings").map(|it| *field = it))?;
        let [_, first, _, step, reach, ..] = header;
        let (ranges, _remissions) = (self.readings(reach)?, self.readings(0.0)?);
        let pose = self.pose("the pose")?;
        Ok(LoggedScan { scan: LaserScan { first, step, ranges }, pose, odometry: pose })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_front_laser_has_the_angles_that_its_log_states() {
        for (statement, first, step) in [
            ("", -90.0, 90.0),
            ("PARAM laser_front_laser_fov 100 host 0", -50.0, 50.0),
            ("PARAM laser_front_laser_fov 1.745329 host 0", -50.0, 50.0),
            ("ROBOTLASER1 0 -2.356194 4.712389 2.356194 80 0 0 3 1 2 3 0 0 0 0", -135.0, 135.0),
            ("ROBOTLASER1 0 -2.356194 4.712389 4.712389 80 0 0 2 1 2 0 0 0 0", -90.0, 90.0),
        ] {
            let log = TextFile::new("a.log", &format!("{statement}\nFLASER 3 1 2 3 0 0 0 0 0 0\n"));
            let scan = &read_log(&log).unwrap()[0].scan;
            assert_eq!([scan.first, scan.step].map(|it| it.to_degrees().round()), [first, step]);
        }
    }
}
