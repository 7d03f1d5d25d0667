//! Reads laser scans from the text logs of the CARMEN toolkit, the format of most public data sets.

use std::f64::consts::PI;

use peis_files::{FileError, TextFile};
use peis_navigation::Pose;

use crate::LaserScan;

const MOST_BEAMS: f64 = 100_000.0;
/// Metres from the origin beyond which a pose must be a mistake.
const MAX_COORDINATE: f64 = 1e7;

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

/// A log's scans, and what its reader has to say about it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedLog {
    /// In the file's order.
    pub scans: Vec<LoggedScan>,
    /// What the reader left out. Show these to the user.
    pub warnings: Vec<FileError>,
}

/// The scans of [`load_log`], without its warnings.
pub fn read_log(file: &TextFile) -> Result<Vec<LoggedScan>, FileError> {
    Ok(load_log(file)?.scans)
}

/// The front laser's scans: the `FLASER` lines, or else the `ROBOTLASER1` lines.
///
/// `FLASER` states no angles. They are those of a `ROBOTLASER1` line with as many beams, or else span
/// the parameter `laser_front_laser_fov`, or else half a circle.
///
/// A logger that is stopped leaves its last line unfinished. That line is left out, with a warning.
pub fn load_log(file: &TextFile) -> Result<LoadedLog, FileError> {
    let (mut front_scans, mut robot_scans, mut mount) = (Vec::new(), Vec::new(), Pose::default());
    let (mut view, mut has_stamps, mut cut) = (PI, false, None);
    let last_line = file.text().trim_end().lines().count();
    let ends_in_a_word = !file.text().ends_with(char::is_whitespace);
    for (line, number) in file.text().lines().zip(1..) {
        let mut fields = LineFields(line.split_whitespace());
        // Most logs go on after the poses, with time stamps. If such a log ends right at a pose,
        // that may have lost digits, and would read as another number.
        let mut unless_cut = |scan: LoggedScan, rest: &LineFields| {
            let had_stamps = std::mem::replace(&mut has_stamps, !rest.is_at_end());
            match had_stamps && !has_stamps && ends_in_a_word && number == last_line {
                true => Err("the line ends before its time stamp".to_owned()),
                false => Ok(scan),
            }
        };
        let read = match fields.0.next().map(str::to_ascii_uppercase).as_deref() {
            Some("FLASER") => fields
                .front_laser(mount, view)
                .and_then(|it| unless_cut(it, &fields))
                .map(|it| front_scans.push(it)),
            Some("ROBOTLASER1") => fields
                .robot_laser()
                .and_then(|it| unless_cut(it, &fields))
                .map(|it| robot_scans.push(it)),
            Some("PARAM") => match fields.0.next() {
                Some("robot_frontlaser_offset") => {
                    fields.finite("the offset").map(|it| mount.x = it)
                }
                Some("laser_front_laser_fov") => fields.view().map(|it| view = it),
                _ => Ok(()),
            },
            _ => Ok(()),
        };
        match read {
            Ok(()) => {}
            Err(_)
                if number == last_line
                    && fields.is_at_end()
                    && front_scans.len() + robot_scans.len() > 0 =>
            {
                cut = Some(file.error("the last line is cut off, and is left out").at_line(number));
            }
            Err(cause) => return Err(file.error(cause).at_line(number)),
        }
    }
    if let Some(LoggedScan { scan: stated, .. }) = robot_scans.first() {
        for it in front_scans.iter_mut().filter(|it| it.scan.ranges.len() == stated.ranges.len()) {
            (it.scan.first, it.scan.step) = (stated.first, stated.step);
        }
    }
    let scans = [front_scans, robot_scans].into_iter().find(|scans| !scans.is_empty());
    let none = || file.error("has no laser scan: no line starts with FLASER or ROBOTLASER1");
    Ok(LoadedLog { scans: scans.ok_or_else(none)?, warnings: Vec::from_iter(cut) })
}

/// The words of one line that are still to be read.
struct LineFields<'a>(std::str::SplitWhitespace<'a>);

impl LineFields<'_> {
    fn is_at_end(&self) -> bool {
        self.0.clone().next().is_none()
    }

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
        (number.abs() < MAX_COORDINATE)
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
            .map(|_| self.number("the last range").map(|range| (range < reach).then_some(range)))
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

    /// Reads an `FLASER` line. Only an odd number of beams includes the last direction of the view.
    fn front_laser(&mut self, mount: Pose, view: f64) -> Result<LoggedScan, String> {
        let ranges = self.readings(f64::INFINITY)?;
        let step = view / (ranges.len() & !1).max(1) as f64;
        let (pose, odometry) = (self.pose("the pose")?, self.pose("the odometry")?.compose(mount));
        Ok(LoggedScan { scan: LaserScan::new(-view / 2.0, step, ranges), pose, odometry })
    }

    /// Reads a `ROBOTLASER1` line.
    fn robot_laser(&mut self) -> Result<LoggedScan, String> {
        let mut header = [0.0; 7];
        header
            .iter_mut()
            .try_for_each(|field| self.finite("the laser's settings").map(|it| *field = it))?;
        let [_, first, _, step, reach, ..] = header;
        let (ranges, _remissions) = (self.readings(reach)?, self.readings(0.0)?);
        let pose = self.pose("the pose")?;
        Ok(LoggedScan { scan: LaserScan::new(first, step, ranges), pose, odometry: pose })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(text: &str) -> Result<LoadedLog, FileError> {
        load_log(&TextFile::new("a.log", text))
    }

    #[test]
    fn a_log_cut_anywhere_in_its_last_line_gives_whole_scans_only() {
        for (start, rest) in [
            ("FLASER", " 2 1.25 2e0 -1.5 2.5 0.75 -1.5 2.5 -0.125"),
            ("ROBOTLASER1", " 0 -1.5 3 3 80 0 0 2 1.25 2e0 0 -1.5 2.5 -0.125"),
        ] {
            let line = format!("{start}{rest} 17.5 host 0.5\n");
            let scan = &load(&line).unwrap().scans[0];
            for length in 0..=line.len() {
                let log = load(&format!("{line}{}", &line[..length])).unwrap();
                let is_whole = length > start.len() + rest.len();
                assert_eq!(log.scans, vec![scan.clone(); 1 + usize::from(is_whole)], "{length}");
                let warned = Vec::from_iter(log.warnings.iter().map(FileError::line));
                assert_eq!(warned == [Some(2)], !is_whole && length >= start.len(), "{length}");
            }
        }
    }

    #[test]
    fn only_the_end_of_a_log_can_be_a_cut() {
        let line = "FLASER 1 2 0 0 0 0 0 0";
        let plain = load(&format!("{line}\n{line}")).unwrap();
        assert_eq!((plain.scans.len(), plain.warnings), (2, vec![]));
        assert_eq!(load(&format!("{line}\nFLASER 1 2\n\n")).unwrap().warnings.len(), 1);
        for damaged in [format!("FLASER 1 2\n{line}"), line.replace('2', "x")] {
            assert_eq!(load(&format!("{line}\n{damaged}")).unwrap_err().line(), Some(2));
        }
    }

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
