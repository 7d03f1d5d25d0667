//! Turns the readings of any robot's sensors into what mapping, the behaviours and the safety stage
//! go by: [`Ping`]s of sonars, [`Sweep`]s of a lidar, and the base's [`Hazards`].
//!
//! The robot's file says which sensors there are. Each of them must keep speaking.

mod sweep;
mod trail;

use std::sync::Arc;

use peis_messages::{Estimate, Hazards, LaserScan, Odometry, Ranges, Robot, Sonar, Velocity};
use peis_navigation::{Point, Pose};
use peis_schema::{Declaration, Input, Sample, Step, Trouble};

pub(crate) use self::sweep::{Sweep, View};
use self::trail::Trail;
use crate::echoes::{EchoFilter, Ping, Pings, SONARS};
use crate::shared_ports::{Perishable, age, current};

/// The most beams that a scan may have.
const MOST_BEAMS: usize = 16_384;
/// The most bumps, and the most cliffs, that are heeded in one step.
const MOST_HAZARDS: usize = 64;

/// The inputs `sonar`, `ranges`, `scan` and `hazards`, and the latest that each has told.
pub(crate) struct Senses {
    sonar: Input<Sonar>,
    ranges: Input<Ranges>,
    scan: Input<LaserScan>,
    hazards: Input<Hazards>,
    filter: EchoFilter,
    trail: Trail,
    pings: Pings,
    sweep: Option<Arc<Sweep>>,
    felt: Hazards,
}

/// What has come since the last step, oldest first.
#[derive(Default)]
pub(crate) struct News {
    /// Each scan of the sonars, with its age in seconds.
    pub(crate) pings: Vec<(f64, Pings)>,
    pub(crate) sweeps: Vec<Arc<Sweep>>,
    /// Whether the odometry has started again from zero.
    pub(crate) is_new_epoch: bool,
}

impl Senses {
    pub(crate) fn declare(it: &mut Declaration) -> Self {
        Self {
            sonar: it.input("sonar", "optional: the table's twelve sonars"),
            ranges: it.input("ranges", "optional: the sonars of the robot's file, in its order"),
            scan: it.input("scan", "optional: the lidar of the robot's file"),
            hazards: it.input("hazards", "optional: bumpers, cliff sensors and hanging wheels"),
            filter: EchoFilter::default(),
            trail: Trail::default(),
            pings: Pings::new(),
            sweep: None,
            felt: Hazards::default(),
        }
    }

    /// [`Self::listen`], for a component that has the odometry as part of the estimated pose.
    pub(crate) fn listen_at(&mut self, step: &Step, robot: &Robot, pose: &Input<Estimate>) -> News {
        self.listen(step, robot, pose, |estimate| estimate.odometry)
    }

    /// Takes in what has come. Call it in every step.
    pub(crate) fn listen<T: Perishable>(
        &mut self,
        step: &Step,
        robot: &Robot,
        motion: &Input<T>,
        odometry: impl Fn(&T) -> Odometry,
    ) -> News {
        let mut news = News::default();
        for sample in step.arrivals(motion).iter().filter(|sample| sample.is_finite()) {
            news.is_new_epoch |= self.trail.add(step.now() - age(sample), odometry(sample));
        }
        self.sweep.take_if(|_| news.is_new_epoch || robot.lidar.is_none());
        let velocity = current(step, motion).map_or(Velocity::STOP, |it| odometry(&it).velocity);
        news.pings = self.hear(step, robot, velocity);
        if let Some((_, pings)) = news.pings.last() {
            self.pings.clone_from(pings);
        }
        for scan in step.arrivals(&self.scan) {
            news.sweeps.extend(self.see(&scan, step.now(), robot));
        }
        self.felt = self.feel(step);
        news
    }

    fn hear(&mut self, step: &Step, robot: &Robot, velocity: Velocity) -> Vec<(f64, Pings)> {
        if robot.sonars.is_empty() {
            self.pings.clear();
            Vec::new()
        } else if step.latest(&self.ranges).is_some() {
            let hear = |it: &Sample<Ranges>| (age(it), self.filter.listen_to(robot, it, velocity));
            step.arrivals(&self.ranges).iter().map(hear).collect()
        } else {
            let hear = |it: &Sample<Sonar>| (age(it), self.filter.listen(robot, it, velocity));
            step.arrivals(&self.sonar).iter().map(hear).collect()
        }
    }

    fn see(&mut self, scan: &Sample<LaserScan>, now: f64, robot: &Robot) -> Option<Arc<Sweep>> {
        let lidar = robot.lidar.filter(|_| scan.is_finite() && scan.ranges.len() <= MOST_BEAMS)?;
        let mut sweep = Sweep::new(scan, now - age(scan), lidar, &robot.outline, &self.trail)?;
        if let Some(before) = &self.sweep {
            sweep.remember(before, &robot.outline);
        }
        Some(Arc::clone(self.sweep.insert(Arc::new(sweep))))
    }

    /// A touch that began and ended since the last step counts too.
    fn feel(&self, step: &Step) -> Hazards {
        let mut felt = Hazards::default();
        let mut reports = step.arrivals(&self.hazards);
        if reports.is_empty() {
            reports.extend(step.latest(&self.hazards));
        }
        let add = |known: &mut Vec<Point>, points: &[Point]| {
            for point in points.iter().take(MOST_HAZARDS).filter(|point| point.is_finite()) {
                if known.len() < MOST_HAZARDS && !known.contains(point) {
                    known.push(*point);
                }
            }
        };
        for report in reports.iter().rev() {
            add(&mut felt.bumps, &report.bumps);
            add(&mut felt.cliffs, &report.cliffs);
            felt.lifted |= report.lifted;
        }
        felt
    }

    /// Why the robot must stand, if a sensor of its file is absent, silent or useless.
    pub(crate) fn check(&self, step: &Step, robot: &Robot) -> Result<(), Trouble> {
        if robot.sonars.is_empty() && robot.lidar.is_none() {
            return Err(Trouble::failed("the robot's file lists neither a lidar nor a sonar"));
        }
        if !robot.sonars.is_empty() {
            self.sonars_age(step, robot)?;
            if self.pings.is_empty() {
                return Err(Trouble::waiting("the sonars have not looked around yet"));
            }
        }
        if robot.lidar.is_some() {
            if current(step, &self.scan)?.ranges.len() > MOST_BEAMS {
                return Err(Trouble::failed(format!("a scan has at most {MOST_BEAMS} beams")));
            }
            let sweep = self.sweep().filter(|it| step.now() - it.time <= LaserScan::LIFETIME);
            if sweep.ok_or_else(|| Trouble::waiting("no scan has come yet"))?.is_covered() {
                return Err(Trouble::failed("the lidar gives few valid readings: is it covered?"));
            }
        }
        if robot.has_bumpers {
            current(step, &self.hazards)?;
        }
        Ok(())
    }

    /// Seconds since the sonars' last scan.
    pub(crate) fn sonars_age(&self, step: &Step, robot: &Robot) -> Result<f64, Trouble> {
        let is_table = robot.sonars.len() == SONARS;
        match step.latest(&self.ranges) {
            None if step.latest(&self.sonar).is_some() || is_table => {
                current(step, &self.sonar).map(|sonar| age(&sonar))
            }
            _ => current(step, &self.ranges).map(|ranges| age(&ranges)),
        }
    }

    /// Each sonar's latest firing.
    pub(crate) fn pings(&self) -> &[Ping] {
        &self.pings
    }

    pub(crate) fn sweep(&self) -> Option<&Sweep> {
        self.sweep.as_deref()
    }

    pub(crate) fn hazards(&self) -> &Hazards {
        &self.felt
    }
}

/// Where the odometry's frame lies on the map.
pub(crate) fn odometry_frame(estimate: &Estimate) -> Pose {
    estimate.pose.compose(estimate.odometry.pose.relative(Pose::default()))
}
