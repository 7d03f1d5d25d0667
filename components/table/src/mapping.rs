//! Keeps the fuzzy *empty* and *occupied* grids up to date from the sonars.

use std::sync::Arc;

use peis_navigation::{Beam, FuzzyGrid, FuzzyMap, Map};
use peis_schema::{Declaration, Input, Output, Param, Sample, Schema, Step, Trouble};

use crate::body::Body;
use crate::echoes::{self, EchoFilter};
use crate::messages::{Estimate, Reading, Sonar};
use crate::shared_ports::{Size, age, current, pose_then};

const PERIOD: f64 = 0.2;
/// How far from a wall, in metres, its echo may seem to come even when the pose is sure.
const WALL_TOLERANCE: f64 = 0.05;
/// With a position less sure than this, in metres, readings would only blur the grids.
const WORST_SIGMA: f64 = 0.15;

pub(crate) struct Mapping {
    size: Size,
    beta: Param<f64>,
    prior: Input<Map>,
    pose: Input<Estimate>,
    sonar: Input<Sonar>,
    empty: Output<FuzzyGrid>,
    occupied: Output<FuzzyGrid>,
    filter: EchoFilter,
    grids: Option<Grids>,
}

/// The grids, and what they were started from.
struct Grids {
    prior: Arc<Map>,
    beta: f64,
    map: FuzzyMap,
}

impl Schema for Mapping {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Adds what the sonars hear to the prior map, as two fuzzy grids").period(PERIOD);
        Self {
            size: Size::declare(it),
            beta: it.param("beta", 0.5, "", "how surely the prior map's free cells are empty"),
            prior: it.input("map", "the walls and heavy furniture"),
            pose: it.input("pose", "where the table is"),
            sonar: it.input("sonar", "one reading from each sonar"),
            empty: it.output("empty", "how surely each cell is empty, 0 to 255").compact(),
            occupied: it.output("occupied", "how surely each cell is occupied, 0 to 255").compact(),
            filter: EchoFilter::default(),
            grids: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let body = self.size.body(step)?;
        self.start_from_prior(step)?;
        let Some(Grids { map, .. }) = &mut self.grids else {
            return step.require(&self.prior).map(drop);
        };
        map.fade(step.elapsed());
        let estimate = current(step, &self.pose);
        for scan in step.arrivals(&self.sonar) {
            let confirmed = self.filter.confirm(&scan);
            if let Ok(estimate) = &estimate
                && estimate.position_sigma < WORST_SIGMA
            {
                add_scan(map, body, &confirmed, estimate, age(&scan));
            }
        }
        step.write(&self.empty, &map.empty());
        step.write(&self.occupied, &map.occupied());
        estimate.map(drop)
    }
}

impl Mapping {
    /// Starts afresh when the prior or β has changed. A prior that goes away changes nothing.
    fn start_from_prior(&mut self, step: &Step) -> Result<(), Trouble> {
        let Some(prior) = step.latest(&self.prior).map(|prior| prior.shared()) else {
            return Ok(());
        };
        let beta = step.param(&self.beta);
        if !(0.01..=1.0).contains(&beta) {
            return Err(Trouble::failed(format!("beta must be from 0.01 to 1, not {beta}")));
        }
        let same = |grids: &Grids| Arc::ptr_eq(&grids.prior, &prior) || grids.prior == prior;
        if !self.grids.as_ref().is_some_and(|grids| grids.beta == beta && same(grids)) {
            let map = FuzzyMap::new(&prior, beta);
            let map = map.ok_or_else(|| Trouble::failed("the map has no free cell"))?;
            self.grids = Some(Grids { prior, beta, map });
        }
        Ok(())
    }
}

fn add_scan(map: &mut FuzzyMap, body: Body, scan: &Sonar, estimate: &Sample<Estimate>, age: f64) {
    let pose = pose_then(estimate, age);
    for (mount, kind, reading) in body.readings(scan) {
        let beam = Beam { pose: pose.compose(mount), width: kind.cone };
        if let Some(range) = echoes::range(reading, kind) {
            let doubt = estimate.position_sigma + range * estimate.heading_sigma;
            map.add_echo(beam, range, WALL_TOLERANCE + 2.0 * doubt);
        } else if reading == Reading::NoEcho {
            map.add_silence(beam, kind.max_range);
        }
    }
    map.add_footprint(pose, body.size());
}
