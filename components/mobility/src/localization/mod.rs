//! Fuses odometry with position fixes, with echoes from walls while there is no fix, and with a
//! lidar's scans.

mod drift;
mod filter;
mod fit;
mod matching;
mod reckoning;
mod trust;
mod walls;

use std::ops::Range;

use peis_navigation::{Grid, Map, Pose};
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};

use self::drift::{Drift, Verdict};
use self::filter::{Filter, Spread};
use self::fit::Heard;
use self::matching::Matcher;
use self::trust::Trust;
use crate::echoes::{Health, Pings, SONARS};
use crate::robot_param::RobotParam;
use crate::sensing::Senses;
use crate::shared_ports::{CONTROL_PERIOD, MEASUREMENT_LIFETIME, Perishable, age, current};
use peis_messages::Robot;
use peis_messages::body::RING;
use peis_messages::{Estimate, Fix, Odometry};

/// The noise of one fix.
const FIX_NOISE: Spread = Spread { position: 0.04, heading: 1.2f64.to_radians() };
/// How well the table is put on its start.
const START_SPREAD: Spread = Spread { position: 0.02, heading: 1f64.to_radians() };
/// How far the table may have rolled while the base or this component was down, or
/// have slipped.
const UNMEASURED: Spread = Spread { position: 0.07, heading: 6f64.to_radians() };
/// A fix that misses by more standard deviations than this is set aside.
const FIX_GATE: f64 = 5.0;
/// After so many such fixes in a row it is the estimate that is wrong.
const DISSENTING_FIXES: usize = 10;
/// A position less sure than this, in metres, is no position.
const LOST_SIGMA: f64 = 0.25;
/// A fix that is at most so many seconds older than a scan counts as made with it.
const SIMULTANEOUS: f64 = 0.005;
/// Frequent fixes have ended once the last is as old as the start of this range, in seconds. Until
/// its end no scan may have told an outage from a carried table, so the table begins to brake.
const JUST_ENDED: Range<f64> = 0.05..0.13;
/// Seconds without a fix before walls are used.
const WALLS_AFTER: f64 = 0.2;
/// Metres that a corner of the table must move between two scans for the second to tell anything new.
const NEW_VIEW: f64 = 0.005;

pub(crate) struct Localization {
    robot: RobotParam,
    is_mapless: Param<bool>,
    reckoned: Option<Estimate>,
    odometry: Input<Odometry>,
    fix: Input<Fix>,
    senses: Senses,
    map: Input<Map>,
    start: Input<Pose>,
    remembered: Input<Estimate>,
    pose: Output<Estimate>,
    /// For a robot with a lidar, once there is a map.
    matcher: Option<Matcher>,
    free: Option<Grid<bool>>,
    track: Option<Track>,
}

struct Track {
    filter: Filter,
    /// The odometry up to which the filter has been moved.
    odometry: Odometry,
    last_fix: f64,
    are_fixes_frequent: bool,
    dissenting: usize,
    /// The odometry's pose when walls were last used.
    last_view: Pose,
    /// The readings that have come since every sonar of the ring last had fired.
    round: [Option<Heard>; SONARS],
    trust: Trust,
    drift: Drift,
}

impl Schema for Localization {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Fuses odometry with position fixes, and learns the wheels' true sizes");
        it.period(CONTROL_PERIOD);
        Self {
            robot: RobotParam::declare(it),
            is_mapless: it.param("mapless", false, "", "there is no map: pass the odometry on"),
            reckoned: None,
            odometry: it.input("odometry", "the pose by dead reckoning"),
            fix: it.input("fix", "optional: a measured pose, whenever there is one"),
            senses: Senses::declare(it),
            map: it.input("map", "optional: the walls and heavy furniture"),
            start: it.input("start", "optional: where the table is switched on"),
            remembered: it.input("remembered", "optional: a copy of the pose, for after a restart"),
            pose: it.output("pose", "where the table is, and how surely"),
            matcher: None,
            free: None,
            track: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(map) = step.fresh(&self.map) {
            self.free = map.known_area().map(|known| known.map(|cell| cell.is_free()));
            self.matcher = None;
        }
        let robot = &*self.robot.get(step)?;
        let news = self.senses.listen(step, robot, &self.odometry, |odometry| *odometry);
        let odometry = current(step, &self.odometry)?;
        if step.param(&self.is_mapless) {
            let last = self.reckoned.or(step.latest(&self.remembered).map(|it| *it));
            let estimate = reckoning::follow(last.filter(Estimate::is_finite), &odometry);
            step.write(&self.pose, &self.reckoned.insert(estimate).delayed(age(&odometry)));
            return Ok(());
        }
        self.matcher.take_if(|_| robot.lidar.is_none());
        if robot.lidar.is_some() && self.matcher.is_none() && self.free.is_some() {
            self.matcher = step.latest(&self.map).and_then(|map| Matcher::new(&map));
        }
        if self.track.is_none() {
            self.track = self.first_track(step, &odometry);
        }
        let track = self.track.as_mut().ok_or_else(|| Trouble::waiting("no fix has come yet"))?;
        for earlier in step.arrivals(&self.odometry).iter().filter(|it| it.is_finite()) {
            track.follow(robot, earlier);
        }
        track.follow(robot, &odometry);

        // The filter stands at the odometry's moment; every measurement is brought there.
        let travelled_since =
            |ago: f64| odometry.velocity.carry(Pose::default(), ago - age(&odometry));
        for fix in step.arrivals(&self.fix) {
            if fix.pose.is_finite() && fix.age() < MEASUREMENT_LIFETIME {
                track.take_fix(fix.pose.compose(travelled_since(fix.age())), fix.time());
            }
        }
        if let Some(matcher) = &mut self.matcher {
            for sweep in &news.sweeps {
                if matcher.correct(&mut track.filter, sweep, odometry.pose) {
                    track.last_fix = track.last_fix.max(sweep.time);
                }
            }
        }
        for (scan_age, pings) in news.pings {
            let Some(free) = &self.free else { continue };
            let travelled = travelled_since(scan_age);
            let scanned_at = step.now() - scan_age;
            if pings.len() == SONARS {
                track.check_against(free, &pings, travelled, scanned_at);
            }
            let is_trusted = !track.trust.is_lost() && !track.trust.is_in_doubt();
            if step.now() - track.last_fix > WALLS_AFTER && is_trusted && track.has_new_view(robot)
            {
                walls::correct(&mut track.filter, free, &pings, travelled);
            }
        }

        let (spread, fix_age) = (track.filter.spread(), step.now() - track.last_fix);
        let have_fixes_ended = track.are_fixes_frequent && JUST_ENDED.contains(&fix_age);
        let mut estimate = Estimate::default().delayed(age(&odometry));
        estimate.pose = track.filter.pose();
        (estimate.position_sigma, estimate.heading_sigma) = (spread.position, spread.heading);
        estimate.fix_age = fix_age;
        estimate.lost = track.trust.is_lost() || spread.position > LOST_SIGMA;
        estimate.in_doubt = track.trust.is_in_doubt() || have_fixes_ended;
        if let Some(matcher) = &self.matcher {
            estimate.lost |= matcher.is_lost();
            estimate.in_doubt |= matcher.is_in_doubt();
        }
        estimate.odometry = *odometry;
        if !estimate.is_finite() {
            self.track = None;
            return Err(Trouble::failed("the odometry or the fixes are beyond all reason"));
        }
        step.write(&self.pose, &estimate);
        Ok(())
    }
}

impl Localization {
    /// Begins from the pose of before a restart, else from the start, else from a fix.
    fn first_track(&self, step: &Step, now: &Odometry) -> Option<Track> {
        let remembered = step.latest(&self.remembered).filter(|estimate| estimate.is_finite());
        let fix = step.latest(&self.fix).filter(|fix| fix.age() < MEASUREMENT_LIFETIME);
        let has_not_moved = now.pose == Pose::default() && (now.epoch == 0 || fix.is_none());
        // A lidar tells whether the robot is really there, so its odometry need not.
        let is_checked = self.matcher.is_some();
        let start = step.latest(&self.start).filter(|_| has_not_moved || is_checked);
        let was_lost = remembered.as_ref().is_some_and(|estimate| estimate.lost);
        let (pose, spread, odometry) = if let Some(estimate) = remembered {
            (estimate.pose, UNMEASURED, estimate.odometry)
        } else if let Some(start) = start.filter(|start| start.is_finite()) {
            (*start, if is_checked { UNMEASURED } else { START_SPREAD }, *now)
        } else {
            (fix?.pose, FIX_NOISE, *now)
        };
        let mut trust = Trust::default();
        if was_lost {
            trust.lose(step.now());
        }
        Some(Track {
            filter: Filter::new(pose, spread),
            odometry,
            last_fix: step.now(),
            are_fixes_frequent: false,
            dissenting: 0,
            last_view: now.pose,
            round: [None; SONARS],
            trust,
            drift: Drift::default(),
        })
    }
}

impl Track {
    fn follow(&mut self, robot: &Robot, odometry: &Odometry) {
        if odometry.epoch != self.odometry.epoch {
            self.filter.add_noise(UNMEASURED);
            self.odometry.pose = Pose::default();
        }
        let moved = self.odometry.pose.relative(odometry.pose);
        let distance = moved.position().length().copysign(moved.x);
        let aside = moved.theta * robot.wheelbase / 2.0;
        self.filter.roll(distance - aside, distance + aside, robot.wheelbase);
        self.odometry = *odometry;
    }

    fn take_fix(&mut self, measured: Pose, time: f64) {
        let surprise = self.filter.surprise(measured, FIX_NOISE);
        if surprise.iter().all(|sigmas| sigmas.abs() <= FIX_GATE) {
            match self.drift.note(surprise) {
                Verdict::Noise => {}
                Verdict::Slipped => self.filter.add_noise(UNMEASURED),
                Verdict::Carried => {
                    // The wheels' sizes are forgotten too, as the filter has blamed them.
                    self.filter = Filter::new(measured, UNMEASURED);
                    self.trust.lose(time);
                }
            }
            self.filter.observe_pose(measured, FIX_NOISE);
        } else if self.dissenting < DISSENTING_FIXES {
            self.dissenting += 1;
            if self.dissenting > DISSENTING_FIXES / 2 {
                self.trust.lose(time);
            }
            return;
        } else {
            self.filter = Filter::new(measured, FIX_NOISE);
        }
        self.trust.note_fix();
        self.are_fixes_frequent = time - self.last_fix < JUST_ENDED.start;
        (self.last_fix, self.dissenting) = (time, 0);
    }

    /// Sets a scan against the map. `travelled` is the table's move since `time`, when it was made.
    fn check_against(&mut self, free: &Grid<bool>, pings: &Pings, travelled: Pose, time: f64) {
        let table = self.filter.pose().compose(travelled.relative(Pose::default()));
        for (ping, heard) in pings.iter().zip(&mut self.round) {
            if ping.health != Health::Working {
                *heard = Some(Heard::NOTHING);
            } else if ping.is_new || ping.kind != RING {
                *heard = Some(Heard::of(ping, free, table, self.filter.spread()));
            }
        }
        if self.round.iter().all(Option::is_some) {
            let round =
                std::mem::take(&mut self.round).map(|heard| heard.unwrap_or(Heard::NOTHING));
            self.trust.listen(round, time - self.last_fix - SIMULTANEOUS, time);
        }
    }

    fn has_new_view(&mut self, robot: &Robot) -> bool {
        let moved = self.last_view.relative(self.odometry.pose);
        let is_new = moved.position().length() + moved.theta.abs() * robot.outline.turning_radius()
            > NEW_VIEW;
        if is_new {
            self.last_view = self.odometry.pose;
        }
        is_new
    }
}
