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
pub fn read_log(file: &TextFile) -> Result<Vec<LoggedScan>, FileError> {
    let (mut old, mut new, mut mount) = (Vec::new(), Vec::new(), Pose::default());
    for (line, number) in file.text().lines().zip(1..) {
        let mut fields = Fields(line.split_whitespace());
        let read = match fields.0.next().map(str::to_ascii_uppercase).as_deref() {
            Some("FLASER") => fields.front_laser(mount).map(|scan| old.push(scan)),
            Some("ROBOTLASER1") => fields.robot_laser().map(|scan| new.push(scan)),
            Some("PARAM") if fields.0.next() == Some("robot_frontlaser_offset") => {
                fields.finite("the offset").map(|it| mount.x = it)
            }
            _ => Ok(()),
        };
        read.map_err(|cause| file.error(cause).at_line(number))?;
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

    /// Its beams span half a circle, and only an odd number of them includes the last direction.
    fn front_laser(&mut self, mount: Pose) -> Result<LoggedScan, String> {
        let ranges = self.readings(f64::INFINITY)?;
        let step = PI / (ranges.len() & !1).max(1) as f64;
        let (pose, odometry) = (self.pose("the pose")?, self.pose("the odometry")?.compose(mount));
        Ok(LoggedScan { scan: LaserScan { first: -PI / 2.0, step, ranges }, pose, odometry })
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
