//! Fuses odometry with position fixes, and with echoes from walls while there is no fix.

mod bearings;
mod filter;
mod walls;

use peis_navigation::{Grid, Map, Pose};
use peis_schema::{Declaration, Input, Output, Schema, Step, Trouble};

use self::bearings::Bearings;
use self::filter::{Filter, Spread};
use crate::body::Body;
use crate::echoes::EchoFilter;
use crate::messages::{Estimate, Fix, Odometry, Sonar};
use crate::shared_ports::{CONTROL_PERIOD, MEASUREMENT_LIFETIME, Perishable, Size, age, current};

/// The noise of one fix.
const FIX_NOISE: Spread = Spread { position: 0.04, heading: 1.2f64.to_radians() };
/// How well the table is put on its start.
const START_SPREAD: Spread = Spread { position: 0.02, heading: 1f64.to_radians() };
/// How far the table may have rolled unmeasured while the base or this component was down.
const RESTART_SPREAD: Spread = Spread { position: 0.07, heading: 6f64.to_radians() };
/// A fix that misses by more standard deviations than this is set aside.
const FIX_GATE: f64 = 5.0;
/// After so many such fixes in a row it is the estimate that is wrong.
const DISSENTING_FIXES: usize = 10;
/// A position less sure than this, in metres, is no position.
const LOST_SIGMA: f64 = 0.25;
/// Seconds without a fix before walls are used.
const WALLS_AFTER: f64 = 0.2;
/// Metres that a corner of the table must move between two scans for the second to tell anything new.
const NEW_VIEW: f64 = 0.005;

pub(crate) struct Localization {
    size: Size,
    odometry: Input<Odometry>,
    fix: Input<Fix>,
    sonar: Input<Sonar>,
    map: Input<Map>,
    start: Input<Pose>,
    remembered: Input<Estimate>,
    pose: Output<Estimate>,
    echo_filter: EchoFilter,
    free: Option<Grid<bool>>,
    track: Option<Track>,
}

struct Track {
    filter: Filter,
    /// The odometry up to which the filter has been moved.
    odometry: Odometry,
    last_fix: f64,
    dissenting: usize,
    /// The odometry's pose when walls were last used.
    last_view: Pose,
    bearings: Bearings,
}

impl Schema for Localization {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Fuses odometry with position fixes, and learns the wheels' true sizes");
        it.period(CONTROL_PERIOD);
        Self {
            size: Size::declare(it),
            odometry: it.input("odometry", "the pose by dead reckoning"),
            fix: it.input("fix", "a measured pose, whenever there is one"),
            sonar: it.input("sonar", "optional: echoes, matched to the map between fixes"),
            map: it.input("map", "optional: the walls and heavy furniture"),
            start: it.input("start", "optional: where the table is switched on"),
            remembered: it.input("remembered", "optional: a copy of the pose, for after a restart"),
            pose: it.output("pose", "where the table is, and how surely"),
            echo_filter: EchoFilter::default(),
            free: None,
            track: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(map) = step.fresh(&self.map) {
            self.free = map.known_area().map(|known| known.map(|cell| cell.is_free()));
        }
        let body = self.size.body(step)?;
        let odometry = current(step, &self.odometry)?;
        if self.track.is_none() {
            self.track = self.first_track(step, &odometry);
        }
        let track = self.track.as_mut().ok_or_else(|| Trouble::waiting("no fix has come yet"))?;
        for earlier in step.arrivals(&self.odometry).iter().filter(|it| it.is_finite()) {
            track.follow(body, earlier);
        }
        track.follow(body, &odometry);

        // The filter stands at the odometry's moment; every measurement is brought there.
        let travelled_since =
            |ago: f64| odometry.velocity.carry(Pose::default(), ago - age(&odometry));
        for fix in step.arrivals(&self.fix) {
            if fix.pose.is_finite() && fix.age() < MEASUREMENT_LIFETIME {
                track.take_fix(fix.pose.compose(travelled_since(fix.age())), fix.time());
            }
        }
        for scan in step.arrivals(&self.sonar) {
            let confirmed = self.echo_filter.confirm(&scan);
            let Some(free) = &self.free else { continue };
            let (travelled, fix_age) = (travelled_since(age(&scan)), step.now() - track.last_fix);
            let scanned_from = track.filter.pose().compose(travelled.relative(Pose::default()));
            track.bearings.listen(
                walls::compare(free, body, &scan, scanned_from),
                fix_age,
                step.now(),
            );
            if fix_age > WALLS_AFTER && !track.bearings.is_lost() && track.has_new_view(body) {
                walls::correct(&mut track.filter, free, body, &confirmed, travelled);
            }
        }

        let spread = track.filter.spread();
        let estimate = Estimate {
            delay: age(&odometry),
            pose: track.filter.pose(),
            position_sigma: spread.position,
            heading_sigma: spread.heading,
            fix_age: step.now() - track.last_fix,
            lost: track.bearings.is_lost() || spread.position > LOST_SIGMA,
            odometry: *odometry,
        };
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
        let start = step.latest(&self.start).filter(|_| has_not_moved);
        let (pose, spread, odometry) = if let Some(estimate) = remembered {
            (estimate.pose, RESTART_SPREAD, estimate.odometry)
        } else if let Some(start) = start.filter(|start| start.is_finite()) {
            (*start, START_SPREAD, *now)
        } else {
            (fix?.pose, FIX_NOISE, *now)
        };
        let filter = Filter::new(pose, spread);
        let (last_fix, bearings) = (step.now(), Bearings::default());
        Some(Track { filter, odometry, last_fix, dissenting: 0, last_view: now.pose, bearings })
    }
}

impl Track {
    fn follow(&mut self, body: Body, odometry: &Odometry) {
        if odometry.epoch != self.odometry.epoch {
            self.filter.blur(RESTART_SPREAD);
            self.odometry.pose = Pose::default();
        }
        let moved = self.odometry.pose.relative(odometry.pose);
        let distance = moved.position().length().copysign(moved.x);
        let aside = moved.theta * body.wheelbase() / 2.0;
        self.filter.roll(distance - aside, distance + aside, body.wheelbase());
        self.odometry = *odometry;
    }

    fn take_fix(&mut self, measured: Pose, time: f64) {
        if self.filter.surprise(measured, FIX_NOISE) <= FIX_GATE {
            self.filter.observe_pose(measured, FIX_NOISE);
        } else if self.dissenting < DISSENTING_FIXES {
            self.dissenting += 1;
            if self.dissenting > DISSENTING_FIXES / 2 {
                self.bearings.lose(time);
            }
            return;
        } else {
            self.filter = Filter::new(measured, FIX_NOISE);
        }
        self.bearings.note_fix();
        (self.last_fix, self.dissenting) = (time, 0);
    }

    fn has_new_view(&mut self, body: Body) -> bool {
        let moved = self.last_view.relative(self.odometry.pose);
        let is_new =
            moved.position().length() + moved.theta.abs() * body.turning_radius() > NEW_VIEW;
        if is_new {
            self.last_view = self.odometry.pose;
        }
        is_new
    }
}
